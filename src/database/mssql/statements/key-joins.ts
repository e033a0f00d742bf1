import type { Relation } from '../../../workspace/relation.js';
import { quoteName } from '../../../workspace/sql.js';
import type { Workspace } from '../../../workspace/workspace.js';
import type { TableColumn } from '../catalog.js';
import { columnSql, sameValue } from './statements.js';

/**
 * Conditions that join the table `t` to staged rows `s`, whose first columns are the key. There is one for each pattern
 * of NULLs among the keys: an OR would rule out index seeks and hash joins.
 */
export async function keyJoins(workspace: Workspace, key: TableColumn[], rows: Relation): Promise<string[]> {
  const tests = rows.columns.slice(0, key.length).map(({ name }) => `${quoteName(name)} IS NULL`);
  // The end of an edge reads as NULL once its node's table is dropped.
  const patterns = key.some(({ nullable, isGraph }) => nullable || isGraph)
    ? await workspace.rows<{ nulls: boolean[] }>(`SELECT DISTINCT [${tests.join(', ')}] AS nulls FROM ${rows.sql}`)
    : [];
  return (patterns.length > 0 ? patterns : [{ nulls: [] }]).map(({ nulls }) => {
    const conditions = key.map((column, index) => {
      const [stored, staged] = [`t.${columnSql(column)}`, `s.c${index}`];
      return nulls[index] ? `${stored} IS NULL AND ${staged} IS NULL` : sameValue(stored, staged, column);
    });
    return conditions.join(' AND ');
  });
}

import { namesOf, type Relation } from '../../workspace/relation.js';
import { quoteName } from '../../workspace/sql.js';
import { queryColumn } from '../../workspace/tables/query-column.js';
import type { StoredColumn } from '../../workspace/tables/table.js';
import type { Workspace } from '../../workspace/workspace.js';
import { bracket, sameText } from './statements.js';

export type ServerColumn = StoredColumn & { collation: string | null };

/**
 * Conditions that join the table `t` to staged rows `s`, one for each pattern of NULLs among the keys: an OR would
 * rule out index seeks and hash joins. Text is compared in the column's collation, for its index, and then exactly.
 */
export async function keyJoins(
  workspace: Workspace,
  stored: ServerColumn[],
  staged: Relation,
  key: string[],
): Promise<string[]> {
  const patterns = key.some((name) => queryColumn(stored, name).nullable)
    ? await workspace.rows<{ nulls: boolean[] }>(
        `SELECT DISTINCT [${key.map((name) => `${quoteName(name)} IS NULL`).join(', ')}] AS nulls FROM ${staged.sql}`,
      )
    : [];
  return (patterns.length > 0 ? patterns : [{ nulls: [] }]).map(({ nulls }) => {
    const conditions = key.map((name, index) => {
      const { collation } = queryColumn(stored, name);
      const [left, right] = [`t.${bracket(name)}`, `s.c${namesOf(staged.columns).indexOf(name)}`];
      if (nulls[index]) return `${left} IS NULL AND ${right} IS NULL`;
      return collation && /^\w+$/.test(collation)
        ? `${left} = ${right} COLLATE ${collation} AND ${sameText(left, right)}`
        : `${left} = ${right}`;
    });
    return conditions.join(' AND ');
  });
}

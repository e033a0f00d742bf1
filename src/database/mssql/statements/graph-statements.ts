/** T-SQL for node and edge tables. The embedded database runs the same. */
import type { StoredColumn } from '../../../table/table.js';
import type { GraphKind } from '../../../tsql/graph-columns.js';
import { parseTableName } from '../../table-name.js';
import { bracket, tableSql } from './quoting.js';
import { indexStatement } from './table-definition.js';

/** Text keeps the database's collation, so that people can join it to their own tables. */
export function createGraphTableScript(
  table: string,
  kind: GraphKind,
  columns: StoredColumn[],
  indexed: string[],
): string {
  // An edge that someone adds by hand has no key of ours.
  const definitions = columns.map(
    ({ name, declaredType, nullable }) =>
      `${bracket(name)} ${declaredType} ${nullable || kind === 'edge' ? 'NULL' : 'NOT NULL'}`,
  );
  const sql = tableSql(parseTableName(table));
  const create = `CREATE TABLE ${sql} (${definitions.join(', ')}) AS ${kind.toUpperCase()}`;
  return indexed.length > 0 ? `${create};\n${indexStatement(sql, indexed)}` : create;
}

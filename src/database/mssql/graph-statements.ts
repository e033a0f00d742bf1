/** T-SQL for node and edge tables. The embedded database runs the same. */
import type { StoredColumn } from '../../workspace/tables/table.js';
import type { GraphKind } from '../graph-columns.js';
import { parseTableName } from '../table-name.js';
import { bracket } from './statements.js';
import { indexStatement } from './table-definition.js';

/** The result column of `nodesQuery` that has the node's id. */
export const NODE_ID = 'contextualizer_node_id';

function quoted(table: string): string {
  const { schema, name } = parseTableName(table);
  return `${bracket(schema)}.${bracket(name)}`;
}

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
  const create = `CREATE TABLE ${quoted(table)} (${definitions.join(', ')}) AS ${kind.toUpperCase()}`;
  return indexed.length > 0 ? `${create};\n${indexStatement(quoted(table), indexed)}` : create;
}

/** Each node's id, with some of its columns. `constant` names one more, which is always 1. */
export function nodesQuery(table: string, columns: string[], constant: string): string {
  const list = [`n.$node_id AS ${NODE_ID}`, `1 AS ${constant}`, ...columns.map((name) => `n.${bracket(name)}`)];
  return `SELECT ${list.join(', ')} FROM ${quoted(table)} AS n`;
}

/** As `nodesQuery`, for a table that is yet to be made. */
export function noNodesQuery(columns: string[], constant: string): string {
  const nulls = [NODE_ID, ...columns].map((name) => `CAST(NULL AS nvarchar(1000)) AS ${bracket(name)}`);
  return `SELECT 1 AS ${constant}, ${nulls.join(', ')} WHERE 1 = 0`;
}

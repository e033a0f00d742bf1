/** The queries by which an edge finds its nodes. A pipeline file is checked with them, so they must not load DuckDB. */
import { parseTableName } from '../../table-name.js';
import { bracket, tableSql } from './quoting.js';

/** The result column of `nodesQuery` that has the node's id. */
export const NODE_ID = 'contextualizer_node_id';

/** Each node's id, with some of its columns. `constant` names one more, which is always 1. */
export function nodesQuery(table: string, columns: string[], constant: string): string {
  const list = [`n.$node_id AS ${NODE_ID}`, `1 AS ${constant}`, ...columns.map((name) => `n.${bracket(name)}`)];
  return `SELECT ${list.join(', ')} FROM ${tableSql(parseTableName(table))} AS n`;
}

/** As `nodesQuery`, for a table that is yet to be made. */
export function noNodesQuery(columns: string[], constant: string): string {
  const nulls = [NODE_ID, ...columns].map((name) => `CAST(NULL AS nvarchar(1000)) AS ${bracket(name)}`);
  return `SELECT 1 AS ${constant}, ${nulls.join(', ')} WHERE 1 = 0`;
}

import { catalogFilter, readTableName, type TableName } from './names.js';
import type { Parser } from './parser.js';
import { TokenReader } from './token-reader.js';
import { tokenize } from './tokens.js';

/** Reads the table that a string such as N'[dbo].[Alarm]' names. */
export function tableNameIn(text: string): TableName {
  return readTableName(new TokenReader(tokenize(text)));
}

/** Lowers the arguments of OBJECT_ID. */
export function objectId(parser: Parser): string {
  const table = tableNameIn(parser.take('string', "a table's name as a string"));
  const type = parser.accept(',') ? parser.take('string', 'an object type').trim().toUpperCase() : undefined;
  const tables = `SELECT table_oid FROM duckdb_tables() WHERE ${catalogFilter(table)}`;
  const views = `SELECT view_oid FROM duckdb_views() WHERE ${catalogFilter(table, 'view_name')}`;
  if (type === undefined) return `${tables} UNION ALL ${views}`;
  return type === 'U' ? tables : type === 'V' ? views : parser.refuse(`OBJECT_ID for the type ${type}`);
}

export function systemView(parser: Parser, name: string): string {
  if (name.toLowerCase() !== 'tables') parser.refuse(`sys.${name}`);
  const has = (column: string) => `bool_or(column_name = '${column}')`;
  return `(SELECT table_name COLLATE NOCASE AS name, table_oid AS object_id,
      ${has('$node_id')} AS is_node, ${has('$edge_id')} AS is_edge
    FROM duckdb_columns() SEMI JOIN duckdb_tables() USING (database_oid, table_oid)
    WHERE database_name = current_database() GROUP BY table_name, table_oid)`;
}

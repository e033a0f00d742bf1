import { quoteName, quoteText } from '../../workspace/sql.js';
import type { TokenReader } from './token-reader.js';

/** A table or view, with its T-SQL schema if one was written. */
export interface TableName {
  schema?: string;
  name: string;
}

export const sameName = (left: string, right: string): boolean => left.toLowerCase() === right.toLowerCase();

export function duckSchema({ schema = 'dbo' }: Partial<TableName>): string {
  return sameName(schema, 'dbo') ? 'main' : schema;
}

export function sameTable(left: TableName, right: TableName): boolean {
  return sameName(left.name, right.name) && sameName(duckSchema(left), duckSchema(right));
}

export function tableSql(table: TableName): string {
  return `${quoteName(duckSchema(table))}.${quoteName(table.name)}`;
}

/** Picks a table's rows from duckdb_columns(), or with `nameColumn` from another catalog function. */
export function catalogFilter(table: TableName, nameColumn = 'table_name'): string {
  return `database_name = current_database() AND lower(schema_name) = lower(${quoteText(duckSchema(table))})
    AND lower(${nameColumn}) = lower(${quoteText(table.name)})`;
}

export function readTableName(parser: TokenReader): TableName {
  const first = parser.name();
  if (!parser.accept('.')) return { name: first };
  const name = parser.at('.') ? '' : parser.name();
  if (parser.at('.')) parser.refuse(`the database name ${first} before a table`);
  return { schema: first, name };
}

/** A list of names in parentheses, quoted for DuckDB. */
export function readColumnNames(parser: TokenReader): string[] {
  return parser.parenthesized(() => parser.list(() => quoteName(parser.name())));
}

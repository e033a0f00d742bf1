import { DuckDBTypeId } from '@duckdb/node-api';
import type { Column } from '../../workspace/relation.js';
import { quoteName } from '../../workspace/sql.js';

/** SQL for a column without its collation: users' text columns ignore case, as they do in Azure SQL. */
export function exact({ name, type }: Column, alias: string): string {
  const value = `${alias}.${quoteName(name)}`;
  return type.typeId === DuckDBTypeId.VARCHAR ? `decode(encode(${value}))` : value;
}

export function exactColumns(columns: Column[], alias: string): string {
  return columns.map((column) => `${exact(column, alias)} AS ${quoteName(column.name)}`).join(', ');
}

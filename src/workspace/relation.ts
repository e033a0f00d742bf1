import { DuckDBTypeId, type DuckDBType } from '@duckdb/node-api';

/** A column with its DuckDB type. Delta's timestamp is TIMESTAMPTZ, and timestampNtz is TIMESTAMP. */
export interface Column {
  name: string;
  type: DuckDBType;
}

/** Rows that stay inside the workspace. `sql` can follow FROM: a table name, or a query in parentheses. */
export interface Relation {
  sql: string;
  columns: Column[];
}

export function namesOf(columns: readonly { name: string }[]): string[] {
  return columns.map((column) => column.name);
}

/** Column names match in any letter case. */
export function findColumn<T extends { name: string }>(columns: readonly T[], name: string): T | undefined {
  return columns.find((column) => column.name.toLowerCase() === name.toLowerCase());
}

export function isNested(type: DuckDBType): boolean {
  return [DuckDBTypeId.LIST, DuckDBTypeId.ARRAY, DuckDBTypeId.STRUCT, DuckDBTypeId.MAP].includes(type.typeId);
}

export function filtered(rows: Relation, condition: string): Relation {
  return { sql: `(SELECT * FROM ${rows.sql} r WHERE ${condition})`, columns: rows.columns };
}

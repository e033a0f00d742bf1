/** SQL that rebuilds a struct, list or map from its converted parts. NULL stays NULL. */
import type { DuckDBStructType, DuckDBType } from '@duckdb/node-api';
import type { Column } from './relation.js';
import { quoteName, quoteText } from './sql.js';

/** A column or a struct's field, with the SQL that reads it. */
export interface NamedValue extends Column {
  sql: string;
}

export function fieldsOf(struct: string, type: DuckDBStructType): NamedValue[] {
  return type.entryNames.map((name, index) => ({
    name,
    type: type.entryTypes[index] as DuckDBType,
    sql: `(${struct}).${quoteName(name)}`,
  }));
}

export function rebuiltStruct(struct: string, fields: [name: string, sql: string][]): string {
  const entries = fields.map(([name, sql]) => `${quoteText(name)}: ${sql}`);
  return `CASE WHEN ${struct} IS NOT NULL THEN {${entries.join(', ')}} END`;
}

export function rebuiltList(list: string, convert: (item: string) => string): string {
  return `list_transform(${list}, lambda item: ${convert('item')})`;
}

export function rebuiltMap(
  map: string,
  convertKey: (key: string) => string,
  convertValue: (value: string) => string,
): string {
  const entry = `{key: ${convertKey('(entry).key')}, value: ${convertValue('(entry).value')}}`;
  return `map_from_entries(list_transform(map_entries(${map}), lambda entry: ${entry}))`;
}

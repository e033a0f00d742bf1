import { DuckDBTypeId, type DuckDBType, type Json } from '@duckdb/node-api';
import type { Relation } from './relation.js';
import { quoteName, quoteText } from './sql.js';
import type { Workspace } from './workspace.js';

/** SQL for a value in a form that JSON holds exactly. */
export function encoded(value: string, type: DuckDBType): string {
  switch (type.typeId) {
    case DuckDBTypeId.BOOLEAN:
    case DuckDBTypeId.TINYINT:
    case DuckDBTypeId.UTINYINT:
    case DuckDBTypeId.SMALLINT:
    case DuckDBTypeId.INTEGER:
      return value;
    case DuckDBTypeId.FLOAT:
    case DuckDBTypeId.DOUBLE:
      return `CASE WHEN isnan(${value}) THEN '"NaN"'::JSON
        WHEN isinf(${value}) THEN if(${value} > 0, '"Infinity"', '"-Infinity"')::JSON ELSE to_json(${value}::DOUBLE) END`;
    case DuckDBTypeId.DECIMAL:
      return String.raw`regexp_replace(CAST(${value} AS VARCHAR), '^(-?)\.', '\10.')`;
    case DuckDBTypeId.TIMESTAMP:
    case DuckDBTypeId.TIMESTAMP_TZ:
      return `strftime(CAST(${value} AS TIMESTAMP), '%Y-%m-%dT%H:%M:%S.%f${type.typeId === DuckDBTypeId.TIMESTAMP ? '' : 'Z'}')`;
    case DuckDBTypeId.BLOB:
      return `base64(${value})`;
    case DuckDBTypeId.LIST:
      return `list_transform(${value}, lambda __item: ${encoded('__item', type.valueType)})`;
    case DuckDBTypeId.MAP:
      return `list_transform(map_entries(${value}), lambda __entry: {key: ${encoded('(__entry).key', type.keyType)}, value: ${encoded('(__entry).value', type.valueType)}})`;
    case DuckDBTypeId.STRUCT: {
      const entries = type.entryNames.map(
        (name) => `${quoteText(name)}: ${encoded(`(${value}).${quoteName(name)}`, type.typeForEntry(name))}`,
      );
      return `CASE WHEN ${value} IS NOT NULL THEN {${entries.join(', ')}} END`;
    }
    default:
      return `CAST(${value} AS VARCHAR)`;
  }
}

/** Makes rows from values in the columns' order. Copying one is quicker than building each, and keeps a column called __proto__. */
export function rowMaker(columns: { name: string }[]): (values: (Json | undefined)[]) => Record<string, Json> {
  const emptyRow: Record<string, Json> = Object.fromEntries(columns.map(({ name }) => [name, null]));
  return (values) => {
    const row = { ...emptyRow };
    columns.forEach(({ name }, index) => (row[name] = values[index] ?? null));
    return row;
  };
}

/** Streams rows as JSON values. 64-bit integers, decimals and timestamps are text, and binary is Base64. */
export async function* encodeRows(workspace: Workspace, rows: Relation): AsyncGenerator<Record<string, Json>> {
  const values = rows.columns.map(({ name, type }) => encoded(quoteName(name), type));
  // DuckDB's client takes long over each text that it hands over, so a row passes as one.
  const result = await workspace.connection.stream(`SELECT json_array(${values.join(', ')}) FROM ${rows.sql}`);
  const rowOf = rowMaker(rows.columns);
  for await (const chunk of result)
    yield* chunk.getColumnValues(0).map((text) => rowOf(JSON.parse(text as string) as Json[]));
}

export async function encodeAll(workspace: Workspace, rows: Relation): Promise<Record<string, Json>[]> {
  const all = [];
  for await (const row of encodeRows(workspace, rows)) all.push(row);
  return all;
}

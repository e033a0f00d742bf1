import { DuckDBTypeId, type DuckDBType } from '@duckdb/node-api';
import { findColumn, type Column } from '../workspace/relation.js';
import { quoteName, quoteText } from '../workspace/sql.js';
import type { ParquetLayout } from './parquet-layouts.js';
import { duckType, physicalName, type DeltaType, type Field, type Schema } from './schema.js';

/** A column or nested field as a file has it, with the SQL that reads it. */
export interface StoredValue extends Column {
  sql: string;
}

/** Turns the columns of Parquet files that share a layout into the table's columns. */
export class PhysicalColumns {
  constructor(
    private readonly schema: Schema,
    private readonly layout: ParquetLayout,
  ) {}

  /** SQL for a field, found among the file's columns or a struct's fields. A file that lacks it gives NULL. */
  field(field: Field, among: StoredValue[]): string {
    const name =
      this.schema.mapping === 'id'
        ? this.layout.namesByFieldId.get(String(field.metadata?.['delta.columnMapping.id']))
        : physicalName(field, this.schema);
    const stored = name === undefined ? undefined : findColumn(among, name);
    return stored ? this.convert(stored.sql, stored.type, field.type) : `NULL::${duckType(field.type)}`;
  }

  private convert(value: string, stored: DuckDBType, type: DeltaType): string {
    const wanted = duckType(type);
    if (stored.toString() === wanted.toString() && this.schema.mapping === 'none') return value;
    if (type === 'variant' && stored.typeId === DuckDBTypeId.VARIANT)
      return `CAST(variant_to_parquet_variant(${value}) AS ${wanted})`;
    if (type === 'string' && stored.typeId === DuckDBTypeId.BLOB) return `decode(${value})`;
    if (typeof type !== 'string') {
      if (type.type === 'struct' && stored.typeId === DuckDBTypeId.STRUCT) {
        const inner = stored.entryNames.map((name, index) => ({
          name,
          type: stored.entryTypes[index] as DuckDBType,
          sql: `(${value}).${quoteName(name)}`,
        }));
        const entries = type.fields.map((field) => `${quoteText(field.name)}: ${this.field(field, inner)}`);
        return `CASE WHEN ${value} IS NOT NULL THEN {${entries.join(', ')}} END`;
      }
      if (type.type === 'array' && stored.typeId === DuckDBTypeId.LIST) {
        return `list_transform(${value}, lambda item: ${this.convert('item', stored.valueType, type.elementType)})`;
      }
      if (type.type === 'map' && stored.typeId === DuckDBTypeId.MAP) {
        const entry = `{key: ${this.convert('(entry).key', stored.keyType, type.keyType)}, value: ${this.convert('(entry).value', stored.valueType, type.valueType)}}`;
        return `map_from_entries(list_transform(map_entries(${value}), lambda entry: ${entry}))`;
      }
    }
    return `CAST(${value} AS ${wanted})`;
  }
}

import { DuckDBTypeId, type DuckDBType } from '@duckdb/node-api';
import { quoteName, quoteText } from '../workspace/sql.js';
import { duckType, physicalName, type DeltaType, type Field, type Schema } from './schema.js';

/** Turns the columns of Parquet files that share a layout into the table's columns. */
export class PhysicalColumns {
  constructor(
    private readonly schema: Schema,
    private readonly namesByFieldId: Record<string, string>,
  ) {}

  /** SQL for a field, found among `names` and `types` under `parent`. A file that lacks it gives NULL. */
  field(field: Field, parent: string, names: readonly string[], types: readonly DuckDBType[]): string {
    const byId = this.schema.mapping === 'id' && Object.keys(this.namesByFieldId).length > 0;
    const wanted = byId
      ? this.namesByFieldId[String(field.metadata?.['delta.columnMapping.id'])]
      : physicalName(field, this.schema);
    const index = names.findIndex((name) => name.toLowerCase() === wanted?.toLowerCase());
    const stored = types[index];
    return stored
      ? this.convert(`${parent}.${quoteName(names[index] ?? '')}`, stored, field.type)
      : `NULL::${duckType(field.type)}`;
  }

  private convert(value: string, stored: DuckDBType, type: DeltaType): string {
    const wanted = duckType(type);
    if (stored.toString() === wanted.toString() && this.schema.mapping === 'none') return value;
    if (type === 'variant' && stored.typeId === DuckDBTypeId.VARIANT)
      return `CAST(variant_to_parquet_variant(${value}) AS ${wanted})`;
    if (type === 'string' && stored.typeId === DuckDBTypeId.BLOB) return `decode(${value})`;
    if (typeof type !== 'string') {
      if (type.type === 'struct' && stored.typeId === DuckDBTypeId.STRUCT) {
        const entries = type.fields.map(
          (field) =>
            `${quoteText(field.name)}: ${this.field(field, `(${value})`, stored.entryNames, stored.entryTypes)}`,
        );
        return `CASE WHEN ${value} IS NOT NULL THEN {${entries.join(', ')}} END`;
      }
      if (type.type === 'array' && stored.typeId === DuckDBTypeId.LIST) {
        return `list_transform(${value}, lambda __item: ${this.convert('__item', stored.valueType, type.elementType)})`;
      }
      if (type.type === 'map' && stored.typeId === DuckDBTypeId.MAP) {
        const entry = `{key: ${this.convert('(__entry).key', stored.keyType, type.keyType)}, value: ${this.convert('(__entry).value', stored.valueType, type.valueType)}}`;
        return `map_from_entries(list_transform(map_entries(${value}), lambda __entry: ${entry}))`;
      }
    }
    return `CAST(${value} AS ${wanted})`;
  }
}

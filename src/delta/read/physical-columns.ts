import { DuckDBTypeId, type DuckDBType } from '@duckdb/node-api';
import { fieldsOf, rebuiltList, rebuiltMap, rebuiltStruct, type NamedValue } from '../../workspace/nested.js';
import { findColumn } from '../../workspace/relation.js';
import type { Workspace } from '../../workspace/workspace.js';
import { inModernCalendar } from './calendar.js';
import type { ParquetLayout } from './parquet-layouts.js';
import {
  COLUMN_ID,
  duckType,
  physicalName,
  VARIANT_AS_JSON,
  VARIANT_AS_TEXT,
  type DeltaType,
  type Field,
  type Schema,
} from '../log/schema.js';
import { variantJson } from './variant/variant-json.js';

/** Turns the columns of Parquet files that share a layout into the table's columns. */
export class PhysicalColumns {
  constructor(
    private readonly workspace: Workspace,
    private readonly schema: Schema,
    private readonly layout: ParquetLayout,
    private readonly trueNames: [string, string][],
  ) {}

  /** SQL for a column of the table, from those of the files. */
  column(field: Field, columns: NamedValue[]): string {
    const stored = this.find(field, columns);
    const { legacyCalendar } = this.layout;
    if (!stored || !legacyCalendar) return this.valueOf(field, stored);
    return this.valueOf(field, { ...stored, sql: inModernCalendar(stored, legacyCalendar, field.name) });
  }

  private find(field: Field, among: NamedValue[]): NamedValue | undefined {
    const name =
      this.schema.mapping === 'id'
        ? this.layout.namesByFieldId.get(String(field.metadata?.[COLUMN_ID]))
        : physicalName(field, this.schema);
    return name === undefined || field.type === 'void' ? undefined : findColumn(among, name);
  }

  /** A field that the files lack is NULL. */
  private valueOf(field: Field, stored: NamedValue | undefined): string {
    return stored ? this.convert(stored.sql, stored.type, field.type) : `NULL::${duckType(field.type)}`;
  }

  private convert(value: string, stored: DuckDBType, type: DeltaType): string {
    const wanted = duckType(type);
    if (stored.toString() === wanted.toString() && this.schema.mapping === 'none') return value;
    if (type === VARIANT_AS_TEXT || type === VARIANT_AS_JSON)
      return `CAST(${variantJson(this.workspace, value, stored, this.trueNames)} AS ${wanted})`;
    if (type === 'variant' && stored.typeId === DuckDBTypeId.VARIANT)
      return `CASE WHEN ${value} IS NOT NULL THEN CAST(variant_to_parquet_variant(${value}) AS ${wanted}) END`;
    if (type === 'string' && stored.typeId === DuckDBTypeId.BLOB) return `decode(${value})`;
    if (typeof type !== 'string') {
      if (type.type === 'struct' && stored.typeId === DuckDBTypeId.STRUCT) {
        const inner = fieldsOf(value, stored);
        return rebuiltStruct(
          value,
          type.fields.map((field) => [field.name, this.valueOf(field, this.find(field, inner))]),
        );
      }
      if (type.type === 'array' && stored.typeId === DuckDBTypeId.LIST)
        return rebuiltList(value, (item) => this.convert(item, stored.valueType, type.elementType));
      if (type.type === 'map' && stored.typeId === DuckDBTypeId.MAP)
        return rebuiltMap(
          value,
          (key) => this.convert(key, stored.keyType, type.keyType),
          (inner) => this.convert(inner, stored.valueType, type.valueType),
        );
    }
    return `CAST(${value} AS ${wanted})`;
  }
}

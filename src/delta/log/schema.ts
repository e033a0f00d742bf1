import * as duck from '@duckdb/node-api';
import { ContextualizerError } from '../../errors.js';
import { findColumn, type Column } from '../../workspace/relation.js';
import type { LogState, Protocol } from './actions.js';

export type DeltaType =
  | string
  | { type: 'struct'; fields: Field[] }
  | { type: 'array'; elementType: DeltaType; containsNull?: boolean }
  | { type: 'map'; keyType: DeltaType; valueType: DeltaType; valueContainsNull?: boolean };

export interface Field {
  name: string;
  type: DeltaType;
  nullable: boolean;
  metadata?: Record<string, unknown>;
}

export interface Schema {
  fields: Field[];
  partitionColumns: string[];
  /** How a column is found in a data file: by its own name, its physical name or its field id. */
  mapping: 'none' | 'name' | 'id';
  /** The highest id that a mapped field has ever had. */
  maxColumnId: number;
}

export const MAPPING_MODE = 'delta.columnMapping.mode';
export const MAX_COLUMN_ID = 'delta.columnMapping.maxColumnId';
export const COLUMN_ID = 'delta.columnMapping.id';
export const PHYSICAL_NAME = 'delta.columnMapping.physicalName';

/** Types of our own, for variants that are read as JSON. One inside another value stays JSON when that is turned into JSON. */
export const VARIANT_AS_TEXT = 'variant as text';
export const VARIANT_AS_JSON = 'variant as JSON';

/** A variant that is not decoded. */
const VARIANT_BYTES = duck.STRUCT({ metadata: duck.BLOB, value: duck.BLOB });

const MAX_NESTING = 50;

const PRIMITIVES = new Map<string, duck.DuckDBType>(
  Object.entries({
    string: duck.VARCHAR,
    long: duck.BIGINT,
    integer: duck.INTEGER,
    short: duck.SMALLINT,
    byte: duck.TINYINT,
    float: duck.FLOAT,
    double: duck.DOUBLE,
    boolean: duck.BOOLEAN,
    binary: duck.BLOB,
    date: duck.DATE,
    timestamp: duck.TIMESTAMPTZ,
    timestamp_ntz: duck.TIMESTAMP,
  }),
);

/** Types that are read, and never given to a column that we create. */
const READ_ONLY_TYPES = new Map<string, duck.DuckDBType>([
  ['void', duck.VARCHAR],
  ['variant', VARIANT_BYTES],
  [VARIANT_AS_TEXT, duck.VARCHAR],
  [VARIANT_AS_JSON, duck.DuckDBVarCharType.create('JSON')],
]);

export function parseSchema({ protocol, metadata }: Pick<LogState, 'protocol' | 'metadata'>): Schema {
  const { fields = [] } = JSON.parse(metadata.schemaString || '{}') as { fields?: Field[] };
  const mode = supportsMapping(protocol) && metadata.configuration?.[MAPPING_MODE]?.toLowerCase();
  return {
    fields,
    partitionColumns: metadata.partitionColumns ?? [],
    mapping: mode === 'name' || mode === 'id' ? mode : 'none',
    maxColumnId: Number(metadata.configuration?.[MAX_COLUMN_ID] ?? 0),
  };
}

/** Also true of the column that a variant used to become in a Delta target. */
export function isVariantBytes(type: duck.DuckDBType): boolean {
  return type.toString() === VARIANT_BYTES.toString();
}

export function supportsMapping({ minReaderVersion, readerFeatures }: Protocol): boolean {
  return minReaderVersion === 2 || (minReaderVersion > 2 && readerFeatures?.includes('columnMapping') === true);
}

/** The fields and all that they contain, each with the names that lead to it. */
export function nestedFields(fields: Field[], parent: string[] = []): { field: Field; path: string[] }[] {
  const within = (type: DeltaType, path: string[]): ReturnType<typeof nestedFields> => {
    if (typeof type === 'string') return [];
    if (type.type === 'struct') return nestedFields(type.fields, path);
    if (type.type === 'array') return within(type.elementType, [...path, 'element']);
    return [...within(type.keyType, [...path, 'key']), ...within(type.valueType, [...path, 'value'])];
  };
  return fields.flatMap((field) => {
    const path = [...parent, field.name];
    return [{ field, path }, ...within(field.type, path)];
  });
}

export function hasVariants({ fields }: Schema): boolean {
  const holdsVariant = (type: DeltaType): boolean => {
    if (typeof type === 'string') return ['variant', VARIANT_AS_TEXT, VARIANT_AS_JSON].includes(type);
    if (type.type === 'struct') return type.fields.some((field) => holdsVariant(field.type));
    return holdsVariant(type.type === 'array' ? type.elementType : type.valueType);
  };
  return fields.some((field) => holdsVariant(field.type));
}

/** The same schema, with its variants to be read as JSON. */
export function withVariantsAsJson(schema: Schema): Schema {
  const convert = (type: DeltaType): DeltaType => {
    if (typeof type === 'string') return type === 'variant' ? VARIANT_AS_JSON : type;
    if (type.type === 'array') return { ...type, elementType: convert(type.elementType) };
    if (type.type === 'map') return { ...type, valueType: convert(type.valueType) };
    return { ...type, fields: type.fields.map((field) => ({ ...field, type: convert(field.type) })) };
  };
  const fields = schema.fields.map((field) => ({
    ...field,
    type: field.type === 'variant' ? VARIANT_AS_TEXT : convert(field.type),
  }));
  return { ...schema, fields };
}

export function columnsOf(schema: Schema): Column[] {
  return schema.fields.map((field) => ({ name: field.name, type: duckType(field.type) }));
}

export function duckType(type: DeltaType, depth = 0): duck.DuckDBType {
  if (depth > MAX_NESTING)
    throw new ContextualizerError(`A column is nested more than ${MAX_NESTING} levels deep. Flatten it.`);
  const inner = (child: DeltaType): duck.DuckDBType => duckType(child, depth + 1);
  if (typeof type !== 'string') {
    if (type.type === 'array') return duck.LIST(inner(type.elementType));
    if (type.type === 'map') return duck.MAP(inner(type.keyType), inner(type.valueType));
    return new duck.DuckDBStructType(
      type.fields.map((field) => field.name),
      type.fields.map((field) => inner(field.type)),
    );
  }
  const decimal = /^decimal\((\d+), ?(\d+)\)$/.exec(type);
  const found = decimal
    ? duck.DECIMAL(Number(decimal[1]), Number(decimal[2]))
    : (PRIMITIVES.get(type) ?? READ_ONLY_TYPES.get(type));
  if (!found)
    throw new ContextualizerError(`The Delta type ${type} is not supported. Cast the column to another type.`);
  return found;
}

/** The Delta type of a column, or undefined if Delta has none for it. */
export function deltaType(type: duck.DuckDBType): object | string | undefined {
  if (type.typeId === duck.DuckDBTypeId.DECIMAL) return `decimal(${type.width},${type.scale})`;
  if (type.typeId === duck.DuckDBTypeId.LIST) {
    const elementType = deltaType(type.valueType);
    return elementType && { type: 'array', elementType, containsNull: true };
  }
  if (type.typeId === duck.DuckDBTypeId.MAP) {
    const [keyType, valueType] = [type.keyType, type.valueType].map(deltaType);
    return keyType && valueType && { type: 'map', keyType, valueType, valueContainsNull: true };
  }
  if (type.typeId === duck.DuckDBTypeId.STRUCT) {
    const fields = type.entryNames.map((name) => fieldFor({ name, type: type.typeForEntry(name) }));
    return fields.every((field) => field.type && field.name) ? { type: 'struct', fields } : undefined;
  }
  return [...PRIMITIVES].find(([, primitive]) => primitive.toString() === type.toString())?.[0];
}

export function fieldFor({ name, type }: Column): Field {
  return { name, type: deltaType(type) as DeltaType, nullable: true, metadata: {} };
}

export function physicalName(field: Field, { mapping }: Schema): string {
  return mapping === 'none' ? field.name : String(field.metadata?.[PHYSICAL_NAME] ?? field.name);
}

/** The partition columns as the log's `partitionValues` name them. */
export function physicalPartitionColumns(schema: Schema): string[] {
  return schema.partitionColumns.map((name) => {
    const field = findColumn(schema.fields, name);
    return field ? physicalName(field, schema) : name;
  });
}

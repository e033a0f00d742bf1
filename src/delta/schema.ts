import * as duck from '@duckdb/node-api';
import { ContextualizerError } from '../errors.js';
import type { Column } from '../workspace/relation.js';
import type { Metadata } from './actions.js';

export type DeltaType =
  | string
  | { type: 'struct'; fields: Field[] }
  | { type: 'array'; elementType: DeltaType }
  | { type: 'map'; keyType: DeltaType; valueType: DeltaType };

export interface Field {
  name: string;
  type: DeltaType;
  nullable: boolean;
  metadata?: Record<string, unknown>;
}

export interface Schema {
  fields: Field[];
  partitionColumns: string[];
  mapping: string;
}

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
    void: duck.VARCHAR,
    variant: duck.STRUCT({ metadata: duck.BLOB, value: duck.BLOB }),
  }),
);

export function parseSchema(metadata: Metadata): Schema {
  const { fields } = JSON.parse(metadata.schemaString) as { fields: Field[] };
  return {
    fields,
    partitionColumns: metadata.partitionColumns ?? [],
    mapping: metadata.configuration?.['delta.columnMapping.mode'] ?? 'none',
  };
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
  const found = decimal ? duck.DECIMAL(Number(decimal[1]), Number(decimal[2])) : PRIMITIVES.get(type);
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
  return mapping === 'none' ? field.name : String(field.metadata?.['delta.columnMapping.physicalName'] ?? field.name);
}

export function columnIdentities(schema: Schema): string[] {
  return schema.fields.map((field) =>
    JSON.stringify([field.name, physicalName(field, schema), duckType(field.type).toString()]),
  );
}

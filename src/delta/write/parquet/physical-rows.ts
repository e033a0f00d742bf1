/** Rows as a table's data files hold them: under physical names, with field ids, and without `void` columns. */
import { ContextualizerError } from '../../../errors.js';
import { rebuiltList, rebuiltMap, rebuiltStruct } from '../../../workspace/nested.js';
import type { Relation } from '../../../workspace/relation.js';
import { quoteName, quoteText } from '../../../workspace/sql.js';
import { COLUMN_ID, duckType, physicalName, type DeltaType, type Field, type Schema } from '../../log/schema.js';

/** The fields that files store, at any depth, each under its physical name. */
export function physicalFields(schema: Schema, fields = schema.fields): Field[] {
  const physicalType = (type: DeltaType): DeltaType => {
    if (typeof type === 'string') return type;
    if (type.type === 'struct') return { ...type, fields: physicalFields(schema, type.fields) };
    if (type.type === 'array') return { ...type, elementType: physicalType(type.elementType) };
    return { ...type, keyType: physicalType(type.keyType), valueType: physicalType(type.valueType) };
  };
  return fields
    .filter(isStored)
    .map((field) => ({ ...field, name: physicalName(field, schema), type: physicalType(field.type) }));
}

function isStored(field: Field): boolean {
  return field.type !== 'void';
}

/** `rows` has the table's columns. */
export function physicalRows(url: string, schema: Schema, rows: Relation): Relation {
  const convert = (value: string, type: DeltaType, column: string): string => {
    if (type === 'void' || (typeof type === 'object' && type.type === 'struct' && !type.fields.some(isStored)))
      throw new ContextualizerError(
        `The column ${column} of ${url} has the type void where a file cannot leave it out. Give it another type.`,
      );
    if (typeof type === 'string' || (schema.mapping === 'none' && !JSON.stringify(type).includes('"void"')))
      return value;
    if (type.type === 'array') return rebuiltList(value, (item) => convert(item, type.elementType, column));
    if (type.type === 'map')
      return rebuiltMap(
        value,
        (key) => convert(key, type.keyType, column),
        (inner) => convert(inner, type.valueType, column),
      );
    return rebuiltStruct(
      value,
      type.fields
        .filter(isStored)
        .map((field) => [
          physicalName(field, schema),
          convert(`(${value}).${quoteName(field.name)}`, field.type, column),
        ]),
    );
  };
  const values = schema.fields
    .filter(isStored)
    .map(
      (field) =>
        `${convert(`r.${quoteName(field.name)}`, field.type, field.name)} AS ${quoteName(physicalName(field, schema))}`,
    );
  const columns = physicalFields(schema).map(({ name, type }) => ({ name, type: duckType(type) }));
  return { sql: `(SELECT ${values.join(', ')} FROM ${rows.sql} r)`, columns };
}

/** The value of DuckDB's option FIELD_IDS for physical fields. */
export function fieldIds(fields: Field[]): string {
  const within = (type: DeltaType): string[] => {
    if (typeof type === 'string') return [];
    if (type.type === 'struct') return type.fields.map(entry);
    const parts = type.type === 'array' ? { element: type.elementType } : { key: type.keyType, value: type.valueType };
    return Object.entries(parts).flatMap(([name, part]) =>
      within(part).length > 0 ? `'${name}': {${within(part).join(', ')}}` : [],
    );
  };
  const entry = ({ name, type, metadata }: Field): string =>
    `${quoteText(name)}: {${[`__duckdb_field_id: ${Number(metadata?.[COLUMN_ID])}`, ...within(type)].join(', ')}}`;
  return `{${fields.map(entry).join(', ')}}`;
}

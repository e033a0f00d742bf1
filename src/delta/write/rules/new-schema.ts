import { DuckDBTypeId, type DuckDBType } from '@duckdb/node-api';
import { randomUUID } from 'node:crypto';
import { fieldsOf } from '../../../workspace/nested.js';
import { findColumn, type Column } from '../../../workspace/relation.js';
import type { LogState, Metadata } from '../../log/actions.js';
import { CHANGE_COLUMNS } from '../../read/changes/change-scans.js';
import { CHANGE_FEED, isOn } from '../../log/features.js';
import {
  COLUMN_ID,
  deltaType,
  duckType,
  fieldFor,
  MAPPING_MODE,
  MAX_COLUMN_ID,
  nestedFields,
  parseSchema,
  PHYSICAL_NAME,
  type DeltaType,
  type Field,
} from '../../log/schema.js';
import { DECLARED_TEXT_TYPE } from './text-limits.js';
import { protocolWith } from './writer-features.js';

export type TableHeader = Pick<LogState, 'protocol' | 'metadata'>;

/** Spark refuses to alter a table that has one of these in a name, unless its columns are mapped. */
const NEEDS_MAPPING = /[ ,;{}()\n\t=]/;

const ENABLES_VECTORS = 'delta.enableDeletionVectors';

/** The table with the protocol and the property that allow deletion vectors. A part that needs no change stays the same object. */
export function withDeletionVectors({ protocol, metadata }: TableHeader): TableHeader {
  return {
    protocol: protocolWith(protocol, 'deletionVectors'),
    metadata: isOn(metadata, ENABLES_VECTORS)
      ? metadata
      : { ...metadata, configuration: { ...metadata.configuration, [ENABLES_VECTORS]: 'true' } },
  };
}

/** A change feed adds columns of these names. */
export function clashesWithFeed(metadata: Metadata, name: string): boolean {
  return isOn(metadata, CHANGE_FEED) && findColumn(CHANGE_COLUMNS, name) !== undefined;
}

/** The table with exactly these columns, or the same object if it has them. What it declares of a field stays. */
export function withColumns(header: TableHeader, columns: Column[]): TableHeader {
  const schema = parseSchema(header);
  const fields = evolvedFields(structuredClone(schema.fields), columns);
  if (JSON.stringify(fields) === JSON.stringify(schema.fields)) return header;

  const oldPaths = new Set(nestedFields(schema.fields).map(({ path }) => pathKey(path)));
  const all = nestedFields(fields).map(({ field, path }) => ({ field, path, isNew: !oldPaths.has(pathKey(path)) }));
  const needsMapping = all.some(
    ({ field, path, isNew }) =>
      isNew && (NEEDS_MAPPING.test(field.name) || (path.length === 1 && clashesWithFeed(header.metadata, field.name))),
  );
  const wasMapped = schema.mapping !== 'none';
  const configuration = { ...header.metadata.configuration };
  if (wasMapped || needsMapping) {
    let id = Math.max(schema.maxColumnId, ...all.map(({ field }) => Number(field.metadata?.[COLUMN_ID] ?? 0)));
    // Where mapping is only now turned on, the files have the old fields under their own names.
    for (const { field, isNew } of all.filter((each) => each.isNew || !wasMapped))
      field.metadata = {
        ...field.metadata,
        [COLUMN_ID]: ++id,
        [PHYSICAL_NAME]: isNew ? `col-${randomUUID()}` : field.name,
      };
    configuration[MAX_COLUMN_ID] = String(id);
    if (!wasMapped) configuration[MAPPING_MODE] = 'name';
  }

  const schemaString = JSON.stringify({ type: 'struct', fields });
  let { protocol } = header;
  if (needsMapping) protocol = protocolWith(protocol, 'columnMapping');
  if (schemaString.includes('ype":"timestamp_ntz"')) protocol = protocolWith(protocol, 'timestampNtz');
  return { protocol, metadata: { ...header.metadata, schemaString, configuration } };
}

function pathKey(path: string[]): string {
  return JSON.stringify(path).toLowerCase();
}

function evolvedFields(old: Field[], columns: Column[]): Field[] {
  return columns.map(({ name, type }) => {
    const field = findColumn(old, name);
    if (!field) return fieldFor({ name, type });
    const evolved = { ...field, name, type: evolvedType(field.type, type) };
    // It spells out the old type.
    if (evolved.type !== field.type) delete evolved.metadata?.[DECLARED_TEXT_TYPE];
    return evolved;
  });
}

function evolvedType(old: DeltaType | undefined, type: DuckDBType): DeltaType {
  if (old && duckType(old).toString() === type.toString()) return old;
  if (typeof old === 'object') {
    if (old.type === 'struct' && type.typeId === DuckDBTypeId.STRUCT)
      return { ...old, fields: evolvedFields(old.fields, fieldsOf('', type)) };
    if (old.type === 'array' && type.typeId === DuckDBTypeId.LIST)
      return { ...old, elementType: evolvedType(old.elementType, type.valueType) };
    if (old.type === 'map' && type.typeId === DuckDBTypeId.MAP)
      return {
        ...old,
        keyType: evolvedType(old.keyType, type.keyType),
        valueType: evolvedType(old.valueType, type.valueType),
      };
  }
  return deltaType(type) as DeltaType;
}

export function newTableMetadata(
  partitionColumns: string[],
  configuration: Record<string, string>,
  nowMs: number,
): Metadata {
  return {
    id: randomUUID(),
    schemaString: JSON.stringify({ type: 'struct', fields: [] }),
    partitionColumns,
    configuration: { [CHANGE_FEED]: 'true', ...configuration },
    createdTime: nowMs,
  };
}

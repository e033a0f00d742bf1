/** The catalog views that scripts ask before they create or drop something. Each has only its most used columns. */
import { columnRows, GRAPH_TYPES, suffixed, type ColumnRow } from '../column-rows.js';
import { idOf, sameName, tableKey, type TableName } from '../names.js';
import type { Parser } from '../parser.js';
import { graphKind, isIndex, isKey, type Schema } from '../schema.js';
import { convert } from '../values/conversions.js';
import { BIT, INT, NAME, TYPE_IDS, TYPE_NAMES, typeNamed, type SqlType } from '../values/types.js';
import { NULL, textLiteral, wholeNumber } from '../values/value.js';
import type { Query } from './query.js';
import { rowsQuery } from './rows.js';

/** A table, view, constraint or module. `type` is its code in sys.objects. */
export interface CatalogObject extends TableName {
  type: string;
  parent?: TableName;
}

const TYPE_CODES: Record<string, string | undefined> = {
  'PRIMARY KEY': 'PK',
  UNIQUE: 'UQ',
  'FOREIGN KEY': 'F',
  CHECK: 'C',
  DEFAULT: 'D',
  CONNECTION: 'EC',
  TRIGGER: 'TR',
  PROCEDURE: 'P',
  SEQUENCE: 'SO',
};

export const objectId = (object: TableName): number => idOf(tableKey(object));
export const schemaId = (name = 'dbo'): number => (sameName(name, 'dbo') ? 1 : idOf(name));

/** The objects that are neither tables nor views. */
export function otherObjects(schema: Schema): CatalogObject[] {
  const constraints = schema.constraints().map(({ owner, constraint: { name, kind } }) => ({
    schema: owner.schema,
    name,
    type: TYPE_CODES[kind] ?? '',
    parent: owner,
  }));
  const modules = schema.modules().map((module) => ({
    ...module,
    type: module.kind === 'FUNCTION' ? functionCode(module.definition) : (TYPE_CODES[module.kind] ?? ''),
  }));
  return [...constraints, ...modules].filter(({ type }) => type);
}

function functionCode(definition: string): string {
  return /\bRETURNS\s+TABLE\b/i.test(definition) ? 'IF' : /\bRETURNS\s+@/i.test(definition) ? 'TF' : 'FN';
}

export function allObjects(schema: Schema): CatalogObject[] {
  return [...schema.tables().map((table) => ({ ...table, type: table.isView ? 'V' : 'U' })), ...otherObjects(schema)];
}

/** The databases that a script has named, though all are this one. */
export function databaseNames({ context }: Parser): string[] {
  const homes = [...context.schema.tables(), ...context.schema.modules()].flatMap(({ database }) => database ?? []);
  const names = ['master', ...context.createdDatabases, ...homes, context.database ?? 'master'];
  return names.filter((name, index) => names.findIndex((other) => sameName(name, other)) === index);
}

type Cell = string | number | boolean | undefined;

interface SystemView {
  columns: Record<string, SqlType>;
  rows(schema: Schema, parser: Parser): Cell[][];
}

function objectsOf(...types: string[]): SystemView {
  return {
    columns: { name: NAME, object_id: INT, schema_id: INT, parent_object_id: INT, type: NAME, is_ms_shipped: BIT },
    rows: (schema) =>
      allObjects(schema)
        .filter(({ type }) => types.length === 0 || types.includes(type))
        .map((object) => [
          object.name,
          objectId(object),
          schemaId(object.schema),
          object.parent ? objectId(object.parent) : 0,
          object.type,
          false,
        ]),
  };
}

const columnsOfAll = (schema: Schema) =>
  schema.tables().flatMap((table) => columnRows(table).map((row, index) => ({ table, row, place: index + 1 })));

/** In characters, or bytes for binary, and -1 for MAX. */
function lengthOf({ type, max_length: bytes }: ColumnRow): number | undefined {
  if (!['text', 'binary'].includes(typeNamed(type).family)) return undefined;
  return bytes > 0 && type.startsWith('n') ? bytes / 2 : bytes;
}

/** A graph table gets a unique index on its id, unless it is made with one. */
function graphIndexes(schema: Schema): Cell[][] {
  return schema.tables().flatMap((table) => {
    const kind = table.isView ? undefined : graphKind(table);
    if (!kind || table.constraints.some((key) => isKey(key) && key.columns.join() === `$${kind}_id`)) return [];
    return [[objectId(table), suffixed(table, 'GRAPH_UNIQUE_INDEX'), true, false, false]];
  });
}

const VIEWS = new Map(
  Object.entries<SystemView>({
    'sys.objects': objectsOf(),
    'sys.views': objectsOf('V'),
    'sys.procedures': objectsOf('P'),
    'sys.sequences': objectsOf('SO'),
    'sys.triggers': objectsOf('TR'),
    'sys.foreign_keys': objectsOf('F'),
    'sys.key_constraints': objectsOf('PK', 'UQ'),
    'sys.check_constraints': objectsOf('C'),
    'sys.default_constraints': objectsOf('D'),
    'sys.edge_constraints': objectsOf('EC'),
    'sys.sysobjects': {
      columns: { name: NAME, id: INT, type: NAME, xtype: NAME },
      rows: (schema) => allObjects(schema).map((object) => [object.name, objectId(object), object.type, object.type]),
    },
    'sys.tables': {
      columns: {
        name: NAME,
        object_id: INT,
        schema_id: INT,
        type: NAME,
        type_desc: NAME,
        is_ms_shipped: BIT,
        is_node: BIT,
        is_edge: BIT,
      },
      rows: (schema) =>
        schema
          .tables()
          .filter(({ isView }) => !isView)
          .map((table) => [
            table.name,
            objectId(table),
            schemaId(table.schema),
            'U',
            'USER_TABLE',
            false,
            graphKind(table) === 'node',
            graphKind(table) === 'edge',
          ]),
    },
    'sys.columns': {
      columns: {
        ...{ object_id: INT, name: NAME, column_id: INT, user_type_id: INT, max_length: INT, precision: INT },
        ...{ scale: INT, is_nullable: BIT, is_identity: BIT, is_computed: BIT, default_object_id: INT },
        ...{ generated_always_type: INT, is_hidden: BIT, graph_type: INT, graph_type_desc: NAME },
      },
      rows: (schema) =>
        columnsOfAll(schema).map(({ table, row, place }) => [
          ...[objectId(table), row.name, place, TYPE_IDS[row.type], row.max_length, row.precision],
          ...[row.scale, row.is_nullable, row.is_identity, row.is_computed, row.default_object_id],
          ...[row.generated_always_type, row.is_hidden, row.graph_type ?? undefined],
          GRAPH_TYPES[(row.graph_type ?? 0) - 1],
        ]),
    },
    'sys.indexes': {
      columns: { object_id: INT, name: NAME, is_unique: BIT, is_primary_key: BIT, is_disabled: BIT },
      rows: (schema) => [
        ...schema
          .constraints()
          .filter(({ constraint }) => isIndex(constraint) || isKey(constraint))
          .map(({ owner, constraint }) => [
            objectId(owner),
            constraint.name,
            isKey(constraint),
            constraint.kind === 'PRIMARY KEY',
            Boolean(constraint.isDisabled),
          ]),
        ...graphIndexes(schema),
      ],
    },
    'sys.types': {
      columns: { name: NAME, schema_id: INT, is_user_defined: BIT, is_table_type: BIT, user_type_id: INT },
      rows: (schema) => [
        ...TYPE_NAMES.map((name) => [name, schemaId('sys'), false, false, TYPE_IDS[name]]),
        ...schema
          .modules()
          .filter(({ kind }) => kind === 'TYPE')
          .map((type) => [type.name, schemaId(type.schema), true, !type.definition, objectId(type)]),
      ],
    },
    'sys.schemas': {
      columns: { name: NAME, schema_id: INT },
      rows: (schema) => schema.schemaNames().map((name) => [name, schemaId(name)]),
    },
    'sys.databases': {
      columns: { name: NAME, database_id: INT },
      rows: (_, parser) => databaseNames(parser).map((name) => [name, idOf(name)]),
    },
    'sys.sysdatabases': { columns: { name: NAME }, rows: (_, parser) => databaseNames(parser).map((name) => [name]) },
    'information_schema.schemata': {
      columns: { SCHEMA_NAME: NAME },
      rows: (schema) => schema.schemaNames().map((name) => [name]),
    },
    'information_schema.tables': {
      columns: { TABLE_SCHEMA: NAME, TABLE_NAME: NAME, TABLE_TYPE: NAME },
      rows: (schema) =>
        schema.tables().map((table) => [table.schema, table.name, table.isView ? 'VIEW' : 'BASE TABLE']),
    },
    'information_schema.columns': {
      columns: {
        TABLE_SCHEMA: NAME,
        TABLE_NAME: NAME,
        COLUMN_NAME: NAME,
        ORDINAL_POSITION: INT,
        IS_NULLABLE: NAME,
        DATA_TYPE: NAME,
        CHARACTER_MAXIMUM_LENGTH: INT,
      },
      rows: (schema) =>
        columnsOfAll(schema).map(({ table, row, place }) => [
          table.schema,
          table.name,
          row.name,
          place,
          row.is_nullable ? 'YES' : 'NO',
          row.type,
          lengthOf(row),
        ]),
    },
  }),
);

/** The two oldest views are also found in dbo. */
function viewName({ schema = 'dbo', name }: TableName): string {
  return `${sameName(schema, 'dbo') && /^sys(objects|databases)$/i.test(name) ? 'sys' : schema}.${name}`.toLowerCase();
}

export const isSystemView = (name: TableName): boolean => /^(sys|information_schema)\./.test(viewName(name));

export function systemView(parser: Parser, name: TableName): Query {
  const view = VIEWS.get(viewName(name)) ?? parser.refuse(viewName(name));
  if (parser.isStored) parser.refuse(`${viewName(name)} in a view`);
  const columns = Object.entries(view.columns).map(([column, type]) => ({ name: column, type }));
  const rows = view.rows(parser.context.schema, parser);
  const valueOf = (cell: Cell) =>
    cell === undefined ? NULL : typeof cell === 'string' ? textLiteral(cell) : wholeNumber(Number(cell));
  // VALUES needs a row, so one of NULLs is added and left out again.
  const { sql } = rowsQuery(
    [...rows, []].map((row) => columns.map(({ type }, index) => convert(valueOf(row[index]), type))),
  );
  return { sql: `SELECT * FROM (${sql}) WHERE c0 IS NOT NULL`, columns };
}

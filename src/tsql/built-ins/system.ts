/** The functions that tell about the database's objects. Their answers are worked out while the statement is lowered. */
import { quoteName, quoteText } from '../../workspace/sql.js';
import { reject, unsupported } from '../errors.js';
import {
  duckSchema,
  idOf,
  nameHash,
  readTableName,
  sameName,
  sameTable,
  shown,
  tableNameIn,
  type TableName,
} from '../names.js';
import type { Parser } from '../parser.js';
import {
  allObjects,
  databaseNames,
  objectId,
  otherObjects,
  schemaId,
  type CatalogObject,
} from '../queries/system-views.js';
import { findColumnOf, graphKind } from '../schema.js';
import { graphIdFromParts, graphIdNumber, graphTableId } from '../statements/graph-ids.js';
import { convert } from '../values/conversions.js';
import { BIGINT, decimal, INT, NAME, parseType, storedSize, TYPE_IDS, typeNamed } from '../values/types.js';
import { castTo, NULL, textLiteral, typed, wholeNumber, type Value } from '../values/value.js';
import { scalar, type ScalarFunction } from './signature.js';

/** The variable in which a script keeps the last identity value. */
export const LAST_IDENTITY = '@@IDENTITY';
export const IDENTITY_TYPE = decimal(38, 0);

/** There are no logins, so everyone is the owner. */
export const OWNER = convert(textLiteral('dbo'), NAME);

export const sequenceSql = (name: TableName): string => `${quoteName(duckSchema(name))}.sequence_${nameHash(name)}`;

export function lowerNextValue(parser: Parser): Value {
  const name = readTableName(parser);
  const sequence =
    parser.findModule(name, 'SEQUENCE') ?? reject(`the sequence ${shown(name)} does not exist. Create it first.`);
  return castTo(`nextval(${quoteText(sequenceSql(name))})`, parseType(sequence.definition));
}

function constant(name: string, { literal, type }: Value): string {
  return (
    literal ?? (type.family === 'null' ? '' : unsupported(`${name} with an argument other than one string or variable`))
  );
}

const idOrNull = (id: number | false | undefined): Value => (id ? wholeNumber(id) : convert(NULL, INT));

/** Looks a value up among pairs that are known now. */
function lookUp(key: string, pairs: [key: Value, result: Value][], type = NAME): Value {
  const branches = pairs.map(([known, result]) => `WHEN ${known.sql} THEN ${result.sql}`);
  return castTo(branches.length > 0 ? `CASE ${key} ${branches.join(' ')} END` : 'NULL', type);
}

export function systemFunctions(parser: Parser): Record<string, ScalarFunction> {
  const { schema, database, variables } = parser.context;
  const findObject = (name: TableName): CatalogObject | undefined => {
    const table = parser.findTable(name);
    return table
      ? { ...table, type: table.isView ? 'V' : 'U' }
      : otherObjects(schema).find((object) => sameTable(object, name));
  };
  const objectPart = (part: (object: CatalogObject) => string) =>
    scalar((id) =>
      lookUp(
        convert(id, INT).sql,
        allObjects(schema).map((object) => [wholeNumber(objectId(object)), textLiteral(part(object))]),
      ),
    );
  const graphTables = (kind: 'node' | 'edge') =>
    schema.tables().filter((table) => !table.isView && graphKind(table) === kind);
  const graphFunctions = (['node', 'edge'] as const).flatMap((kind): [string, ScalarFunction][] => [
    [
      `${kind.toUpperCase()}_ID_FROM_PARTS`,
      scalar((table, id) => graphIdFromParts(graphTables(kind), convert(table, INT), convert(id, BIGINT))),
    ],
    [`OBJECT_ID_FROM_${kind.toUpperCase()}_ID`, scalar((id) => graphTableId(graphTables(kind), id))],
    [`GRAPH_ID_FROM_${kind.toUpperCase()}_ID`, scalar((id) => castTo(graphIdNumber(id.sql), BIGINT))],
  ]);
  return {
    ...Object.fromEntries(graphFunctions),
    OBJECT_ID: scalar((name, type) => {
      const object = findObject(tableNameIn(constant('OBJECT_ID', name)));
      return idOrNull(
        object && (!type || sameName(constant('OBJECT_ID', type).trim(), object.type)) && objectId(object),
      );
    }, 1),
    OBJECT_NAME: objectPart(({ name }) => name),
    OBJECT_SCHEMA_NAME: objectPart((object) => object.schema ?? 'dbo'),
    OBJECTPROPERTY: scalar((id, property) => {
      const codes: Record<string, string> = {
        isusertable: 'U',
        istable: 'U',
        isview: 'V',
        isprocedure: 'P',
        isforeignkey: 'F',
        isprimarykey: 'PK',
      };
      const name = constant('OBJECTPROPERTY', property);
      const code = codes[name.toLowerCase()] ?? unsupported(`the object property ${name}`);
      return lookUp(
        id.sql,
        allObjects(schema).map((object) => [wholeNumber(objectId(object)), wholeNumber(Number(object.type === code))]),
        INT,
      );
    }),
    SCHEMA_ID: scalar((name) => {
      const wanted = name ? constant('SCHEMA_ID', name) : 'dbo';
      return idOrNull(schema.schemaNames().some((other) => sameName(other, wanted)) && schemaId(wanted));
    }, 1),
    SCHEMA_NAME: scalar(
      (id) =>
        id
          ? lookUp(
              id.sql,
              schema.schemaNames().map((name) => [wholeNumber(schemaId(name)), textLiteral(name)]),
            )
          : OWNER,
      1,
    ),
    TYPE_NAME: scalar((id) =>
      lookUp(
        convert(id, INT).sql,
        Object.entries(TYPE_IDS).map(([name, typeId]) => [wholeNumber(typeId), textLiteral(name)]),
      ),
    ),
    DB_ID: scalar((name) => {
      const wanted = name ? constant('DB_ID', name) : (database ?? 'master');
      return idOrNull(databaseNames(parser).some((other) => sameName(other, wanted)) && idOf(wanted));
    }, 1),
    DB_NAME: scalar(() => convert(textLiteral(database ?? 'embedded'), NAME)),
    COL_LENGTH: scalar((tableName, columnName) => {
      const table = parser.findTable(tableNameIn(constant('COL_LENGTH', tableName)));
      const column = table && findColumnOf(table, constant('COL_LENGTH', columnName));
      return idOrNull(column && storedSize(column.type));
    }),
    // SSMS asks this before it turns on full-text search.
    FULLTEXTSERVICEPROPERTY: { arity: [1, 1], lower: () => wholeNumber(0) },
    SCOPE_IDENTITY: scalar(() => variables.get(LAST_IDENTITY) ?? convert(NULL, IDENTITY_TYPE)),
  };
}

export const SESSION_FUNCTIONS: Record<string, ScalarFunction> = {
  NEWID: scalar(() => typed('uuid()', typeNamed('uniqueidentifier'))),
  NEWSEQUENTIALID: scalar(() => typed('uuid()', typeNamed('uniqueidentifier'))),
  ...Object.fromEntries(
    ['USER_NAME', 'SUSER_NAME', 'SUSER_SNAME', 'ORIGINAL_LOGIN'].map((name) => [name, scalar(() => OWNER)]),
  ),
};

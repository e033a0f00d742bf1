/** CREATE, ALTER and DROP: the choice among their forms, and those for views, schemas and modules. */
import { quoteName } from '../../../workspace/sql.js';
import { reject } from '../../../tsql/errors.js';
import { sequenceSql } from '../../../tsql/built-ins/system.js';
import {
  duckSchema,
  readNames,
  readTableName,
  sameName,
  shown,
  tableSql,
  type TableName,
} from '../../../tsql/names.js';
import type { Parser } from '../../../tsql/parser.js';
import { lowerWith } from '../../../tsql/queries/ctes.js';
import { lowerInnerQuery } from '../../../tsql/queries/queries.js';
import { namedColumns, settled, uniqueNames, withNames } from '../../../tsql/queries/query.js';
import type { Module, Table } from '../../../tsql/schema.js';
import { BIGINT, declared } from '../../../tsql/values/types.js';
import { createSequence, saveComment } from '../table-storage.js';
import {
  readAlterIndex,
  readAlterTable,
  readCreateIndex,
  readDropIndex,
  readDropTrigger,
  readTrigger,
} from './alter-table.js';
import { readCreateDatabase, readDropDatabase } from './databases.js';
import { dropObject, saveModule } from './objects.js';
import { ignored, inTurn, type Action, type Session } from './session.js';
import { newName, readCreateTable } from './tables.js';

/** The embedded database has no users, and needs no statistics or special indexes. */
const IRRELEVANT = [
  'USER',
  'ROLE',
  'LOGIN',
  'AUTHORIZATION',
  'STATISTICS',
  'SPATIAL INDEX',
  'XML INDEX',
  'PRIMARY XML INDEX',
  'PARTITION',
];
const MODULE_KINDS: Record<string, Module['kind']> = {
  PROC: 'PROCEDURE',
  PROCEDURE: 'PROCEDURE',
  FUNCTION: 'FUNCTION',
  SEQUENCE: 'SEQUENCE',
  TYPE: 'TYPE',
};

export function readCreate(parser: Parser, session: Session): Action {
  const replaces = parser.accept('OR', 'ALTER');
  const code = readCode(parser, session, replaces);
  if (code) return code;
  if (parser.accept('TABLE')) return readCreateTable(parser, session);
  if (parser.accept('SCHEMA')) return readSchema(parser, session);
  if (parser.accept('SEQUENCE')) return readSequence(parser, session);
  if (parser.accept('TYPE')) return readType(parser, session);
  if (parser.accept('DATABASE')) return readCreateDatabase(parser, session);
  if (parser.acceptAny(...IRRELEVANT)) return ignored(parser);
  const isUnique = parser.accept('UNIQUE');
  parser.acceptAny('CLUSTERED', 'NONCLUSTERED');
  parser.accept('COLUMNSTORE');
  return parser.accept('INDEX')
    ? readCreateIndex(parser, session, isUnique)
    : parser.refuse(`CREATE ${parser.syntax()}`);
}

export function readAlter(parser: Parser, session: Session): Action {
  if (parser.accept('TABLE')) return readAlterTable(parser, session);
  if (parser.accept('INDEX')) return readAlterIndex(parser, session);
  if (parser.acceptAny('DATABASE', ...IRRELEVANT)) return ignored(parser);
  return readCode(parser, session, true) ?? parser.refuse(`ALTER ${parser.syntax()}`);
}

export function readDrop(parser: Parser, session: Session): Action {
  if (parser.acceptAny(...IRRELEVANT)) return ignored(parser);
  const kind =
    parser.acceptAny('TABLE', 'VIEW', 'SCHEMA', 'INDEX', 'TRIGGER', 'DATABASE', ...Object.keys(MODULE_KINDS)) ??
    parser.refuse(`DROP ${parser.syntax()}`);
  const mayLack = parser.accept('IF', 'EXISTS');
  if (kind === 'INDEX') return readDropIndex(parser, session, mayLack);
  if (kind === 'TRIGGER') return readDropTrigger(parser, session, mayLack);
  if (kind === 'DATABASE') return inTurn(parser.list(() => readDropDatabase(parser, session)));
  if (kind === 'SCHEMA') return readDropSchema(parser, session, mayLack);
  const objects = parser.list(() => {
    const name = readTableName(parser);
    const moduleKind = MODULE_KINDS[kind];
    const found = moduleKind ? parser.findModule(name, moduleKind) : parser.findTable(name);
    if (!found && !mayLack)
      reject(`the ${kind.toLowerCase()} ${shown(name)} does not exist. Write DROP ${kind} IF EXISTS.`);
    if (found && 'columns' in found && Boolean(found.isView) !== (kind === 'VIEW'))
      reject(`${shown(name)} is not a ${kind.toLowerCase()}. Use DROP ${found.isView ? 'VIEW' : 'TABLE'}.`);
    return found ?? [];
  });
  return inTurn(objects.flat().map((object) => () => dropObject(session, object)));
}

/** The objects whose text is the rest of the batch. */
function readCode(parser: Parser, session: Session, replaces: boolean): Action | undefined {
  if (parser.accept('VIEW')) return readView(parser, session, replaces);
  if (parser.accept('TRIGGER')) return readTrigger(parser, session, replaces);
  const kind = MODULE_KINDS[parser.acceptAny('PROC', 'PROCEDURE', 'FUNCTION') ?? ''];
  if (!kind) return undefined;
  const written = readTableName(parser);
  const name = (replaces ? parser.findModule(written, kind) : undefined) ?? newName(parser, written);
  const definition = session.frame.source.slice(
    parser.peek()?.start ?? parser.unexpected('AS'),
    parser.tokens.at(-1)?.end,
  );
  parser.skipRest();
  return () => saveModule(session, { ...name, kind, definition });
}

function readView(parser: Parser, session: Session, replaces: boolean): Action {
  const written = readTableName(parser);
  const old = replaces ? parser.findTable(written) : undefined;
  const name = old?.isView ? old : newName(parser, written);
  const names = parser.at('(') ? readNames(parser) : undefined;
  if (parser.accept('WITH')) parser.list(() => parser.name());
  parser.expect('AS');
  const { ctes, query } = parser.stored(() => ({ ctes: lowerWith(parser), query: settled(lowerInnerQuery(parser)) }));
  parser.accept('WITH', 'CHECK', 'OPTION');
  if (parser.peek())
    parser.fail(`a view ends with its query, but "${parser.peek()?.value}" follows. Put a line with GO after it.`);
  const named = { ...query, columns: namedColumns(query, shown(name), names) };
  const columns = uniqueNames(named).map((unique, index) => ({
    name: unique,
    type: named.columns[index]?.type ?? BIGINT,
    isNullable: true,
  }));
  const view: Table = { ...name, isView: true, columns, constraints: [] };
  return () =>
    session.storage.define(`CREATE OR REPLACE VIEW ${tableSql(view)} AS ${ctes}${withNames(named)}`, saveComment(view));
}

const hasSchema = (parser: Parser, name: string): boolean =>
  parser.context.schema.schemaNames().some((other) => sameName(other, name));

function readSchema(parser: Parser, session: Session): Action {
  const name = parser.name();
  if (parser.accept('AUTHORIZATION')) parser.name();
  if (hasSchema(parser, name)) reject(`the schema ${name} already exists. Test for it with SCHEMA_ID.`);
  return () => session.storage.define(`CREATE SCHEMA ${quoteName(name)}`);
}

function readDropSchema(parser: Parser, session: Session, mayLack: boolean): Action {
  const name = parser.name();
  if (sameName(name, 'dbo')) reject('the schema dbo cannot be dropped.');
  if (!hasSchema(parser, name))
    return mayLack ? ignored(parser) : reject(`the schema ${name} does not exist. Write DROP SCHEMA IF EXISTS.`);
  const { schema } = parser.context;
  const member = [...schema.tables(), ...schema.modules()].find((object) => sameName(duckSchema(object), name));
  if (member) reject(`the schema ${name} still holds ${member.name}. Drop that first.`);
  return () => session.storage.define(`DROP SCHEMA ${quoteName(name)} CASCADE`);
}

function readSequence(parser: Parser, session: Session): Action {
  const name = newName(parser, readTableName(parser));
  const type = parser.accept('AS') ? parser.type(1) : BIGINT;
  const settings = new Map<string, string>();
  while (parser.peek()) {
    parser.refuseAny('CYCLE');
    if (parser.acceptAny('NO MINVALUE', 'NO MAXVALUE', 'NO CYCLE', 'NO CACHE')) continue;
    const setting =
      parser.acceptAny('START WITH', 'INCREMENT BY', 'MINVALUE', 'MAXVALUE', 'CACHE') ??
      parser.unexpected('an option of a sequence');
    if (setting !== 'CACHE' || parser.peek()?.kind === 'number') settings.set(setting, parser.signedInteger());
  }
  const step = settings.get('INCREMENT BY') ?? '1';
  const start =
    settings.get('START WITH') ??
    settings.get(step.startsWith('-') ? 'MAXVALUE' : 'MINVALUE') ??
    parser.refuse('a sequence without START WITH');
  return async () => {
    await session.storage.define(createSequence(sequenceSql(name), start, step));
    await saveModule(session, { ...name, kind: 'SEQUENCE', definition: declared(type) });
  };
}

/** A type for tables is kept without its definition, so that using it is refused. */
function readType(parser: Parser, session: Session): Action {
  const { schema = 'dbo', name }: TableName = readTableName(parser);
  const definition = parser.accept('FROM') ? declared(parser.type(1)) : '';
  parser.skipRest();
  return () => saveModule(session, { database: session.database, schema, name, kind: 'TYPE', definition });
}

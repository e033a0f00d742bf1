/** ALTER TABLE, and the statements about a table's indexes and triggers. */
import { quoteName } from '../../../workspace/sql.js';
import { reject } from '../../../tsql/errors.js';
import { readTableName, sameName, sameTable, shown, tableKey, type TableName } from '../../../tsql/names.js';
import type { Parser } from '../../../tsql/parser.js';
import {
  columnOf,
  findColumnOf,
  isIndex,
  isKey,
  type ColumnDefinition,
  type Constraint,
  type Table,
} from '../../../tsql/schema.js';
import { readIndex, skipStorageOptions } from '../../../tsql/statements/constraint-syntax.js';
import { TableDraft } from '../../../tsql/statements/table-draft.js';
import { readColumnType, readElement } from '../../../tsql/statements/table-syntax.js';
import { assigned } from '../../../tsql/values/conversions.js';
import { saveComment } from '../table-storage.js';
import { ignored, type Action, type Session } from './session.js';

export function readAlterTable(parser: Parser, session: Session): Action {
  const table = parser.table(readTableName(parser));
  if (table.isView) reject(`${shown(table)} is a view. Use ALTER VIEW.`);
  parser.acceptAny('WITH CHECK', 'WITH NOCHECK');
  if (parser.accept('ADD')) return readAdd(parser, session, table);
  if (parser.accept('DROP')) return readDrop(parser, session, table);
  if (parser.accept('ALTER', 'COLUMN')) return readAlterColumn(parser, session, table);
  const toggle = parser.acceptAny('CHECK CONSTRAINT', 'NOCHECK CONSTRAINT', 'ENABLE TRIGGER', 'DISABLE TRIGGER');
  if (toggle) {
    const kinds = toggle.endsWith('TRIGGER') ? ['TRIGGER'] : ['CHECK', 'FOREIGN KEY', 'CONNECTION'];
    return toggled(
      session,
      table,
      readChoice(parser, table, ({ kind }) => kinds.includes(kind)),
      /^(NO|DIS)/.test(toggle),
    );
  }
  if (parser.acceptAny('REBUILD', 'SET ( LOCK_ESCALATION', 'ENABLE CHANGE_TRACKING', 'DISABLE CHANGE_TRACKING'))
    return ignored(parser);
  return parser.refuse(`ALTER TABLE … ${parser.syntax()} ${parser.syntax(1)}`);
}

function readAdd(parser: Parser, session: Session, old: Table): Action {
  const draft = new TableDraft(parser, old);
  parser.list(() => readElement(draft));
  const table = draft.finish();
  const added = table.columns.slice(old.columns.length).filter(({ computed }) => !computed);
  // A default fills the existing rows only if the column is NOT NULL, or says WITH VALUES.
  const isFilled = (column: ColumnDefinition) => !column.isNullable || draft.filled.has(column);
  const hasNewDefault = old.columns.some(({ fallback }, index) => fallback !== table.columns[index]?.fallback);
  const hasNewKey = draft.added.some(isKey);
  const identity = added.find((column) => column.identity)?.identity?.seed;
  const isVolatile = added.some((column) => isFilled(column) && /nextval|uuid|now\(/.test(column.fallback ?? ''));
  const { storage } = session;
  return async () => {
    if (hasNewDefault || hasNewKey || isVolatile || (added.length > 0 && session.changed.has(tableKey(table))))
      await storage.rebuild(
        table,
        new Map(added.map((column) => [column.name, isFilled(column) ? undefined : 'NULL'])),
        { identity },
      );
    else await storage.addColumns(table, added, isFilled);
    await session.integrity.verify(table, draft.added);
  };
}

function constraintOf(table: Table, name: string): Constraint {
  const names = table.constraints.map((constraint) => constraint.name).join(', ') || 'none';
  const found = table.constraints.find((constraint) => sameName(constraint.name, name));
  return found ?? reject(`${shown(table)} has no constraint or index ${name}. It has ${names}.`);
}

const hasConstraint = (table: Table, name: string): boolean =>
  table.constraints.some((constraint) => sameName(constraint.name, name));

/** Reads ALL, which means those that pass the test, or a list of names. */
function readChoice(parser: Parser, table: Table, test: (constraint: Constraint) => boolean): Constraint[] {
  return parser.accept('ALL') ? table.constraints.filter(test) : parser.list(() => constraintOf(table, parser.name()));
}

function toggled(session: Session, table: Table, chosen: Constraint[], isDisabled: boolean): Action {
  const constraints = table.constraints.map((constraint) =>
    chosen.includes(constraint) ? { ...constraint, isDisabled } : constraint,
  );
  return async () => {
    await session.storage.define(saveComment({ ...table, constraints }));
    if (!isDisabled)
      await session.integrity.verify(
        table,
        chosen.filter((constraint) => constraint.isDisabled),
      );
  };
}

function readDrop(parser: Parser, session: Session, table: Table): Action {
  const columns: ColumnDefinition[] = [];
  const constraints: Constraint[] = [];
  let kind = 'CONSTRAINT';
  let mayLack = false;
  parser.list(() => {
    const given = parser.acceptAny('COLUMN', 'CONSTRAINT');
    kind = given ?? kind;
    mayLack = parser.accept('IF', 'EXISTS') || (mayLack && !given);
    const name = parser.name();
    skipStorageOptions(parser);
    if (kind === 'COLUMN' && (!mayLack || findColumnOf(table, name))) columns.push(columnOf(table, name));
    if (kind === 'CONSTRAINT' && (!mayLack || hasConstraint(table, name))) constraints.push(constraintOf(table, name));
  });
  return without(parser, session, table, constraints, columns);
}

function without(
  parser: Parser,
  session: Session,
  old: Table,
  dropped: Constraint[],
  droppedColumns: ColumnDefinition[] = [],
): Action {
  const constraints = old.constraints.filter((constraint) => !dropped.includes(constraint));
  const undefaulted = dropped.filter(({ kind }) => kind === 'DEFAULT').flatMap(({ columns }) => columns);
  const columns = old.columns
    .filter((column) => !droppedColumns.includes(column))
    .map((column) => (undefaulted.includes(column.name) ? { ...column, fallback: undefined } : column));
  for (const { name, type } of droppedColumns) {
    const user =
      constraints.find((constraint) => constraint.columns.includes(name)) ??
      columns.find(({ computed }) => computed?.includes(quoteName(name)));
    if (user) reject(`${user.name} depends on the column ${name}. Drop it first.`);
    if (type.graph || columns.length === 0)
      reject(`${shown(old)} cannot do without the column ${name}. Drop the table instead.`);
  }
  for (const { owner, constraint } of parser.context.schema.constraints()) {
    if (constraint.kind !== 'FOREIGN KEY' || !sameTable(constraint.parent, old)) continue;
    const isItsKey = (key: Constraint) =>
      isKey(key) && key.columns.toSorted().join() === constraint.parentColumns.toSorted().join();
    if (dropped.some(isItsKey) && !constraints.some(isItsKey))
      reject(`the foreign key ${constraint.name} of ${shown(owner)} needs this key. Drop it first.`);
  }
  const isStored = (constraint: Constraint) =>
    constraint.kind === 'DEFAULT' || constraint.kind === 'DUCKDB' || (isKey(constraint) && constraint.isIndexed);
  const table = { ...old, columns, constraints };
  return () =>
    droppedColumns.length > 0 || dropped.some(isStored)
      ? session.storage.rebuild(table)
      : session.storage.define(saveComment(table));
}

function readAlterColumn(parser: Parser, session: Session, old: Table): Action {
  const before = columnOf(old, parser.name());
  if (parser.at('ADD') || parser.at('DROP')) return ignored(parser);
  const type = readColumnType(parser);
  const isNullable = parser.acceptAny('NOT NULL', 'NULL') !== 'NOT NULL' && !before.identity;
  skipStorageOptions(parser);
  if (before.computed || before.type.graph) reject(`${before.name} is not stored as given, so it cannot be altered.`);
  const user = old.constraints.find(
    ({ kind, columns }) =>
      columns.includes(before.name) && (type.name !== before.type.name || (kind === 'PRIMARY KEY' && isNullable)),
  );
  if (user) reject(`${user.name} depends on the column ${before.name}. Drop it first.`);
  const columns = old.columns.map((column) =>
    column === before ? { ...column, type, isNullable, undeclaredType: undefined } : column,
  );
  const value = assigned({ sql: quoteName(before.name), type: before.type }, type, `${shown(old)}.${before.name}`);
  const table = { ...old, columns };
  return async () => {
    await session.storage.rebuild(table, new Map([[before.name, value]]));
    await session.integrity.verify(
      table,
      table.constraints.filter((constraint) => !constraint.isDisabled),
    );
  };
}

/** Reads from the index's name. An index that is not unique serves only speed, and DuckDB's joins use none. */
export function readCreateIndex(parser: Parser, session: Session, isUnique: boolean): Action {
  const name = parser.name();
  parser.expect('ON');
  const old = parser.table(readTableName(parser));
  const replaces = parser.tokens
    .map(({ syntax }) => syntax)
    .join(' ')
    .includes('DROP_EXISTING = ON');
  const constraints = old.constraints.filter(
    (constraint) => !replaces || !isIndex(constraint) || !sameName(constraint.name, name),
  );
  const draft = new TableDraft(parser, { ...old, constraints });
  readIndex(draft, name, isUnique);
  const table = draft.finish();
  return async () => {
    await session.storage.define(saveComment(table));
    await session.integrity.verify(table, draft.added);
  };
}

/** SQL Server makes such an index for each graph table by itself. */
const isGraphIndex = (name: string): boolean => /^GRAPH_UNIQUE_INDEX_/i.test(name);

export function readAlterIndex(parser: Parser, session: Session): Action {
  const name = parser.accept('ALL') ? undefined : parser.name();
  parser.expect('ON');
  const table = parser.table(readTableName(parser));
  if (name && isGraphIndex(name)) return ignored(parser);
  const chosen = name
    ? [constraintOf(table, name)]
    : table.constraints.filter((constraint) => isIndex(constraint) || isKey(constraint));
  const action = parser.acceptAny('DISABLE', 'REBUILD');
  const nothing = ignored(parser);
  return action ? toggled(session, table, chosen, action === 'DISABLE') : nothing;
}

export function readDropIndex(parser: Parser, session: Session, mayLack: boolean): Action {
  const written = readTableName(parser);
  const owner: TableName = parser.accept('ON')
    ? readTableName(parser)
    : { schema: written.database, name: written.schema ?? parser.unexpected('ON') };
  skipStorageOptions(parser);
  const table = mayLack ? parser.findTable(owner) : parser.table(owner);
  // An earlier release kept no trace of an index that is not unique.
  if (!table || !hasConstraint(table, written.name)) return ignored(parser);
  return without(parser, session, table, [constraintOf(table, written.name)]);
}

/** A trigger is kept by its name and events. A change that would fire it is refused. */
export function readTrigger(parser: Parser, session: Session, replaces: boolean): Action {
  const { name } = readTableName(parser);
  parser.expect('ON');
  parser.refuseAny('DATABASE', 'ALL SERVER');
  const old = parser.table(readTableName(parser));
  const events: string[] = [];
  for (; parser.peek() && !(parser.at('AS') && events.length > 0); parser.skip())
    if (/^(INSERT|UPDATE|DELETE)$/.test(parser.syntax())) events.push(parser.syntax());
  parser.skipRest();
  const draft = new TableDraft(parser, {
    ...old,
    constraints: old.constraints.filter((other) => !replaces || !sameName(other.name, name)),
  });
  draft.add({ kind: 'TRIGGER', name, columns: [], events });
  return () => session.storage.define(saveComment(draft.table));
}

export function readDropTrigger(parser: Parser, session: Session, mayLack: boolean): Action {
  const { name } = readTableName(parser);
  const table = parser.context.schema.tables().find((each) => hasConstraint(each, name));
  if (table) return without(parser, session, table, [constraintOf(table, name)]);
  return mayLack ? ignored(parser) : reject(`the trigger ${name} does not exist. Write DROP TRIGGER IF EXISTS.`);
}

/** CREATE TABLE and DROP TABLE, and the rules for the name of any new object. */
import { reject } from '../../../tsql/errors.js';
import {
  isTemporary,
  readTableName,
  sameName,
  sameTable,
  shown,
  tableKey,
  type TableName,
} from '../../../tsql/names.js';
import type { Parser } from '../../../tsql/parser.js';
import { parentsOf, type Schema, type Table } from '../../../tsql/schema.js';
import { readTableDefinition } from '../../../tsql/statements/table-syntax.js';
import type { Action, Session } from './session.js';

/** The full name of an object that is about to be made. */
export function newName(parser: Parser, { database, schema = 'dbo', name }: TableName): TableName {
  const { context } = parser;
  const known = sameName(schema, 'dbo') ? 'dbo' : context.schema.schemaNames().find((other) => sameName(other, schema));
  if (!known) reject(`the schema ${schema} does not exist. Create it first, with CREATE SCHEMA in a batch of its own.`);
  const full = { database: database ?? context.database, schema: known, name };
  const rival =
    context.schema.find(full) ??
    context.schema.modules().find((module) => module.kind !== 'TYPE' && sameTable(module, full));
  if (!rival) return full;
  const isElsewhere = rival.database && full.database && !sameName(rival.database, full.database);
  const advice = isElsewhere
    ? `The embedded database keeps ${rival.database} and ${full.database} in one.`
    : 'Drop it first, or choose another name.';
  return reject(`${shown(full)} already exists. ${advice}`);
}

export function readCreateTable(parser: Parser, session: Session): Action {
  const table = readTableDefinition(parser, newName(parser, readTableName(parser)));
  return () => createTable(session, table);
}

export async function createTable(session: Session, table: Table): Promise<void> {
  await session.storage.create(table);
  if (isTemporary(table)) session.frame.tables.push(table);
}

export function requireUnreferenced(schema: Schema, table: Table, remedy: string): void {
  const child = schema
    .constraints()
    .find(
      ({ owner, constraint }) =>
        !sameTable(owner, table) && parentsOf(constraint).some((parent) => sameTable(parent, table)),
    );
  if (child)
    reject(`the constraint ${child.constraint.name} of ${shown(child.owner)} refers to ${shown(table)}. ${remedy}`);
}

export async function dropTable(session: Session, table: Table): Promise<void> {
  const { catalog } = session;
  await catalog.read(() => requireUnreferenced(catalog, table, 'Drop that table or its constraint first.'));
  await session.transactions.beforeWrite(table);
  await session.storage.drop(table);
  session.withGivenIds.delete(tableKey(table));
  if (session.identityInsert && sameTable(session.identityInsert, table)) session.identityInsert = undefined;
}

/** Drops those of these temporary tables that are still there. */
export async function dropTemporary(session: Session, names: TableName[]): Promise<void> {
  for (const name of names) {
    const table = await session.find(name);
    if (table) await session.storage.drop(table);
  }
}

/**
 * USE, CREATE DATABASE and DROP DATABASE. There is only one database, so a name is a label on the objects that are made
 * under it. A script that begins by dropping its database can then run again, and leaves all other objects alone.
 */
import { duckSchema, sameName, type TableName } from '../../../tsql/names.js';
import type { Parser } from '../../../tsql/parser.js';
import { dropAll } from './objects.js';
import type { Action, Session } from './session.js';

export function readUse(parser: Parser, session: Session): Action {
  const name = parser.name();
  return async () => void (session.database = sameName(name, 'master') ? undefined : name);
}

export function readCreateDatabase(parser: Parser, session: Session): Action {
  const name = parser.name();
  parser.skipRest();
  return async () => void session.createdDatabases.push(name);
}

export function readDropDatabase(parser: Parser, session: Session): Action {
  const name = parser.name();
  const { schema } = parser.context;
  const isMember = ({ database }: TableName) => database !== undefined && sameName(database, name);
  const objects = [...schema.tables(), ...schema.modules()];
  const kept = objects.filter((object) => !isMember(object));
  const emptied = schema
    .schemaNames()
    .filter((each) => each !== 'dbo' && !kept.some((object) => sameName(duckSchema(object), each)));
  return async () => {
    await dropAll(session, { objects: objects.filter(isMember), schemas: emptied });
    session.createdDatabases = session.createdDatabases.filter((other) => !sameName(other, name));
  };
}

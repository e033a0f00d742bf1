/** Keeps modules, and drops any object. */
import { quoteName, quoteText } from '../../../workspace/sql.js';
import { sequenceSql } from '../../../tsql/built-ins/system.js';
import { tableKey, tableSql } from '../../../tsql/names.js';
import { parentsOf, type Module, type Table } from '../../../tsql/schema.js';
import { MODULES } from '../catalog.js';
import { saveComment } from '../table-storage.js';
import type { Session } from './session.js';
import { dropTable } from './tables.js';
import type { Contents } from './transactions.js';

const idOf = (module: Module): string => quoteText(`${module.kind} ${tableKey(module)}`);
const removal = (module: Module): string => `DELETE FROM ${tableSql(MODULES)} WHERE id = ${idOf(module)}`;

export function saveModule(session: Session, module: Module): Promise<void> {
  return session.storage.define(
    `CREATE TABLE IF NOT EXISTS ${tableSql(MODULES)} (id VARCHAR, module VARCHAR)`,
    removal(module),
    `INSERT INTO ${tableSql(MODULES)} VALUES (${idOf(module)}, ${quoteText(JSON.stringify(module))})`,
  );
}

export function dropObject(session: Session, object: Table | Module): Promise<void> {
  if ('columns' in object)
    return object.isView ? session.storage.define(`DROP VIEW ${tableSql(object)}`) : dropTable(session, object);
  return session.storage.define(
    removal(object),
    ...(object.kind === 'SEQUENCE' ? [`DROP SEQUENCE ${sequenceSql(object)}`] : []),
  );
}

export async function dropAll(session: Session, { objects, schemas }: Contents): Promise<void> {
  // Once they no longer refer to each other, the tables can go in any order.
  for (const object of objects) {
    if ('columns' in object && object.constraints.some((constraint) => parentsOf(constraint).length > 0))
      await session.storage.define(saveComment({ ...object, constraints: [] }));
  }
  for (const object of objects) await dropObject(session, object);
  for (const name of schemas) await session.storage.define(`DROP SCHEMA ${quoteName(name)} CASCADE`);
}

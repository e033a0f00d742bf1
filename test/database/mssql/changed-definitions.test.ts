import { BIGINT, INTEGER } from '@duckdb/node-api';
import { expect, it } from 'vitest';
import { openDatabase } from '../support.js';

it.for([true, false])('widens a key on a server, and leaves it indexed only if it was: %s', async (isOurs, context) => {
  const { database, table, name } = await openDatabase('server', context);
  await table.create([{ name: 'k', type: INTEGER }], isOurs ? ['k'] : []);
  const query = `SELECT k FROM ${name}`;
  expect(await database.describeQuery(query)).toMatchObject([{ declaredType: 'int' }]);
  await table.widenColumn({ name: 'k', type: BIGINT }, ['k']);
  expect(await database.describeQuery(query)).toMatchObject([{ declaredType: 'bigint' }]);
  expect((await table.missingIndex(['k'])) === undefined).toBe(isOurs);
  expect(await database.table(`${name}.t`).missingRights(['INSERT'])).toEqual([]);
});

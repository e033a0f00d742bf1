import { expect, it } from 'vitest';
import { tablesBehind } from '../../src/database/view-tables.js';
import { openDatabase } from './support.js';

it.for(['embedded', 'server'])('finds the tables behind a view on the %s database', async (kind, context) => {
  const { database, workspace, name } = await openDatabase(kind, context);
  const behind = (each) => tablesBehind(database, workspace, { schema: 'dbo', name: each });
  await database.runScript(`CREATE TABLE ${name} (id INT, tag NVARCHAR(9))`);
  await database.runScript(
    `CREATE VIEW ${name}_v AS WITH c AS (SELECT id, tag FROM ${name}) SELECT id FROM c WHERE tag LIKE '[a-c]%'`,
  );
  try {
    expect(await behind(`${name}_V`)).toEqual([{ schema: 'dbo', name }]);
    expect([await behind(name), await behind(`${name}_none`)]).toEqual([[], []]);
  } finally {
    await database.runScript(`DROP VIEW ${name}_v`);
  }
});

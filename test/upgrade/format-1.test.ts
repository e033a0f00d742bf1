import { DuckDBInstance } from '@duckdb/node-api';
import { readFileSync } from 'node:fs';
import { expect, it } from 'vitest';
import { ASSET_LOOKUP, fixture } from '../support/fixture.js';

it('carries on from state that the first release stored, with no rebuild', async () => {
  const targets = [
    { type: 'sql', table: 'result' },
    { type: 'sql', table: 'appended', mode: 'append' },
  ];
  const f = await fixture({ lookups: [ASSET_LOOKUP], orderBy: 'tag', onInvalid: 'quarantine', targets });
  f.table.id = 'format-1';
  f.table.alter();
  await f.table.insert({ id: 1, tag: 'a' }, { id: 2, tag: 'a' }, { id: 2, tag: 'c' }, { id: null, tag: 'b' });
  const instance = await DuckDBInstance.create(f.settings.EMBEDDED_DB_PATH);
  const connection = await instance.connect();
  await connection.run(readFileSync(new URL('format-1.sql', import.meta.url), 'utf8'));
  connection.closeSync();
  instance.closeSync();

  expect((await f.cli('status', '--json')).json()).toMatchObject([
    { lag: 0, quarantined: 1, lastRun: { status: 'applied' } },
  ]);
  expect((await f.pass()).status).toBe('idle');
  await f.table.delete((row) => row.tag === 'c');
  await f.table.insert({ id: 3, tag: 'x' });
  await f.sql(`UPDATE links SET asset = 'Z' WHERE tag = 'a'`);
  expect(await f.pass()).toMatchObject({ fromVersion: 3, inserted: 1, updated: 1, repaired: 1 });
  expect(await f.rows()).toEqual([
    [1, 'a', 'Z'],
    [2, 'a', 'Z'],
    [3, 'x', null],
  ]);
  expect(await f.rows('id', 'appended')).toHaveLength(6);
});

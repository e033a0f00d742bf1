import { DuckDBInstance } from '@duckdb/node-api';
import { readFileSync } from 'node:fs';
import { expect, it } from 'vitest';
import { ASSET_LOOKUP, fixture } from '../support/fixture.js';

async function runDuckDb(f, sql) {
  const instance = await DuckDBInstance.create(f.settings.EMBEDDED_DB_PATH);
  const connection = await instance.connect();
  await connection.run(sql);
  connection.closeSync();
  instance.closeSync();
}

it('carries on from state that the first release stored, with no rebuild', async () => {
  const targets = [
    { type: 'sql', table: 'result' },
    { type: 'sql', table: 'appended', mode: 'append' },
  ];
  const f = await fixture({ lookups: [ASSET_LOOKUP], orderBy: 'tag', onInvalid: 'quarantine', targets });
  f.table.id = 'format-1';
  f.table.alter();
  await f.table.insert({ id: 1, tag: 'a' }, { id: 2, tag: 'a' }, { id: 2, tag: 'c' }, { id: null, tag: 'b' });
  await runDuckDb(f, readFileSync(new URL('format-1.sql', import.meta.url), 'utf8'));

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

it('links new graph tables to older ones, whose ids are UUIDs', async () => {
  const query = 'SELECT t.tag, a.asset FROM Tag t, names, Asset a WHERE MATCH(t-(names)->a)';
  const f = await fixture({ lookups: [{ ...ASSET_LOOKUP, query }] });
  await runDuckDb(
    f,
    `CREATE TABLE Tag ("$node_id" VARCHAR NOT NULL DEFAULT ('{"type":"node","schema":"dbo","table":"Tag","id":"' || uuid() || '"}'), tag VARCHAR COLLATE NOCASE);
     INSERT INTO Tag (tag) VALUES ('a')`,
  );
  await f.sql(`CREATE TABLE Asset (asset NVARCHAR(9)) AS NODE CREATE TABLE names AS EDGE INSERT Tag VALUES ('b')`);
  await f.sql(`INSERT Asset VALUES ('A'), ('B')
    INSERT names SELECT t.$node_id, a.$node_id FROM Tag t JOIN Asset a ON a.asset = t.tag`);
  await f.table.insert({ id: 1, tag: 'a' }, { id: 2, tag: 'b' });
  await f.pass();
  expect(await f.rows('asset')).toEqual([['A'], ['B']]);
});

import { INTEGER, VARCHAR } from '@duckdb/node-api';
import sql from 'mssql';
import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it, onTestFinished, vi } from 'vitest';
import { readTrackedChanges } from '../../src/database/mssql/change-tracking.js';
import { EmbeddedDatabase } from '../../src/database/embedded/embedded-database.js';
import { DeltaRows } from '../../src/delta/delta-rows.js';
import { ContextualizerError } from '../../src/errors.js';
import { itLong } from '../support/effort.js';
import { intercepted } from '../support/faults.js';
import { ASSET_LOOKUP, fixture } from '../support/fixture.js';

async function staged(fields = {}, source = {}, settings = {}) {
  const f = await fixture({ source: { type: 'sql', table: 'staging', ...source }, ...fields }, undefined, settings);
  await f.sql(`CREATE TABLE staging (id INT, tag NVARCHAR(9)); INSERT staging VALUES (1, 'a'), (2, 'b')`);
  return f;
}

it('finds inserts, deletes, and changes that the collation would hide', async () => {
  const f = await staged({ lookups: [ASSET_LOOKUP] });
  expect((await f.cli('check')).status).toBe(0);
  expect(await f.pass({ dryRun: true })).toMatchObject({ inserted: 3 });
  expect((await f.cli('status', '--json')).json()).toMatchObject([{ version: null, lastRun: null }]);
  await f.pass();
  expect((await f.pass()).status).toBe('idle');
  await f.sql(
    `UPDATE staging SET tag = 'A' WHERE id = 1; DELETE staging WHERE id = 2; INSERT staging VALUES (3, 'a'), (3, 'a')`,
  );
  expect(await f.pass()).toMatchObject({ inserted: 1, updated: 1, deleted: 2 });
  await f.sql(`INSERT links VALUES ('A', 'Z')`);
  expect(await f.pass()).toMatchObject({ repaired: 1 });
  expect(await f.rows()).toEqual([
    [1, 'A', 'Z'],
    [3, 'a', 'A'],
  ]);
});

it('appends each new row of a query without a key, repeats included, across a change of columns', async () => {
  const source = (list) => ({ source: { type: 'sql', query: `SELECT ${list} FROM staging` } });
  const f = await staged({
    ...source('id, tag'),
    key: [],
    targets: [{ type: 'sql', table: 'result', mode: 'append' }],
  });
  await f.pass();
  await f.sql(`INSERT staging VALUES (1, 'a'), (NULL, NULL)`);
  expect(await f.pass()).toMatchObject({ inserted: 2 });
  f.define(source('CAST(id AS BIGINT) AS id, tag'));
  await f.sql(`INSERT staging VALUES (5, 'e')`);
  expect(await f.pass()).toMatchObject({ inserted: 1 });
  expect(await f.rows()).toHaveLength(5);
});

it('takes a source that is gone, or breaks off, for a failure and an empty one for empty', async () => {
  const f = await staged({ targets: [{ type: 'sql', table: 'result', mode: 'history' }] });
  const open = () => f.rows('id', `result WHERE dl_ts_delimited = '9999-12-31'`);
  await f.pass();
  const breaking = intercepted(f.runtime, async (name, call) =>
    name === 'readAll' ? Promise.reject(new ContextualizerError('lost')) : call(),
  );
  expect((await f.attempt({}, breaking)).error).toMatch(/cannot be read.*lost/);
  await f.sql('DROP TABLE staging');
  expect((await f.attempt()).error).toMatch(/cannot be read.*staging/);
  expect(await open()).toHaveLength(2);
  await f.sql('CREATE TABLE staging (id INT, tag NVARCHAR(9))');
  expect(await f.pass()).toMatchObject({ deleted: 2 });
  expect(await open()).toEqual([]);
});

itLong('starts its journal again with --full if the files are lost, and keeps it small', async () => {
  const f = await staged();
  await f.pass();
  rmSync(`${f.settings.EMBEDDED_DB_PATH}.files`, { recursive: true });
  expect((await f.attempt()).error).toMatch(/--full/);
  await f.pass({ full: true });
  for (let hours = 0; hours < 40; hours += 2) {
    await f.sql(`UPDATE staging SET tag = '${hours}' WHERE id = 1`);
    expect(await f.attempt({}, { ...f.runtime, now: () => Date.now() + hours * 3_600_000 })).toMatchObject({
      updated: 1,
    });
  }
  expect((await f.rows('path', 'contextualizer_journal')).length).toBeLessThan(16);
  expect(await f.rows()).toEqual([
    [1, '38'],
    [2, 'b'],
  ]);
});

it('reads only tracked rows, and compares everything once the version has expired', async () => {
  const f = await staged({}, { changeTracking: true });
  const asked = [];
  const tracking = (version, ids?, tableRowCount?) => ({
    ...f.runtime,
    async openDatabase(workspace) {
      const database = await f.runtime.openDatabase(workspace);
      database.trackedChanges = async (_table, since) => ({
        version: (asked.push(since), version),
        changes: ids && {
          keys: await workspace.store(`SELECT unnest([${ids}]) AS id`),
          rows: await database.readAll(`SELECT * FROM staging WHERE id IN (${ids})`),
          tableRowCount,
        },
      });
      return database;
    },
  });
  await f.attempt({}, tracking('10'));
  await f.sql(`DELETE staging WHERE id = 1; UPDATE staging SET tag = 'x'; INSERT staging VALUES (3, 'c')`);
  await f.attempt({}, tracking('11', [1, 3]));
  expect(await f.rows()).toEqual([
    [2, 'b'],
    [3, 'c'],
  ]);
  await f.attempt({}, tracking('99'));
  expect(await f.rows()).toEqual([
    [2, 'x'],
    [3, 'c'],
  ]);
  expect(asked).toEqual([undefined, '10', '11']);

  await f.sql(`TRUNCATE TABLE staging; INSERT staging VALUES (4, 'd')`);
  await f.attempt({}, tracking('100', [4], 1));
  expect(await f.rows()).toEqual([[4, 'd']]);
});

it('keeps the spelling of GUID keys in a journal that an earlier release began', async () => {
  const guid = '6f9619ff-8b86-d011-b42d-00c04fc964ff';
  const f = await fixture({
    source: { type: 'sql', table: 'staging' },
    targets: [{ type: 'sql', table: 'result', mode: 'append' }],
  });
  await f.sql(`CREATE TABLE staging (id UNIQUEIDENTIFIER)`);
  await f.pass();
  // Such a journal lacks the property that marks canonical forms.
  vi.spyOn(DeltaRows.prototype, 'property').mockReturnValue(undefined);
  await f.sql(`INSERT staging VALUES ('${guid}')`);
  await f.pass();
  expect(await f.rows()).toEqual([[guid]]);
});

it.each([
  ['valid', '5', ['4', '4'], true],
  ['the oldest, as after a TRUNCATE', '5', ['5', '5'], true],
  ['expired', '4', ['5'], false],
  ['cleaned up during the read', '5', ['5', '6'], false],
  ['from before a restore', '10', ['5'], false],
  ['missing', undefined, ['0'], false],
])('trusts change tracking only with a valid version: %s', async (_, since, oldest, isTrusted) => {
  const statements = [];
  const isOldest = isTrusted && oldest[0] === since;
  const transfer = {
    connection: {
      async batch(text) {
        if (text.includes('sys.indexes')) return [{ name: 'id' }];
        return text.includes('COUNT_BIG') ? [{ n: '7' }] : [{ current_version: '9', oldest_version: oldest.shift() }];
      },
    },
    fetchOne: async (text) => statements.push(text),
  };
  const columns = [
    { name: 'id', type: INTEGER },
    { name: 'tag', type: VARCHAR },
  ];
  const { version, changes } = await readTrackedChanges(transfer, '[dbo].[t]', columns, since);
  expect([version, changes !== undefined]).toEqual(['9', isTrusted]);
  expect(changes?.tableRowCount).toBe(isOldest ? 7 : undefined);
  if (isTrusted)
    expect(statements[1]).toContain(
      'FROM CHANGETABLE(CHANGES [dbo].[t], 5) AS c JOIN [dbo].[t] AS t ON t.[id] = c.[id]',
    );
});

it('connects by separate parts, to a replica of a Managed Instance, and never keeps state there', async () => {
  const replica = { server: '${HOST}', database: 'plant', user: '${USER}', password: '${PASSWORD}', readOnly: true };
  const settings = { HOST: 'mi.public.abc123.database.windows.net', USER: 'reader', PASSWORD: 'p;Server="x"' };
  const f = await staged(
    { connections: { replica, text: 'Server=x;User Id=u;Password=p;ApplicationIntent=ReadOnly' } },
    { connection: 'replica' },
    settings,
  );
  const configs = [];
  const connect = vi.spyOn(sql.ConnectionPool.prototype, 'connect').mockImplementation(async function () {
    configs.push(this.config);
    throw new Error(`refused ${this.config.password}`);
  });
  onTestFinished(() => connect.mockRestore());
  expect((await f.attempt()).error).toMatch(/refused \*\*\*$/);
  for (const connection of ['replica', 'text']) {
    f.define({ source: { type: 'sql', table: 'staging' }, targets: [{ type: 'sql', table: 'result', connection }] });
    expect(await f.cli('run')).toMatchObject({
      status: 2,
      err: expect.stringContaining('must not go through a replica'),
    });
  }
  expect(configs).toMatchObject([
    {
      server: settings.HOST,
      port: 3342,
      user: 'reader',
      password: settings.PASSWORD,
      options: { readOnlyIntent: true },
    },
  ]);
});

it("keeps a target's watermark in the target's own database", async () => {
  const f = await fixture({
    connections: { other: 'unused' },
    targets: [{ type: 'sql', table: 'result', connection: 'other' }],
  });
  const other = await fixture();
  await f.table.insert({ id: 1 });
  // A stand-in for a server: the default connection only locks and records here.
  const openDatabase = async (workspace, named) =>
    named
      ? new EmbeddedDatabase(join(other.folder, 'db.duckdb'), workspace)
      : { tryLock: async () => ({ release() {} }), close() {}, table: () => ({}) };
  expect(await f.attempt({}, { ...f.runtime, openDatabase })).toMatchObject({ inserted: 1 });
  expect(await other.rows('last_commit_version', 'table_commit_version')).toEqual([['1']]);
});

it.each([
  [{ source: { type: 'sql' } }, /one of table, query/],
  [{ source: { type: 'sql', query: 'SELECT 1', changeTracking: true } }, /only a table is tracked/],
  [{ source: { type: 'sql', table: 'Result' } }, /is the source/],
  [{ source: { type: 'sql', table: 't', connection: 'nope' } }, /no nope under connections/],
  [{ connections: { c: { server: 's', pasword: 'x' } } }, /connections.c: unknown field pasword/],
])('refuses %j', async (fields, message) => {
  expect(await (await fixture(fields)).cli('run')).toMatchObject({ status: 2, err: expect.stringMatching(message) });
});

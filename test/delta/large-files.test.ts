import { statSync, utimesSync, writeFileSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it, onTestFinished, vi } from 'vitest';
import { DeltaTable } from '../../src/delta/delta-table.js';
import { createRuntime } from '../../src/runtime/create-runtime.js';
import { withWorkspace } from '../../src/runtime/with-database.js';
import { LocalStorage } from '../../src/storage/local-storage.js';
import { startAzurite, uploadFolder } from '../support/azurite.js';
import { DeltaWriter } from '../support/delta-writer.js';
import { itLong } from '../support/effort.js';
import { credential, fixture, GOLD, tempFolder } from '../support/fixture.js';

itLong('fetches only its own rows for each section of a large file in Blob storage', async () => {
  const azurite = await startAzurite();
  onTestFinished(azurite.stop);
  const table = new DeltaWriter(join(tempFolder(), 'silver'), { id: 'long', note: 'string' });
  const rows = `SELECT i AS id, repeat(md5(i::VARCHAR), 10) AS note FROM range(250000) t(i)`;
  await table.append(rows, undefined, 'FORMAT parquet, COMPRESSION uncompressed, ROW_GROUP_SIZE 20000');
  const runtime = createRuntime({ settings: { STORAGE_CONNECTION_STRING: azurite.connectionString }, credential });
  const container = await azurite.newContainer();
  await uploadFolder(table.folder, container, 'silver');
  const storage = await runtime.openStorage(`${container.url}/silver`, '');
  const files = await new LocalStorage(table.folder).walk();
  const fileBytes = Math.max(...files.map(({ size }) => size));
  const fetched = vi.spyOn(storage, 'localize');

  await withWorkspace(async (workspace) => {
    const limits = { maxFileBytes: Infinity, maxDecodedBytes: 40e6 };
    const parts = await new DeltaTable(storage, workspace).snapshotParts(table.version, limits);
    const digest = 'count(*) AS n, sum(hash(id, note)) AS sum';
    const found = await workspace.collect(parts, async (part) => {
      fetched.mockClear();
      const { sql } = await part.read();
      expect(fetched.mock.calls.reduce((sum, [, , range]) => sum + (range?.count ?? fileBytes), 0)).toBeLessThan(
        fileBytes / 2,
      );
      return `SELECT ${digest} FROM ${sql}`;
    });
    expect(await workspace.row(`SELECT sum(n)::BIGINT AS n, sum(sum) AS sum FROM ${found.sql}`)).toEqual(
      await workspace.row(`SELECT ${digest} FROM (${rows})`),
    );
  });
});

itLong('loads, changes and rebuilds rows of 1,000 columns with the memory of a small instance', async () => {
  const more = Array.from({ length: 998 }, (_, at) => [`c${at}`, at % 2 ? 'string' : 'double']);
  const columns = { id: 'integer', tag: 'string', ...Object.fromEntries(more) };
  const targets = [{ type: 'sql', table: 'result' }, GOLD];
  const f = await fixture({ targets }, columns, { MEMORY_LIMIT_MB: '640' });
  await f.table.insert({ id: 1, c0: 0.5 }, { id: 2, c997: 'old' });
  expect(await f.pass()).toMatchObject({ inserted: 2 });
  await f.table.update(({ id }) => id === 2, { c997: 'new' });
  expect(await f.pass()).toMatchObject({ updated: 1 });
  expect(await f.pass({ full: true })).toMatchObject({ inserted: 0, updated: 0, deleted: 0 });
  expect(await f.rows('id, c997')).toEqual([
    [1, null],
    [2, 'new'],
  ]);
});

itLong('adds long rows to an embedded table that was written in larger row groups', async () => {
  const f = await fixture();
  await f.table.append(`SELECT i::INTEGER AS id, 'short' AS tag FROM range(100000) t(i)`);
  await f.pass();
  await f.table.append(`SELECT i::INTEGER AS id, repeat('x', 8000) AS tag FROM range(100000, 120000) t(i)`);
  expect(await f.pass({ shardMemoryBytes: 50e6 })).toMatchObject({ inserted: 20_000 });
  await f.sql(`UPDATE result SET tag = 'edited' WHERE id % 1000 = 0`);
  expect(await f.pass({ full: true })).toMatchObject({ inserted: 0, updated: 120, deleted: 0 });
});

it('reads a log file again in a later pass only if it has changed', async () => {
  const table = new DeltaWriter(join(tempFolder(), 'silver'), { old: 'long' });
  const storage = new LocalStorage(table.folder);
  const reads = vi.spyOn(storage, 'read');
  const look = () =>
    withWorkspace(async (workspace) => {
      reads.mockClear();
      const { columns } = await new DeltaTable(storage, workspace).latest();
      return [columns[0].name, reads.mock.calls.some(([path]) => path.endsWith('.json'))];
    });
  expect([await look(), await look()]).toEqual([
    ['old', true],
    ['old', false],
  ]);
  const path = table.logPath(0);
  const { atime, mtime } = statSync(path);
  writeFileSync(path, readFileSync(path, 'utf8').replace('old', 'new'));
  utimesSync(path, atime, mtime);
  expect(await look()).toEqual(['new', true]);
});

itLong('repairs every row of a wide table in the embedded database, with 0.64 MB for each column', async () => {
  const more = Array.from({ length: 248 }, (_, at) => [`c${at}`, at % 2 ? 'string' : 'double']);
  const lookups = [
    { name: 'asset', query: 'SELECT tag, asset FROM wide_links', input: { tag: 'tag' }, output: { asset: 'asset' } },
  ];
  const columns = { id: 'integer', tag: 'string', ...Object.fromEntries(more) };
  const f = await fixture({ lookups }, columns, { MEMORY_LIMIT_MB: '160' });
  const values = more.map(([name, type], at) =>
    type === 'string' ? `'state ' || hash(i, ${at}) % 20 AS ${name}` : `hash(i, ${at}) % 1000 / 8 AS ${name}`,
  );
  await f.table.append(`SELECT i::INTEGER AS id, 'a' AS tag, ${values.join()} FROM range(16000) t(i)`);
  await f.sql(
    `CREATE TABLE wide_links (tag NVARCHAR(9), asset NVARCHAR(9)); INSERT INTO wide_links VALUES ('a', 'old')`,
  );
  await f.pass();
  await f.sql(`UPDATE wide_links SET asset = 'new'`);
  expect(await f.pass()).toMatchObject({ repaired: 16_000 });
  expect(await f.sql('SELECT asset, COUNT(*) AS n FROM result GROUP BY asset')).toEqual([{ asset: 'new', n: 16_000 }]);
});

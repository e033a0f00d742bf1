import { existsSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { expect, it } from 'vitest';
import { ContextualizerError } from '../../src/errors.js';
import { itLong, sampled } from '../support/effort.js';
import { intercepted } from '../support/faults.js';
import { DeltaWriter } from '../support/delta-writer.js';
import { ASSET_LOOKUP, fixture, GOLD, valuesOf } from '../support/fixture.js';
import { commitsOf, ofKind } from '../support/gold.js';
import { followRemedy } from '../support/remedy.js';

async function gold(target = {}, fields = {}, columns?) {
  const f = await fixture({ targets: [{ ...GOLD, ...target }], ...fields }, columns);
  return { ...f, commits: () => commitsOf(join(f.folder, 'gold')), held: async () => valuesOf(await f.delta()) };
}

/** Fails right after the Delta commit, so that the database's never happens. */
const crashingAfterCommit = (runtime) =>
  intercepted(runtime, async (name, call, [path]) => {
    const result = await call();
    if (name === 'put' && /^_delta_log.*json$/.test(path)) throw new ContextualizerError('crash');
    return result;
  });

it('merges, with a position, statistics and a change feed', async () => {
  const f = await gold({}, { lookups: [ASSET_LOOKUP] });
  await f.table.insert({ id: 1, tag: 'a' }, { id: 2, tag: 'b' }, { id: 3, tag: 'c' });
  expect(await f.pass()).toMatchObject({ inserted: 4 });
  expect(JSON.parse(ofKind(f.commits()[0], 'add')[0].stats)).toEqual({
    numRecords: 4,
    minValues: { id: 1, tag: 'a', asset: 'A' },
    maxValues: { id: 3, tag: 'c', asset: 'B2' },
    nullCount: { id: 0, tag: 0, asset: 1 },
  });
  await f.table.write([
    { id: 1, tag: 'c' },
    { id: 2, tag: 'b' },
    { id: 4, tag: 'a' },
  ]);
  await f.sql(`DELETE links WHERE asset = 'B2'`);
  await f.pass();
  expect(await f.held()).toEqual([
    [1, 'c', null],
    [2, 'b', 'B1'],
    [4, 'a', 'A'],
  ]);
  expect((await f.delta('gold', 1)).map((row) => [row.id, row.asset, row._change_type]).sort()).toEqual([
    [1, null, 'update_postimage'],
    [1, 'A', 'update_preimage'],
    [2, 'B2', 'delete'],
    [3, null, 'delete'],
    [4, 'A', 'insert'],
  ]);
  expect(f.commits().map((actions) => ofKind(actions, 'txn').map((txn) => txn.version))).toEqual([[1], [2]]);

  const calls = [];
  const { openStorage } = intercepted(f.runtime, (name, call) => (calls.push(name), call()));
  expect((await f.attempt({}, { ...f.runtime, openStorage })).status).toBe('idle');
  expect(calls).toEqual(['list', 'list', 'read']);
});

it('is the source of another pipeline, and a target added later catches up alone', async () => {
  const f = await gold();
  f.define({ source: GOLD, targets: [{ type: 'sql', table: 'onward' }] }, 'q');
  await f.table.insert({ id: 1, tag: 'a' }, { id: 2, tag: 'b' });
  await f.cli('run');
  await f.table.write([{ id: 2, tag: 'c' }]);
  await f.cli('run');
  expect(await f.rows('*', 'onward')).toEqual([[2, 'c']]);
  f.define({ targets: [GOLD, { ...GOLD, url: '../late' }] });
  await f.pass();
  expect(await f.delta('late')).toEqual([{ id: 2, tag: 'c' }]);
  expect(f.commits()).toHaveLength(2);
});

it.each(sampled(['append', 'merge', 'overwrite', 'history']))(
  'heals %s after a crash between the two commits',
  async (mode) => {
    const f = await gold({ mode }, { lookups: [ASSET_LOOKUP] });
    for (const id of [1, 2]) {
      await f.table.insert({ id, tag: 'x' });
      expect((await f.attempt({}, crashingAfterCommit(f.runtime))).error).toBe('crash');
      await f.table.insert({ id: id + 10, tag: 'x' });
      await f.pass();
    }
    expect((await f.delta()).map((row) => row.id).sort()).toEqual([1, 11, 12, 2]);
    expect((await f.cli('unmatched', 'p', '--json')).json()).toMatchObject([{ rows: 4 }]);
    expect((await f.pass()).status).toBe('idle');
  },
);

it('notices a crashed repair that the graph has undone since', async () => {
  const f = await gold({}, { lookups: [ASSET_LOOKUP] });
  await f.table.insert({ id: 1, tag: 'a' });
  await f.pass();
  await f.sql(`UPDATE links SET asset = 'Z' WHERE tag = 'a'`);
  await f.attempt({}, crashingAfterCommit(f.runtime));
  expect(await f.held()).toEqual([[1, 'a', 'Z']]);
  await f.sql(`UPDATE links SET asset = 'A' WHERE tag = 'a'`);
  await f.pass();
  expect(await f.held()).toEqual([[1, 'a', 'A']]);
});

it('appends nothing twice when the database is lost', async () => {
  const f = await gold({ mode: 'append' });
  await f.table.insert({ id: 1 });
  await f.pass();
  await f.table.insert({ id: 2 });
  rmSync(f.settings.EMBEDDED_DB_PATH);
  await followRemedy(f, (await f.attempt()).error);
  expect(await f.held()).toEqual([
    [1, null],
    [2, null],
  ]);
});

it.each([
  ['another writer', (path) => writeFileSync(path, '{"commitInfo":{}}\n'), 3],
  ['its own repeated upload', (_path, call) => call(), 2],
])('commits once when %s takes the version', async (_, rival, commits) => {
  const f = await gold({ mode: 'append' });
  await f.pass();
  await f.table.insert({ id: 1 });
  const racing = intercepted(f.runtime, async (name, call, [path]) => {
    if (name === 'put' && path.endsWith('01.json')) await rival(join(f.folder, 'gold', path), call);
    return call();
  });
  expect(await f.attempt({}, racing)).toMatchObject({ status: 'applied', inserted: 1 });
  expect(await f.held()).toEqual([[1, null]]);
  expect(f.commits()).toHaveLength(commits);
});

it.each([
  ['in order', 'i'],
  ['shuffled', 'i * 7919 % 1000000'],
])('rewrites only the files that hold changed keys, from rows %s', async (_, id) => {
  const f = await gold();
  await f.table.append(`SELECT (${id})::INTEGER AS id, 'a' AS tag FROM range(1000000) t(i)`);
  await f.pass();
  const changes = [5, 6].flatMap((at) => [
    { id: at, tag: 'a', _change_type: 'update_preimage' },
    { id: at, tag: 'b', _change_type: 'update_postimage' },
  ]);
  f.table.commit([{ cdc: await f.table.parquet(changes, { _change_type: 'string' }) }]);
  expect(await f.pass()).toMatchObject({ updated: 2 });
  expect(ofKind(f.commits()[0], 'add').length).toBeGreaterThan(2);
  expect(ofKind(f.commits()[1], 'remove')).toHaveLength(1);
});

it('partitions by any text, and moves a row between partitions', async () => {
  const f = await gold({ partitionBy: ['TAG'] }, { onInvalid: 'quarantine' });
  const tags = ['../up', 'a b/ü%20*.', null, 'x'.repeat(400)];
  await f.table.insert(...tags.map((tag, id) => ({ id, tag })), { id: 9, tag: '' });
  expect(await f.pass()).toMatchObject({ inserted: 4, quarantined: 1 });
  await f.table.update((row) => row.id === 0, { tag: null });
  await f.pass();
  expect(await f.held()).toEqual(tags.map((tag, id) => [id, id === 0 ? null : tag]));
  f.define({ targets: [{ ...GOLD, partitionBy: ['id'] }] });
  expect((await f.attempt()).error).toMatch(/partitioned by tag, not by id/);
});

it('keeps nested values and NaN, and follows new and wider columns', async () => {
  const list = { type: 'array', elementType: 'integer' };
  const f = await gold({}, {}, { id: 'integer', list, x: 'double' });
  await f.table.insert({ id: 1, list: '[1, 2]', x: 'NaN' });
  await f.pass();
  f.table.alter({ id: 'long', list, x: 'double', seen: 'timestamp_ntz' });
  await f.table.insert({ id: 2 ** 40, seen: '2024-01-01' });
  await f.pass();
  expect(await f.held()).toEqual([
    ['1', [1, 2], 'NaN', null],
    ['1099511627776', null, null, '2024-01-01T00:00:00.000000'],
  ]);
  expect(ofKind(f.commits()[1], 'protocol')).toMatchObject([{ readerFeatures: ['timestampNtz'] }]);
});

itLong('compacts and checkpoints, and vacuums only what is unreferenced and old', async () => {
  const f = await gold();
  for (let id = 0; id < 20; id++) {
    await f.table.insert({ id });
    await f.pass();
  }
  const actions = f.commits().flat();
  expect(ofKind(actions, 'add').length - ofKind(actions, 'remove').length).toBe(5);
  expect(await f.delta('gold', 0)).toHaveLength(20);
  expect((await f.cli('vacuum', '--json')).json()).toMatchObject([{ files: 0 }]);
  expect(await f.cli('vacuum', '--retain-hours', '0')).toMatchObject({
    status: 2,
    err: expect.stringContaining('168 hours'),
  });
  writeFileSync(join(f.folder, 'gold', 'notes.txt'), 'mine');
  for (const dry of [['--dry-run'], []])
    expect((await f.cli('vacuum', '--retain-hours', '0', '--force', '--json', ...dry)).json()).toMatchObject([
      { files: 16 },
    ]);
  expect(existsSync(join(f.folder, 'gold', 'notes.txt'))).toBe(true);

  for (let version = 0; version < 20; version++)
    rmSync(join(f.folder, 'gold/_delta_log', `${String(version).padStart(20, '0')}.json`));
  await f.table.delete((row) => row.id > 1);
  expect(await f.pass()).toMatchObject({ deleted: 18 });
  expect(await f.held()).toEqual([
    [0, null],
    [1, null],
  ]);
});

it('writes nothing in a dry run', async () => {
  const f = await gold();
  await f.table.insert({ id: 1 });
  expect(await f.pass({ dryRun: true })).toMatchObject({ inserted: 1 });
  expect(existsSync(join(f.folder, 'gold'))).toBe(false);
  await f.pass();
  await f.table.update(() => true, { tag: 'x' });
  expect(await f.pass({ dryRun: true })).toMatchObject({ updated: 1 });
  expect(f.commits()).toHaveLength(1);
});

it("keeps an existing table's own types and columns", async () => {
  const f = await gold();
  await new DeltaWriter(join(f.folder, 'gold'), { ID: 'long', note: 'string' }).insert(
    { ID: 1, note: 'mine' },
    { ID: 7 },
  );
  await f.table.insert({ id: 1, tag: 'a' });
  expect((await f.attempt()).error).toMatch(/erase 1 row.*ID=7/);
  expect(await f.pass({ allowLoss: true })).toMatchObject({ updated: 1, deleted: 1 });
  expect(await f.delta()).toEqual([{ ID: '1', note: 'mine', tag: 'a' }]);
});

const features = (...writerFeatures) => ({ protocol: { minReaderVersion: 1, minWriterVersion: 7, writerFeatures } });

it.each<[object, RegExp]>([
  [features('rowTracking'), /feature rowTracking/],
  [features('madeUp'), /feature madeUp/],
  [{ configuration: { 'delta.constraints.positive': 'id > 1' } }, /feature checkConstraints/],
  [{ configuration: { 'delta.appendOnly': 'true' } }, /feature appendOnly/],
  [
    { ...features('inCommitTimestamp'), configuration: { 'delta.enableInCommitTimestamps': 'true' } },
    /feature inCommitTimestamp/,
  ],
  [{ columns: { id: 'integer', tag: 'integer' } }, /column tag \(integer\)/],
  [{ columns: { id: 'integer', tag: { type: 'array', elementType: 'string' } } }, /column tag .* cannot hold/],
])('refuses a table with %j', async (properties, message) => {
  const f = await gold();
  const existing = Object.assign(new DeltaWriter(join(f.folder, 'gold'), f.table.columns), properties);
  existing.alter();
  await existing.insert({ id: 7 });
  await f.table.insert({ id: 1, tag: 'a' });
  expect((await f.attempt({ allowLoss: true })).error).toMatch(message);
  expect(f.commits()).toHaveLength(3);
});

it.each([
  ['commits only once its files are stored', false, 'applied', ['parquet', 'json']],
  ['commits nothing if a file cannot be stored', true, 'failed', []],
])('%s', async (_, fails, status, order) => {
  const f = await fixture({ targets: [GOLD] });
  await f.table.insert({ id: 1, tag: 'a' });
  const stored = [];
  const slow = intercepted(f.runtime, async (name, call, [path]) => {
    if (name !== 'put') return call();
    if (path.endsWith('.parquet')) await setTimeout(300).then(() => fails && Promise.reject(new Error('no room')));
    return call().finally(() => stored.push(path.split('.').at(-1)));
  });
  expect([(await f.attempt({}, slow)).status, stored]).toEqual([status, order]);
});

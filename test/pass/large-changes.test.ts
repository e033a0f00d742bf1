import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it, vi } from 'vitest';
import { WorkArea } from '../../src/pass/jobs/work-area.js';
import { seeds } from '../simulation/seeds.js';
import { ASSET_LOOKUP, fixture, GOLD, silent } from '../support/fixture.js';
import { commitsOf, ofKind } from '../support/gold.js';
import { countsOf, loaded, readings, SMALL_SHARDS, storedBy } from '../support/large-source.js';
import { seeded } from '../support/random.js';

const PARENT_LOOKUP = { ...ASSET_LOOKUP, name: 'parent', input: { asset: 'tag' }, output: { parent: 'asset' } };

/** Runs a pass, and counts the shards that it tells of. */
async function inShards(f, options = {}) {
  const lines = [];
  const runtime = { ...f.runtime, log: { ...silent, progress: (line) => lines.push(line) } };
  const report = await f.attempt({ ...SMALL_SHARDS, ...options }, runtime);
  return { ...report, shards: lines.filter((line) => / shard \d+ of/.test(line)).length };
}

/** Makes the same changes to two pipelines, of which only the second works in shards. */
async function compareWithWhole(seed) {
  const random = seeded(`large changes ${seed}`);
  const mode = ['merge', 'history', 'merge', 'append'][seed % 4];
  const summaries = [{ table: 'totals', by: ['asset'], count: 'rows', max: { latest: 'n' } }];
  const fields = {
    key: random.pick([['id'], ['site', 'id'], ['label'], ...(mode === 'append' ? [[]] : [])]),
    prepare: { label: `'key ' || id` },
    derive: { share: `CASE WHEN n % 17 = 5 THEN 'none' ELSE '1' END::INTEGER` },
    lookups: [{ ...ASSET_LOOKUP, none: random.pick(['keep', 'drop']) }, ...(random.oneIn(2) ? [PARENT_LOOKUP] : [])],
    orderBy: mode === 'append' ? undefined : 'n',
    where: random.pick([undefined, 'n % 7 <> 0']),
    onInvalid: 'quarantine',
    guard: random.pick([undefined, { maxLoss: 0.99, minRows: 1 }]),
    targets: [
      { type: 'sql', table: 'result', mode, ...(mode !== 'history' && { summaries }) },
      { ...GOLD, mode, deletionVectors: random.oneIn(2), partitionBy: random.pick([[], ['site']]) },
    ],
  };
  const rows = readings(40, random.pick([1, 7]));
  const [whole, sharded] = [await loaded(fields, rows), await loaded(fields, rows)];
  let mostShards = 0;
  for (let round = 1; round <= 2; round++) {
    const [every, tag] = [random.pick([1, 2]), random.pick(['a', 'b', 'c'])];
    const added = readings(30, 7).map((row) => ({
      ...row,
      id: row.id === 3 ? null : 20 * round + row.id,
      n: 100 * round + row.id,
    }));
    const edits = [
      (f) => f.table.update(({ id }) => id % every === 0, { tag }),
      (f) => f.table.delete(({ id }) => id % 5 === round),
      (f) => f.table.write(f.table.rows.filter(({ id }) => id % 9 !== round)),
      (f) => f.sql(`UPDATE links SET asset = '${round === 1 ? 'b' : 'c'}' WHERE tag = 'a'`),
      (f) => f.sql(`INSERT links VALUES ('c', 'a')`),
    ].filter(() => random.oneIn(2));
    for (const f of [whole, sharded]) {
      for (const edit of edits) await edit(f);
      await f.table.insert(...added);
    }
    const [expected, report] = [await whole.pass(), await inShards(sharded, { shardMemoryBytes: 3500 })];
    expect(report.error).toBeUndefined();
    // History takes commits together or one by one as they fit, which counts a row without an answer differently.
    if (mode !== 'history') expect(countsOf(report)).toEqual(countsOf(expected));
    expect(await storedBy(sharded)).toEqual(await storedBy(whole));
    mostShards = Math.max(mostShards, report.shards);
  }
  expect(mostShards).toBeGreaterThan(2);
}

it.each(seeds(1 / 32))('stores the same in shards as whole, with seed %i', compareWithWhole);

it('repairs every row in shards, in one commit', async () => {
  const f = await loaded({ targets: [GOLD] }, readings(80));
  await f.sql(`UPDATE links SET asset = CONCAT('new ', asset)`);
  const report = await inShards(f);
  expect(report).toMatchObject({ status: 'applied', repaired: 60 });
  expect(report.shards).toBeGreaterThan(3);
  expect(commitsOf(join(f.folder, 'gold')).filter((actions) => ofKind(actions, 'txn').length > 0)).toHaveLength(2);
  expect((await f.cli('verify', 'p')).status).toBe(0);
});

it.each([
  ['in order', 1, false],
  ['in no order', 33, true],
])('splits the change files only if their keys are %s', async (_, stride, isSplit) => {
  const f = await loaded({ targets: [GOLD] }, readings(1));
  await f.table.insert(...readings(80, stride).slice(1));
  const saved = vi.spyOn(WorkArea.prototype, 'saveFile');
  expect(await inShards(f)).toMatchObject({ inserted: 99 });
  expect(saved.mock.calls.length > 0).toBe(isSplit);
});

it('rewrites a file once, though every shard takes rows from it', async () => {
  const f = await loaded({ targets: [GOLD], lookups: [] }, readings(80));
  await f.table.delete(({ id }) => id % 4 > 0);
  expect((await inShards(f, { allowLoss: true })).shards).toBeGreaterThan(3);
  const gold = join(f.folder, 'gold');
  expect(readdirSync(gold).filter((name) => name.endsWith('.parquet'))).toHaveLength(2);
  expect(await f.delta()).toHaveLength(20);
});

it('stores nothing when a later shard has a bad row', async () => {
  const f = await loaded({ derive: { ratio: `(CASE WHEN id = 39 AND tag = 'x' THEN 'bad' ELSE '1' END)::INTEGER` } });
  const before = await storedBy(f);
  await f.table.update(() => true, { tag: 'x' });
  const { error, shards } = await inShards(f);
  expect([error, shards > 2]).toEqual([expect.stringMatching(/id=39 cannot be stored/), true]);
  expect(await storedBy(f)).toEqual(before);
});

it('lets the guard judge all shards together', async () => {
  const f = await loaded({ guard: { maxLoss: 0.5, minRows: 20 } }, readings(80));
  const before = await storedBy(f);
  await f.table.delete(({ id }) => id < 60);
  expect((await inShards(f)).error).toMatch(/delete 60 and take all context from 0 of the 80 source rows/);
  expect(await storedBy(f)).toEqual(before);
});

it('keeps the spellings of one key in one shard', async () => {
  const f = await fixture();
  const guid = (id) => `${'abcdef'[id % 6]}${String(id).padStart(7, '0')}-0000-0000-0000-000000000000`;
  f.table.alter({ id: 'string', tag: 'string' });
  await f.sql('CREATE TABLE result (id UNIQUEIDENTIFIER, tag NVARCHAR(9))');
  const old = readings(30).map(({ id }) => ({ id: guid(id), tag: 'old' }));
  await f.table.insert(...old);
  await f.pass();
  const fresh = old.map(({ id }) => ({ id: id.toUpperCase(), tag: 'new' }));
  await f.table.write(fresh, [...old.map((row) => ['delete', row]), ...fresh.map((row) => ['insert', row])]);
  const report = await inShards(f);
  expect([report.error, report.shards > 2]).toEqual([undefined, true]);
  expect(await f.rows('tag, COUNT(*)', 'result GROUP BY tag')).toEqual([['new', 30]]);
});

it.each([
  ['SQL', { type: 'sql', table: 'result' }, 2_000_000],
  ['Gold, whose shards are five times as large', GOLD, 400_000],
])('loads a file of long rows in sections, however well they compress: %s', async (_, target, shardMemoryBytes) => {
  const f = await fixture({ targets: [target] });
  await f.table.append(`SELECT i::INTEGER AS id, repeat('x', 2000) AS tag FROM range(3000) t(i)`);
  expect(await inShards(f, { shardMemoryBytes })).toMatchObject({ inserted: 3000, shards: 4 });
});

it('rebuilds in shards: changes, adds and deletes just the rows that differ', async () => {
  const f = await loaded({ lookups: [] });
  await f.sql(`UPDATE result SET tag = 'edited' WHERE id = 5; DELETE result WHERE id = 25`);
  await f.sql(`INSERT result (id, tag) VALUES (35, 'twice'), (99, 'extra')`);
  expect((await inShards(f, { full: true })).error).toMatch(/erase 1 row of result.*: id=99\./);
  const report = await inShards(f, { full: true, allowLoss: true });
  expect([countsOf(report), report.shards > 2]).toEqual([
    expect.objectContaining({ inserted: 1, updated: 2, deleted: 2 }),
    true,
  ]);
  expect((await f.cli('verify', 'p')).status).toBe(0);
});

it('finds a key that is gone when as many rows are missing', async () => {
  const f = await loaded({ lookups: [] });
  await f.sql(`UPDATE result SET id = 99 WHERE id = 25`);
  for (const options of [{}, SMALL_SHARDS]) {
    expect(await f.pass({ ...options, full: true, allowLoss: true })).toMatchObject({
      inserted: 1,
      updated: 0,
      deleted: 1,
    });
    await f.sql(`UPDATE result SET id = 99 WHERE id = 25`);
  }
});

it('lets rows of different shards swap their unique values', async () => {
  const f = await fixture({ onInvalid: 'quarantine' });
  await f.sql('CREATE TABLE result (id INT PRIMARY KEY, tag NVARCHAR(9) UNIQUE)');
  const [old, swapped] = [(id) => id, (id) => 39 - id].map((other) =>
    readings(40).map(({ id }) => ({ id, tag: `t${other(id)}` })),
  );
  await f.table.insert(...old);
  await f.pass();
  await f.table.write(swapped);
  expect(await inShards(f)).toMatchObject({ updated: 40, quarantined: 0 });
  expect(await f.rows('tag', 'result WHERE id = 0')).toEqual([['t39']]);
});

import { expect, it, onTestFinished, vi } from 'vitest';
import { DeltaRows } from '../../src/delta/delta-rows.js';
import { sampled } from '../support/effort.js';
import { ASSET_LOOKUP, fixture, GOLD } from '../support/fixture.js';
import { countsOf, storedBy } from '../support/large-source.js';

/** A file of six rows of 2 KB fills a usual shard. */
const SHARDED = { shardMemoryBytes: 14_000 };

const row = (id, tag = 'a') => ({ id, tag, note: String(id).padEnd(2000, '.') });
const rowsFrom = (first) => [0, 1, 2, 3, 4, 5].map((at) => row(first + at, 'abc'[at % 3]));
const EIGHT_FILES = [0, 1, 2, 3, 4, 5, 6, 7].map((file) => rowsFrom(10 * file));

async function withFiles(fields, files) {
  const f = await fixture(
    { lookups: [ASSET_LOOKUP], targets: [GOLD], ...fields },
    { id: 'integer', tag: 'string', note: 'string' },
  );
  for (const rows of files) await f.table.insert(...rows);
  return f;
}

/** In how many writes the first pass fills Gold. */
async function countWrites(f) {
  const insert = vi.spyOn(DeltaRows.prototype, 'insert');
  onTestFinished(() => insert.mockRestore());
  expect(await f.pass(SHARDED)).toMatchObject({ inserted: 64 });
  return insert.mock.calls.length;
}

it.each(sampled([true, false]))(
  'loads long rows into Gold in larger shards, with deletionVectors: %s',
  async (deletionVectors) => {
    expect(await countWrites(await withFiles({ targets: [{ ...GOLD, deletionVectors }] }, EIGHT_FILES))).toBe(2);
  },
);

it('rebuilds a table that has rows by their keys', async () => {
  const f = await withFiles({}, EIGHT_FILES);
  await f.pass(SHARDED);
  await f.table.insert(row(100));
  expect(await f.pass({ ...SHARDED, full: true })).toMatchObject({ inserted: 1, updated: 0, deleted: 0 });
});

it.each(
  sampled([
    ['orderBy compares them', { orderBy: 'tag' }],
    ['they are sorted into partitions', { targets: [{ ...GOLD, partitionBy: ['tag'] }] }],
    ['where reads the clock', { where: 'id < year(now())' }],
    ['copies of a row are appended once', { targets: [{ ...GOLD, mode: 'append' }] }],
  ]),
)('keeps to the usual shards if %s', async (_, fields) => {
  expect(await countWrites(await withFiles(fields, EIGHT_FILES))).toBe(8);
});

it.each(
  sampled([
    ['merge', 8],
    ['merge', 2],
    ['history', 8],
    ['overwrite', 8],
  ]),
)('stores the same in %s mode from %i files as in one piece, with repeated and missing keys', async (mode, count) => {
  const files = EIGHT_FILES.slice(0, count);
  files[0] = [row(1), row(1), row(2, 'b'), row(2, 'c'), row(3), row(null)];
  files[count - 1] = [row(3), row(100), row(100), row(null, 'b'), row(101, 'c'), row(102, 'b')];
  const outcomes = [];
  for (const options of [{}, SHARDED]) {
    const fields = { targets: [{ ...GOLD, mode }], where: `tag <> 'c'`, onInvalid: 'quarantine' };
    const f = await withFiles(fields, files);
    outcomes.push({ counts: countsOf(await f.pass(options)), ...(await storedBy(f)) });
  }
  expect(outcomes[1]).toEqual(outcomes[0]);
  expect(outcomes[1].counts).toMatchObject({ inserted: 7 + 6 * (count - 2), quarantined: 2 });
});

it('notices different rows with one key in a streamed shard, and stores nothing', async () => {
  const f = await withFiles({}, [...EIGHT_FILES, [row(200, 'a'), row(200, 'b')]]);
  expect((await f.attempt(SHARDED)).error).toMatch(/different rows with the key id=200/);
  await expect(f.delta()).rejects.toThrow(/no Delta table/);
});

import { expect, it } from 'vitest';
import { DeltaRows } from '../../src/delta/delta-rows.js';
import { DeltaTable } from '../../src/delta/delta-table.js';
import { withWorkspace } from '../../src/runtime/with-database.js';
import { LocalStorage } from '../../src/storage/local-storage.js';
import { itLong } from '../support/effort.js';
import { tempFolder } from '../support/fixture.js';
import { commitsOf, ofKind } from '../support/gold.js';

async function loaded(workspace, query) {
  const folder = tempFolder();
  const table = new DeltaTable(new LocalStorage(folder), workspace);
  const gold = await DeltaRows.open(table, { now: Date.now });
  const rows = await workspace.view(query);
  await gold.create(rows.columns, ['id']);
  await gold.insert(rows);
  await gold.commit();
  const statsOfLastCommit = () => ofKind(commitsOf(folder).at(-1), 'add').map(({ stats }) => JSON.parse(stats));
  const totals = async (version) =>
    workspace.row(
      `SELECT count(*)::INTEGER AS n, sum(value)::INTEGER AS sum FROM ${(await table.snapshot(version)).sql}`,
    );
  async function set(ids, value) {
    const updates = await workspace.view(`SELECT unnest([${ids}])::BIGINT AS id, ${value} AS value`);
    await gold.merge(['id'], updates, await workspace.view(`SELECT id FROM ${updates.sql}`));
    await gold.commit();
    return statsOfLastCommit().map(({ numRecords }) => numRecords);
  }
  return { statsOfLastCommit, totals, set };
}

it('moves the end of a large file to a small one, once several changes have hit only that', () =>
  withWorkspace(async (workspace) => {
    const { set, totals } = await loaded(workspace, 'SELECT i AS id, 0 AS value FROM range(60000) t(i)');
    const newest = [59_990, 59_991, 59_992, 59_993, 59_999];
    expect(await set([5, ...newest], 1)).toEqual([60_000]);
    expect(await set([59_000], 1)).toEqual([60_000]);
    expect(await set(newest, 2)).toEqual([54_000, 6000]);
    expect(await set([59_500, ...newest], 3)).toEqual([6000]);
    expect(await totals(4)).toEqual({ n: 60_000, sum: 20 });
  }));

itLong('shares out shuffled rows over files whose keys do not overlap', () =>
  withWorkspace(async (workspace) => {
    const shuffled =
      'SELECT i * 7919 % 500000 * 104729 % 500000 AS id, 1 AS value, 2 AS file_number, 3 AS "needs mapping" FROM range(500000) t(i)';
    const { statsOfLastCommit, totals } = await loaded(workspace, shuffled);
    // The statistics have the columns in their order, under physical names.
    const files = statsOfLastCommit()
      .map(({ minValues, maxValues }) => ({ min: Object.values(minValues), max: Object.values(maxValues) }))
      .sort((a, b) => a.min[0] - b.min[0]);
    expect(files.map(({ min }) => min)).toEqual(
      [-1, files[0].max[0], files[1].max[0]].map((last) => [last + 1, 1, 2, 3]),
    );
    expect(await totals(0)).toEqual({ n: 500_000, sum: 500_000 });
  }),
);

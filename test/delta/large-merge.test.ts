import fc from 'fast-check';
import { readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { DeltaRows } from '../../src/delta/delta-rows.js';
import { DeltaTable } from '../../src/delta/delta-table.js';
import { fitTogether } from '../../src/delta/write/batches.js';
import { composeFile } from '../../src/delta/write/parquet/compose.js';
import { constantColumn } from '../../src/delta/write/parquet/constant-column.js';
import { readContents } from '../../src/delta/write/parquet/footer.js';
import { withWorkspace } from '../../src/runtime/with-database.js';
import { LocalStorage } from '../../src/storage/local-storage.js';
import { sampled, sized } from '../support/effort.js';
import { tempFolder, valuesOf } from '../support/fixture.js';
import { commitsOf, copiedChangeFiles, ofKind } from '../support/gold.js';

/** Enough columns for the rows to be compared in their files. */
const PADDING = Array.from({ length: 16 }, (_, at) => `, 'text' AS pad${at}`).join('');

/** Loads the rows of one query, and merges those of another as one shard of a large change. */
async function merged(workspace, before, after, options = {}) {
  const folder = tempFolder();
  const table = new DeltaTable(new LocalStorage(folder), workspace);
  const gold = await DeltaRows.open(table, { now: Date.now, ...options });
  const [stored, rows] = [await workspace.view(before), await workspace.view(after)];
  await gold.create(stored.columns, ['k']);
  await gold.insert(stored);
  await gold.commit();
  await gold.expectManyWrites({ byKeyRanges: true });
  const keys = await workspace.store(`SELECT k FROM ${stored.sql} UNION SELECT k FROM ${rows.sql}`);
  const counts = await gold.merge(['k'], rows, keys);
  await gold.commit();
  const feed = await (await table.changes({ from: 1, to: 1 })).read();
  return { counts, feed: feed.sql, rows: (await table.snapshot(1)).sql, commit: commitsOf(folder)[1] };
}

/** What a merge of rows such as `[key, a, b]` must report, if each key has one. */
function expectedChanges(before, after) {
  const partner = (rows, [key]) => rows.find((row) => row[0] === key);
  const changes = (rows, others, alone, differs) =>
    rows.flatMap((row) => {
      const other = partner(others, row);
      if (!other) return [[alone, ...row]];
      return String(other) === String(row) ? [] : [[differs, ...row]];
    });
  return [
    ...changes(before, after, 'delete', 'update_preimage'),
    ...changes(after, before, 'insert', 'update_postimage'),
  ];
}

it.each(
  sampled(
    [
      ['wide rows', PADDING, {}],
      ['short rows', '', {}],
      ['partitions', PADDING, { partitionBy: ['a'] }],
      ['deletion vectors', PADDING, { deletionVectors: true }],
      ['a name that needs column mapping', `${PADDING}, 1 AS "x (y)"`, {}],
    ],
    2,
  ),
)('stores a large merge and its changes exactly, with %s', (_, more, options) =>
  withWorkspace(async (workspace) => {
    const row = fc.tuple(fc.option(fc.nat(6), { freq: 20 }), fc.nat(1), fc.option(fc.nat(1)));
    const rows = fc.uniqueArray(row, { selector: ([key]) => key, minLength: 1 });
    const query = (tuples) =>
      `SELECT t[1] AS k, t[2] AS a, t[3] AS b ${more} FROM (SELECT unnest(${JSON.stringify(tuples)}::INTEGER[][]) AS t)`;
    const property = fc.asyncProperty(rows, rows, async (before, after) => {
      const found = await merged(workspace, query(before), query(after), options);
      const changes = expectedChanges(before, after);
      expect(valuesOf(await workspace.rows(`SELECT k, a, b FROM ${found.rows}`))).toEqual(valuesOf(after));
      expect(valuesOf(await workspace.rows(`SELECT _change_type, k, a, b FROM ${found.feed}`))).toEqual(
        valuesOf(changes),
      );
      const count = (type) => changes.filter(([each]) => each === type).length;
      expect(found.counts).toEqual({
        inserted: count('insert'),
        updated: count('update_postimage'),
        deleted: count('delete'),
      });
    });
    await fc.assert(property, { seed: 1, numRuns: sized({ quick: 3, long: 15 }) });
  }),
);

it.each(sampled([{}, { deletionVectors: true }], 1))(
  'gives the same rows and changes as one small write, when shards take any share of a file, with %j',
  (options) =>
    withWorkspace(async (workspace) => {
      const share = fc.constantFrom(1, 5, 10, 40, 100);
      const shards = fc.array(fc.record({ rows: share, updated: share, deleted: fc.nat(3) }), { minLength: 2 });
      const property = fc.asyncProperty(shards, async (shards) => {
        let end = 0;
        const ranges = shards.map(({ rows }) => `k >= ${end} AND k < ${(end += rows)}`);
        const stored = await workspace.view(`SELECT k, 0 AS a FROM range(${end + 20}) t(k)`);
        const wanted = shards.map(
          ({ updated, deleted }, at) =>
            `SELECT k, (k * 37 % 100 < ${updated})::INTEGER AS a FROM ${stored.sql} WHERE ${ranges[at]} AND k % 10 >= ${deleted}`,
        );
        const outcomeOf = async (writes) => {
          const table = new DeltaTable(new LocalStorage(tempFolder()), workspace);
          const gold = await DeltaRows.open(table, { now: Date.now, ...options });
          await gold.create(stored.columns, ['k']);
          await gold.insert(stored);
          await gold.commit();
          if (writes.length > 1) await gold.expectManyWrites({ byKeyRanges: true });
          for (const [rows, range] of writes) {
            const keys = await workspace.store(`SELECT k FROM ${stored.sql} WHERE ${range}`);
            await gold.merge(['k'], await workspace.view(rows), keys);
          }
          await gold.commit();
          const feed = await (await table.changes({ from: 1, to: 1 })).read();
          return [
            await workspace.rows(`FROM ${(await table.snapshot(1)).sql} ORDER BY ALL`),
            await workspace.rows(`SELECT k, a, _change_type FROM ${feed.sql} ORDER BY ALL`),
          ];
        };
        expect(await outcomeOf(wanted.map((rows, at) => [rows, ranges[at]]))).toEqual(
          await outcomeOf([[wanted.join(' UNION ALL '), `k < ${end}`]]),
        );
      });
      await fc.assert(property, { seed: 1, numRuns: sized({ quick: 2, long: 8 }) });
    }),
);

it.each([
  [[60, 60, 60], true],
  [[60, 60, 60, 60], false],
  [[110, 110], true],
  [[110, 110, 110], false],
  [[300], true],
])('keeps files of %j MB on temporary disk together: %s', (megabytes, expected) => {
  expect(fitTogether(megabytes.map((size) => ({ size: size * 1e6 })))).toBe(expected);
});

it('finds changes in a column in which the first rows have none', () =>
  withWorkspace(async (workspace) => {
    const rows = (a, b) => `SELECT i AS k, ${a} AS a, ${b} AS b ${PADDING} FROM range(5000) t(i)`;
    const { counts, feed } = await merged(workspace, rows(0, 0), rows('(i < 3000)::INTEGER', '(i >= 4990)::INTEGER'));
    expect(counts).toEqual({ inserted: 0, updated: 3010, deleted: 0 });
    expect(
      valuesOf(await workspace.rows(`SELECT _change_type, count(*)::INTEGER, sum(b)::INTEGER FROM ${feed} GROUP BY 1`)),
    ).toEqual([
      ['update_postimage', 3010, 10],
      ['update_preimage', 3010, 0],
    ]);
  }));

it('gives the table and its change feed one value of a random expression, which it encodes once', () =>
  withWorkspace(async (workspace) => {
    const random = (count) => `SELECT i AS k, uuid()::VARCHAR AS a ${PADDING} FROM range(${count}) t(i)`;
    const { rows, feed, commit } = await merged(workspace, random(10), random(15));
    expect(valuesOf(await workspace.rows(`SELECT k, a FROM ${feed} WHERE _change_type <> 'update_preimage'`))).toEqual(
      valuesOf(await workspace.rows(`SELECT k, a FROM ${rows}`)),
    );
    expect(copiedChangeFiles(commit)).toHaveLength(2);
  }));

it.each([
  ['copies', 'SELECT 0', true],
  ['does not copy', 'SELECT 1 WHERE false', false],
])('%s a file for the change feed, by whether several writes replace all its rows', (_, lastKey, isCopied) =>
  withWorkspace(async (workspace) => {
    const folder = tempFolder();
    const table = new DeltaTable(new LocalStorage(folder), workspace);
    const gold = await DeltaRows.open(table, { now: Date.now });
    const rows = (a, where = 'true') => workspace.view(`SELECT i AS k, ${a} AS a FROM range(100) t(i) WHERE ${where}`);
    await gold.create((await rows(0)).columns, ['k']);
    await gold.insert(await rows(0));
    await gold.commit();
    // The second update replaces files that have change files already.
    for (const a of [1, 2]) {
      await gold.expectManyWrites({ byKeyRanges: true });
      for (const where of ['i >= 90', `i < 90 AND (i > 0 OR i IN (${lastKey}))`]) {
        const some = await rows(a, where);
        await gold.merge(['k'], some, await workspace.view(`SELECT k FROM ${some.sql}`));
      }
      await gold.commit();
    }
    const feed = await (await table.changes({ from: 1, to: 2 })).read();
    const count = isCopied ? 100 : 99;
    expect(
      valuesOf(
        await workspace.rows(`SELECT a, _change_type, count(*)::INT, sum(k)::INT FROM ${feed.sql} GROUP BY ALL`),
      ),
    ).toEqual([
      [0, 'update_preimage', count, 4950],
      [1, 'update_postimage', count, 4950],
      [1, 'update_preimage', count, 4950],
      [2, 'update_postimage', count, 4950],
    ]);
    const [load, update] = commitsOf(folder);
    const start = ({ path }) => readFileSync(join(folder, path)).subarray(0, 400).toString('hex');
    expect(
      ofKind(update, 'cdc')
        .map(start)
        .includes(start(ofKind(load, 'add')[0])),
    ).toBe(isCopied);
  }),
);

it('keeps the unchanged rows of a key that has several out of the change feed', () =>
  withWorkspace(async (workspace) => {
    const rows = (first) => `SELECT 1 AS k, i::INTEGER AS a ${PADDING} FROM range(${first}, ${first + 3}) t(i)`;
    const { feed } = await merged(workspace, rows(0), rows(1));
    expect(valuesOf(await workspace.rows(`SELECT _change_type, a FROM ${feed}`))).toEqual([
      ['delete', 0],
      ['insert', 3],
    ]);
  }));

it.each([
  ['one row', 'SELECT 1 AS k', ''],
  [
    'nested columns in many row groups',
    `SELECT {'a': [i, NULL]} AS s, MAP {i: 0.5} AS m FROM range(40000) t(i)`,
    ', ROW_GROUP_SIZE 2048',
  ],
  [
    'many columns, compressed',
    `SELECT i::TINYINT AS k, now()::DATE AS day ${PADDING} FROM range(100) t(i)`,
    ', COMPRESSION zstd',
  ],
])('adds a constant column to a Parquet file with %s', (_, query, options) =>
  withWorkspace(async (workspace) => {
    const [from, to] = [workspace.scratchPath(), workspace.scratchPath()];
    await workspace.run(`COPY (${query}) TO '${from}' (FORMAT parquet${options})`);
    const contents = await readContents(from);
    const columns = [...contents.columns, constantColumn('kind', 'größer', contents.rowCounts)];
    expect(await composeFile(to, { ...contents, columns })).toBe(statSync(to).size);
    expect(await workspace.rows(`FROM read_parquet('${to}') WHERE kind = 'größer'`)).toEqual(
      await workspace.rows(`SELECT *, 'größer' AS kind FROM read_parquet('${from}')`),
    );
  }),
);

import { join } from 'node:path';
import { expect, it } from 'vitest';
import { DeltaWriter } from '../support/delta-writer.js';
import { sampled } from '../support/effort.js';
import { fixture, GOLD } from '../support/fixture.js';
import { commitsOf, ofKind } from '../support/gold.js';

/** Each group is a key, a partition column and a value: names that DuckDB, JavaScript or our statements use too. */
const NAMES = [
  ['file_index', 'constructor', 'file_row_number'],
  ['file_row_number', 'file_index', 'filename'],
  ['I', '__proto__', '__file'],
  ['_file', '_file_', 'file'],
  ['rowid', 'texts', 'count'],
  ['c1', 'stored0', 'c0'],
  ['t', 'k', 'f'],
  ['toString', 'position', 'bounds'],
  ['Asset (name)', 'a.b', `it's "x"`],
  ['select', 'Größe', '_change_type_'],
];

async function tableOf([key, partition, value], targets, mapping?) {
  const f = await fixture({ key: [key], targets, source: { type: 'delta', url: '../named' } });
  const columns = Object.fromEntries([key, partition, value].map((name) => [name, 'integer']));
  const table = new DeltaWriter(join(f.folder, 'named'), columns, { partitionBy: [partition], mapping });
  const row = (...values) => Object.fromEntries([key, partition, value].map((name, index) => [name, values[index]]));
  return { ...f, table, row };
}

it.each(sampled(NAMES))('follows a table with the columns %s, %s and %s into Gold', async (...names) => {
  const { table, row, ...f } = await tableOf(names, [{ ...GOLD, partitionBy: [names[1]] }]);
  const first = await table.files([row(5, 1, 0), row(6, 1, 0), row(7, 1, 9), row(8, 2, 1)]);
  table.commit(first.map((add) => ({ add })));
  await f.pass();
  table.commit((await table.files([row(9, 3, 1), row(10, 4, 0)])).map((add) => ({ add })));
  table.commit([
    ...table.markingDeleted(first[0], [0, 2]),
    ...(await table.files([row(7, 1, 2)])).map((add) => ({ add })),
  ]);
  expect(await f.pass()).toMatchObject({ inserted: 2, updated: 1, deleted: 1 });

  const expected = [row(10, 4, 0), row(6, 1, 0), row(7, 1, 2), row(8, 2, 1), row(9, 3, 1)];
  const texts = (rows) => rows.map((one) => JSON.stringify(one)).sort();
  expect(texts(await f.delta('named'))).toEqual(texts(expected));
  expect(texts(await f.delta())).toEqual(texts(expected));
  // Only the file of partition 1 had to be rewritten.
  expect(ofKind(commitsOf(join(f.folder, 'gold'))[1], 'remove')).toHaveLength(1);
});

it('reads a file whose physical names are file_index and file_row_number', async () => {
  const physical = { a: 'file_index', b: 'filename', c: 'file_row_number' };
  const { table, row, ...f } = await tableOf(['a', 'b', 'c'], [GOLD], physical);
  const files = await table.files([row(1, 1, 1), row(2, 1, 0), row(0, 2, 5)]);
  table.commit(files.map((add) => ({ add })));
  table.commit(table.markingDeleted(files[0], [0]));
  expect((await f.delta('named')).sort((x, y) => x.a - y.a)).toEqual([row(0, 2, 5), row(2, 1, 0)]);
});

it("takes the change feed's own names from a table without a feed and from SQL, and refuses them for Gold", async () => {
  const names = ['_change_type', '_commit_version', '_Commit_Timestamp'];
  const { table, row, ...f } = await tableOf(names, [{ type: 'sql', table: 'result' }]);
  table.configuration = {};
  table.alter();
  const first = await table.files([row(1, 1, 1), row(2, 1, 2)]);
  table.commit(first.map((add) => ({ add })));
  f.define({ source: { type: 'sql', table: 'result' }, targets: [{ type: 'sql', table: 'onward' }] }, 'q');
  await f.cli('run');
  table.commit([{ remove: first[0] }, ...(await table.files([row(1, 1, 1), row(3, 1, 3)])).map((add) => ({ add }))]);
  expect((await f.cli('run', '--json')).json()).toMatchObject(Array(2).fill({ inserted: 1, updated: 0, deleted: 1 }));
  expect(await f.sql('SELECT * FROM onward ORDER BY 1')).toEqual([row(1, 1, 1), row(3, 1, 3)]);

  f.define({ targets: [GOLD] });
  expect((await f.attempt()).error).toMatch(/Delta reserves the column name _change_type/);
});

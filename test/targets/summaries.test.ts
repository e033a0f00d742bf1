import { expect, it } from 'vitest';
import { sampled } from '../support/effort.js';
import { intercepted } from '../support/faults.js';
import { ASSET_LOOKUP, fixture } from '../support/fixture.js';

const TOTALS = {
  table: 'totals',
  by: ['ASSET'],
  count: 'n',
  sum: { total: 'id' },
  min: { least: 'tag' },
  max: { greatest: 'id' },
};
const targets = (summaries, mode = 'merge') => [{ type: 'sql', table: 'result', mode, summaries }];

it('follows updates, deletes and repairs, and computes only the groups that changed', async () => {
  const f = await fixture({ lookups: [ASSET_LOOKUP], targets: targets([TOTALS]) });
  await f.table.insert({ id: 1, tag: 'a' }, { id: 2, tag: 'a' }, { id: 3, tag: 'c' }, { id: 4, tag: 'b' });
  await f.pass();
  await f.table.update((row) => row.id === 2, { tag: 'd' });
  const computed = [];
  const watch = async (name, call) => {
    const result = await call();
    if (name === 'countBy') computed.push(result.rowCount);
    return result;
  };
  await f.attempt({}, intercepted(f.runtime, watch));
  expect(computed).toEqual([2]);
  await f.table.delete((row) => row.id === 4);
  await f.sql(`INSERT links VALUES ('c', 'A')`);
  await f.pass();
  expect(await f.rows('*', 'totals')).toEqual([
    [null, '1', '2', 'd', 2],
    ['A', '2', '4', 'a', 3],
  ]);
});

it.each(sampled(['history', 'merge', 'append', 'overwrite']))(
  'makes a summary that is added to, or dropped from, a %s target',
  async (mode) => {
    const f = await fixture({ targets: targets([], mode) });
    await f.table.insert({ id: 1, tag: 'a' }, { id: 2, tag: 'a' });
    await f.pass();
    f.define({ targets: targets([{ table: 'totals', by: ['tag'], count: 'n' }], mode) });
    await f.pass();
    await f.sql('DROP TABLE totals');
    await f.pass();
    expect(await f.rows('*', 'totals')).toEqual([['a', '2']]);
    expect((await f.pass()).status).toBe('idle');
  },
);

it('stores neither rows nor summary if a group does not fit', async () => {
  const f = await fixture({ targets: targets([{ table: 'totals', by: ['tag'], count: 'n' }]) });
  await f.sql('CREATE TABLE totals (tag NVARCHAR(1), n INT)');
  await f.table.insert({ id: 1, tag: 'a' });
  await f.pass();
  await f.table.insert({ id: 2, tag: 'long' });
  expect((await f.attempt()).error).toMatch(/totals: column tag .* too long/);
  expect([await f.rows(), await f.rows('*', 'totals')]).toEqual([[[1, 'a']], [['a', 1]]]);
});

it.each([
  [{ by: ['nope'] }, /no column nope/],
  [{ sum: { total: 'tag' } }, /tag is of type VARCHAR, which has no sum/],
  [{ count: 'tag' }, /tag is named twice/],
  [{ table: 'dbo.Result' }, /named twice/],
])('refuses the summary %j', async (fields, message) => {
  const f = await fixture({ targets: targets([{ table: 'totals', by: ['tag'], ...fields }]) });
  expect(await f.cli('run')).toMatchObject({ status: 2, err: expect.stringMatching(message) });
});

it.each(['history', 'append'])(
  "counts a row of two answers once, and corrects an earlier release's count (%s)",
  async (mode) => {
    const summaries = [{ table: 'totals', by: ['tag'], count: 'n', sum: { total: 'id' } }];
    const key = mode === 'append' ? [] : ['id'];
    const f = await fixture({ key, lookups: [ASSET_LOOKUP], targets: targets(summaries, mode) });
    await f.table.insert({ id: 100, tag: 'b' }, { id: 1, tag: 'b' });
    await f.pass();
    expect(await f.rows('*', 'totals')).toEqual([['b', '2', '101']]);
    const asEarlier = `UPDATE table_commit_version SET details = REPLACE(details, ',\\"eachRowOnce\\":true', '')`;
    await f.sql(asEarlier);
    expect((await f.pass()).status).toBe('idle');
    await f.sql(`${asEarlier}; UPDATE totals SET n = 4, total = 202`);
    await f.pass();
    expect(await f.rows('*', 'totals')).toEqual([['b', '2', '101']]);
  },
);

it("keeps another writer's rows in a table that is to become a summary", async () => {
  const summaries = [{ table: 'totals', by: ['tag'], count: 'n' }];
  const f = await fixture({ targets: [{ type: 'sql', table: 'result', summaries }] });
  await f.sql(`CREATE TABLE totals (tag NVARCHAR(9), n BIGINT); INSERT totals VALUES ('a', 7), ('theirs', 5)`);
  await f.table.insert({ id: 1, tag: 'a' });
  expect((await f.attempt()).error).toMatch(/totals has rows .* tag=theirs.*--allow-loss/);
  expect(await f.rows('tag', 'totals')).toEqual([['a'], ['theirs']]);
  await f.pass({ allowLoss: true });
  expect(await f.rows('*', 'totals')).toEqual([['a', '1']]);
});

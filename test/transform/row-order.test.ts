import { expect, it } from 'vitest';
import { ASSET_LOOKUP, FILES, fixture } from '../support/fixture.js';

const COLUMNS = { id: 'integer', at: 'string', n: 'integer' };

it('orders text by the number, clock or time that it holds', async () => {
  const pairs = [
    ['9', '10'],
    ['-2.5', '-1'],
    ['99999999999999998', '99999999999999999'],
    ['9:15:00', '10:05'],
    ['2025-03-01T09:00:00+02:00', '2025-03-01 08:00:00Z'],
    ['2025/02/28 08:00', '2025/03/01 07:00'],
    ['0019', '001A'],
    [null, '1'],
    ['a', 'b'],
  ];
  const f = await fixture({ orderBy: 'at' }, COLUMNS);
  await f.table.insert(...pairs.flatMap((pair, id) => pair.map((at, n) => ({ id, at, n }))));
  await f.pass();
  expect(await f.rows('id, n')).toEqual(pairs.map((_, id) => [id, 1]));
});

it.each([
  ['28-MAY-25', '03-JUN-25'],
  ['31.01.2025', '01.02.2025'],
  ['9,5', '10,5'],
  ['9', 'Bad'],
])('refuses to compare %s and %s as text', async (...values) => {
  const f = await fixture({ orderBy: 'at' }, COLUMNS);
  await f.table.insert(...values.map((at) => ({ id: 1, at, n: 0 })));
  expect((await f.attempt()).error).toMatch(/column at has .* only compare as text.*prepare/);
});

it.each([{ orderBy: ['at', 'n'] }, { prepare: { pair: '("at", n)' }, orderBy: 'pair' }])(
  'orders by each part of %j',
  async (fields) => {
    const f = await fixture({ source: FILES, ...fields });
    f.land('1.csv', 'id,at,n\n1,2025-03-01 08:00,9\n2,2025-03-01 08:00,1\n2,2025-03-01 07:00,2');
    f.land('2.csv', 'id,at,n\n1,2025-03-01 08:00,10\n2,2025-03-01 07:30,3');
    await f.pass();
    expect(await f.rows('id, n')).toEqual([
      ['1', '10'],
      ['2', '1'],
    ]);
  },
);

it.each([2, 150_000])('gives a tie to the last of %i rows of a file', async (count) => {
  const f = await fixture({ source: FILES, orderBy: 'ts' });
  f.land('1.csv', `id,ts,n\n${Array.from({ length: count }, (_, n) => `1,5,${n}`).join('\n')}`);
  await f.pass();
  expect(await f.rows('n')).toEqual([[String(count - 1)]]);
});

it('refuses a tie in a Delta table until it is settled', async () => {
  const f = await fixture({ orderBy: 'n' }, COLUMNS);
  await f.table.insert({ id: 1, at: 'a', n: 1 });
  await f.pass();
  await f.table.insert({ id: 1, at: 'b', n: 1 });
  expect((await f.attempt()).error).toMatch(/id=1, and they tie in orderBy/);
  await f.table.insert({ id: 1, at: 'c', n: 2 });
  await f.pass();
  expect(await f.rows('at')).toEqual([['c']]);
});

it('keeps a tie in quarantine, also through a repair, until it is settled', async () => {
  const f = await fixture(
    { orderBy: 'n', onInvalid: 'quarantine', lookups: [ASSET_LOOKUP] },
    { id: 'integer', tag: 'string', n: 'integer' },
  );
  await f.table.insert(
    { id: 1, tag: 'a', n: 1 },
    { id: 2, tag: 'a', n: 1 },
    { id: 2, tag: 'x', n: 1 },
    { id: 3, tag: 'a' },
  );
  await f.pass();
  await f.table.insert({ id: 1, tag: 'x', n: 1 });
  await f.pass();
  await f.sql(`UPDATE links SET asset = 'Z'`);
  await f.pass();
  expect(await f.rows('id, asset')).toEqual([[3, 'Z']]);
  expect(await f.rows('COUNT(*) AS n', 'contextualizer_quarantine')).toEqual([[4]]);
  await f.table.insert({ id: 1, tag: 'a', n: 2 }, { id: 2, tag: 'a', n: 2 });
  await f.pass();
  expect((await f.rows('id')).flat()).toEqual([1, 2, 3]);
  expect(await f.rows('*', 'contextualizer_quarantine')).toEqual([]);
});

it('says when history lacks rows that it passed over', async () => {
  const f = await fixture({
    source: FILES,
    orderBy: 'n',
    targets: [{ type: 'sql', table: 'result', mode: 'history' }],
  });
  const noticesAfter = async (name, rows) => (f.land(name, `id,n,state\n${rows}`), (await f.pass()).notices);
  expect(await noticesAfter('1.csv', '1,1,a\n1,2,b')).toEqual([expect.stringMatching(/orderBy passed over/)]);
  expect(await noticesAfter('2.csv', '1,3,c')).toBeUndefined();
  expect(await noticesAfter('3.csv', '1,4,d\n1,5,e')).toEqual([expect.stringMatching(/orderBy passed over/)]);
  expect(await noticesAfter('4.csv', '1,6,f\n1,6,g')).toEqual([expect.stringMatching(/tie in orderBy/)]);
});

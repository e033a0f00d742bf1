import { expect, it } from 'vitest';
import { sampled } from '../support/effort.js';
import { ASSET_LOOKUP, fixture } from '../support/fixture.js';

async function tagged(lookup, fields = {}) {
  const f = await fixture({ lookups: [{ ...ASSET_LOOKUP, ...lookup }], ...fields });
  await f.table.insert({ id: 1, tag: 'a' }, { id: 2, tag: 'b' }, { id: 3, tag: ' A ' }, { id: 4, tag: null });
  return f;
}

it.each([
  [
    {},
    [
      [1, 'A'],
      [2, 'B1'],
      [2, 'B2'],
      [3, null],
      [4, null],
    ],
  ],
  [
    { many: 'array' },
    [
      [1, '["A"]'],
      [2, '["B1","B2"]'],
      [3, null],
      [4, null],
    ],
  ],
  [
    { none: 'drop' },
    [
      [1, 'A'],
      [2, 'B1'],
      [2, 'B2'],
    ],
  ],
  [
    { none: 'drop', match: 'loose' },
    [
      [1, 'A'],
      [2, 'B1'],
      [2, 'B2'],
      [3, 'A'],
    ],
  ],
])('answers with %j', async (lookup, expected) => {
  const f = await tagged(lookup);
  await f.pass();
  expect(await f.rows('id, asset')).toEqual(expected);
});

it.each([
  [{ many: 'error' }, /2 answers for tag=b/],
  [{ none: 'error' }, /no answer for tag= A /],
  [{ query: 'SELECT tag, asset FROM nowhere' }, /Lookup asset failed.*nowhere/],
  [{ output: { asset: 'nope' } }, /no column nope/],
  [{ input: { nope: 'tag' } }, /p\.json: lookups\.asset\.input: there is no column nope/],
])('fails with %j and stores nothing', async (lookup, message) => {
  const f = await tagged(lookup);
  expect((await f.attempt()).error).toMatch(message);
  expect((await f.cli('status', '--json')).json()).toMatchObject([{ version: null, lastRun: { status: 'failed' } }]);
  await expect(f.rows()).rejects.toThrow(/result/);
});

it('takes several inputs and outputs, then filters, derives, renames and drops', async () => {
  const lookup = {
    query: 'SELECT tag, 1 AS n, asset, 7 AS rank FROM links',
    input: { TAG: 'tag', id: 'n' },
    output: { asset: 'asset', rank: 'rank' },
  };
  const f = await tagged(lookup, {
    where: 'id < 3',
    derive: { label: 'asset || rank' },
    rename: { id: 'key' },
    drop: ['tag', 'asset'],
  });
  await f.pass();
  expect(await f.sql('SELECT * FROM result ORDER BY 1')).toEqual([
    { key: 1, rank: 7, label: 'A7' },
    { key: 2, rank: null, label: null },
  ]);
  await f.table.update((row) => row.id === 1, { id: 9 });
  expect(await f.pass()).toMatchObject({ inserted: 0, deleted: 1 });
});

it.each(['1; DROP TABLE links', '(SELECT 1)', 'sum(id)', 'row_number() OVER ()'])(
  'refuses the expression %s',
  async (text) => {
    const f = await tagged({}, { derive: { x: text } });
    expect(await f.attempt()).toMatchObject({ usageError: true, error: expect.stringContaining('derive.x') });
  },
);

it('repairs gained, lost and changed links with no new commit', async () => {
  const f = await tagged({ none: 'drop' });
  await f.pass();
  await f.sql(
    `DELETE links WHERE asset = 'A'; UPDATE links SET asset = 'b1' WHERE asset = 'B1'; INSERT links VALUES (' A ', 'new')`,
  );
  expect(await f.pass()).toMatchObject({ status: 'applied', repaired: 3, inserted: 1, updated: 0, deleted: 1 });
  expect(await f.rows('id, asset')).toEqual([
    [2, 'B2'],
    [2, 'b1'],
    [3, 'new'],
  ]);
});

it('reads no data file when there is nothing to do', async () => {
  const f = await tagged({});
  await f.pass();
  f.table.file.path = '';
  f.table.vacuum();
  expect(await f.pass()).toMatchObject({ status: 'idle', toVersion: 1 });
});

it('leaves rows alone with repair: false, and when the query fails', async () => {
  const f = await tagged({ repair: false });
  await f.pass();
  const before = await f.rows();
  await f.sql('DELETE links');
  expect((await f.pass()).status).toBe('idle');
  await f.sql('DROP TABLE links');
  expect((await f.attempt()).status).toBe('failed');
  expect(await f.rows()).toEqual(before);
});

it('lists unmatched values by rows, and explains a row', async () => {
  const f = await tagged({});
  await f.table.insert({ id: 5, tag: ' A ' });
  await f.pass();
  expect((await f.cli('unmatched', 'p', '--json')).json()).toMatchObject([
    { lookup: 'asset', input: { tag: ' A ' }, rows: 2, suggestions: [{ input: { tag: 'a' }, score: 1 }] },
    { lookup: 'asset', input: { tag: null }, rows: 1, suggestions: [] },
  ]);
  await f.sql(`UPDATE links SET asset = 'Z' WHERE tag = 'a'`);
  expect((await f.cli('explain', 'p', '--key', 'id=1', '--json')).json()).toMatchObject([
    {
      version: 2,
      sourceRow: { tag: 'a' },
      graphChanged: true,
      written: [{ asset: 'A' }],
      lookups: [{ input: { tag: 'a' }, answers: [{ asset: 'A' }], answersNow: [{ asset: 'Z' }] }],
    },
  ]);
});

it.each([
  ['a window', 'SELECT l.tag, COUNT(*) OVER () AS asset FROM links l, one', 4],
  ['TOP', 'SELECT TOP 1 l.tag, l.asset FROM links l, one ORDER BY l.asset DESC', null],
  ['a group', 'SELECT MAX(l.tag) AS tag, n AS asset FROM links l, one GROUP BY n', null],
  ['a star', 'SELECT *, l.tag AS name FROM links l, one', 'A'],
  ['OR', `SELECT l.asset, l.tag FROM links l, one WHERE n = 1 OR l.tag = 'b'`, 'A'],
  ['swapped names', `SELECT LOWER(l.asset) AS tag, l.tag AS asset FROM links l, one WHERE l.asset = 'A'`, 'a'],
  ['DISTINCT', `SELECT DISTINCT l.tag, l.asset FROM links l, one`, 'A'],
])('answers a query with %s as the whole query would', async (_, query, asset) => {
  const f = await fixture({ lookups: [{ ...ASSET_LOOKUP, query }] });
  await f.sql(`CREATE TABLE one (n INT); INSERT one VALUES (1); INSERT links VALUES ('A', 'other')`);
  await f.table.insert({ id: 1, tag: 'a' });
  await f.pass();
  expect(await f.rows('asset')).toEqual([[asset]]);
});

it.each(sampled(['_id', 'input', 'n', 'answer', 'rowid']))('takes an input column named %s', async (name) => {
  const f = await fixture(
    { lookups: [{ ...ASSET_LOOKUP, input: { [name]: 'tag' } }] },
    { id: 'integer', [name]: 'string' },
  );
  await f.table.insert({ id: 1, [name]: 'a' }, { id: 2, [name]: 'c' });
  await f.pass();
  await f.sql(`UPDATE links SET asset = 'Z' WHERE tag = 'a'`);
  await f.table.update((row) => row.id === 2, { [name]: 'a' });
  expect(await f.pass()).toMatchObject({ updated: 1, repaired: 1 });
  expect(await f.rows('asset')).toEqual([['Z'], ['Z']]);
});

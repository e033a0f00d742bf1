import { expect, it } from 'vitest';
import { itLong } from '../support/effort.js';
import { ASSET_LOOKUP, fixture } from '../support/fixture.js';

it('feeds the key, where and a lookup, through changes and repairs', async () => {
  const f = await fixture({
    prepare: { tag: 'lower(trim(tag))', code: `'K' || id` },
    key: ['code'],
    where: `tag <> 'x'`,
    lookups: [ASSET_LOOKUP],
  });
  await f.table.insert({ id: 1, tag: ' A ' }, { id: 2, tag: 'X' });
  await f.pass();
  await f.table.insert({ id: 3, tag: 'c ' });
  await f.pass();
  await f.sql(`INSERT links VALUES ('c', 'C')`);
  expect(await f.pass()).toMatchObject({ repaired: 1 });
  expect(await f.rows()).toEqual([
    [1, 'a', 'K1', 'A'],
    [3, 'c', 'K3', 'C'],
  ]);
  const [{ sourceRow }] = (await f.cli('explain', 'p', '--key', 'code=K1', '--json')).json();
  expect(sourceRow).toEqual({ id: 1, tag: 'a', code: 'K1' });
});

itLong('stops at a row on which it fails, or sets the row aside, whatever where says of it', async () => {
  const f = await fixture({ prepare: { n: 'tag::INTEGER' }, where: 'n > 0' });
  await f.table.insert({ id: 1, tag: '5' }, { id: 2, tag: 'five' });
  expect((await f.attempt()).error).toMatch(/id=2 .* prepare.n fails on tag=five/);
  f.define({ onInvalid: 'quarantine' });
  expect(await f.pass()).toMatchObject({ inserted: 1, quarantined: 1 });
  f.define({ prepare: { n: 'TRY_CAST(tag AS INTEGER) * 2' } });
  await f.pass();
  expect(await f.rows()).toEqual([[1, '5', 10]]);
  f.define({ prepare: { n: 'epoch(now())' } });
  expect((await f.attempt()).error).toMatch(/prepare.n: it must give a row the same value/);
});

itLong('makes the key of a SQL source', async () => {
  const f = await fixture({
    source: { type: 'sql', table: 'links' },
    prepare: { pair: `tag || '/' || asset` },
    key: ['pair'],
  });
  await f.pass();
  await f.sql(`UPDATE links SET asset = 'B3' WHERE asset = 'B2'`);
  expect(await f.pass()).toMatchObject({ inserted: 1, deleted: 1 });
  expect(await f.rows('pair')).toEqual([['a/A'], ['b/B1'], ['b/B3']]);
});

it.each(['prepare', 'derive'])('takes a long chain in %s, beside many columns that stand alone', async (setting) => {
  const link = (at) => [`s${at + 1}`, `CASE WHEN s${at} = '${at}' THEN '${at + 1}' ELSE s${at} END`];
  const chain = Array.from({ length: 30 }, (_, at) => link(at));
  const alone = Array.from({ length: 200 }, (_, at) => [`n${at}`, `id + ${at}`]);
  const f = await fixture({ [setting]: Object.fromEntries([['s0', 'tag'], ...chain, ...alone]) });
  await f.table.insert({ id: 1, tag: '0' });
  await f.pass();
  expect(await f.sql('SELECT s7, s30, CAST(n199 AS INT) AS n FROM result')).toEqual([{ s7: '7', s30: '30', n: 200 }]);
});

it('gives each expression the columns as they are at its place in the file', async () => {
  const f = await fixture({
    derive: { a: `tag || '1'`, b: 'a.upper() || tag', tag: `'new'`, c: `tag || '2'`, c0: 'b || c', n: 'id' },
  });
  await f.table.insert({ id: 1, tag: 'x' });
  await f.pass();
  expect(await f.rows()).toEqual([[1, 'new', 'x1', 'X1x', 'new2', 'X1xnew2', 1]]);
});

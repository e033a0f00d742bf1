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

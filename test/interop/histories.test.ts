import { join } from 'node:path';
import { expect, it } from 'vitest';
import { inAllModes } from '../support/all-modes.js';
import { ASSET_LOOKUP, fixture, GOLD, valuesOf } from '../support/fixture.js';
import { pythonSession } from '../support/python.js';
import { seeded } from '../support/random.js';

const session = pythonSession('test/interop/histories.py');
const tableAt =
  (folder) =>
  (action, given = {}) =>
    session([action, folder, given]);
const FEED = 'delta.enableChangeDataFeed';

/** Plays a seed's history on a new table, whose feed is `on`, `off`, or turned on `late`. */
async function play(seed, feed) {
  const random = seeded(`deltalake ${seed}`);
  const f = await inAllModes({ lookups: [ASSET_LOOKUP] });
  const table = tableAt(f.sourceFolder);
  let serial = 0;
  const row = (id = ++serial) => ({ id, n: ++serial, tag: random.pick(['a', 'b', 'c']) });
  const some = () => `id % 3 = ${random.below(3)}`;
  const edits = [
    () => table('write', { rows: [row(), row()], mode: 'append' }),
    () => table('update', { where: some(), values: { n: 'n + 1', tag: `'${random.pick(['a', 'b'])}'` } }),
    () => table('delete', { where: `${some()} AND n % 2 = 0` }),
    () => table('merge', { rows: [row(1), { ...row(3), n: -1 }, row(5), row()] }),
    () => table('write', { rows: [row(7)], mode: 'overwrite', predicate: 'id = 7' }),
    () => table('write', { rows: [first[0], row(3), row()], mode: 'overwrite' }),
    () => table('compact'),
    () => table('checkpoint'),
  ];

  const first = Array.from({ length: 8 }, () => row());
  await table('write', {
    rows: first,
    partition_by: random.pick([null, ['tag']]),
    configuration: { [FEED]: String(feed === 'on') },
  });
  await f.pass();
  for (let count = 0; count < 10; count++) {
    if (feed === 'late' && count === 5) await table('set', { properties: { [FEED]: 'true' } });
    await random.pick(edits)();
    if (random.oneIn(3)) await f.pass();
  }
  await f.pass();
  expect(await f.rows('DISTINCT id, n, tag', 'in_merge')).toEqual(valuesOf(await table('rows')));
  return f.held('id, n, tag, asset');
}

it.each([0, 1, 2, 3, 4, 5, 6, 7])('gives the same targets with the feed and without, with seed %i.', async (seed) => {
  expect(await play(seed, seed % 2 ? 'late' : 'off')).toEqual(await play(seed, 'on'));
});

const row = (id, tag = 'a') => ({ id, n: 0, tag });

it('follows new partitions, a restore and a replacement', async () => {
  const f = await inAllModes({ key: ['tag', 'id'] }, ['merge', 'overwrite', 'history']);
  const table = tableAt(f.sourceFolder);
  for (const [action, given] of [
    ['write', { rows: [row(1), row(2), row(1, 'b')] }],
    ['write', { rows: [row(2)], mode: 'overwrite', schema_mode: 'overwrite', partition_by: ['tag'] }],
    ['restore', { version: 0 }],
    ['replace', { rows: [row(2), row(3, 'c')] }],
  ]) {
    await table(action, given);
    await f.pass();
    const expected = valuesOf(await table('rows'));
    const { merge, overwrite, history } = await f.held('id, n, tag');
    const current = history.filter((version) => version.pop() === 1);
    expect([merge, overwrite, current]).toEqual([expected, expected, expected]);
  }
});

it("honours deltalake's constraint on Gold, and writes mapped columns that deltalake reads", async () => {
  const mappedGold = { ...GOLD, url: '../mapped' };
  const f = await fixture({ onInvalid: 'quarantine', targets: [GOLD] }, { id: 'integer', n: 'integer', tag: 'string' });
  f.define({ rename: { tag: 'Asset (name)' }, targets: [mappedGold] }, 'q');
  const gold = tableAt(join(f.folder, 'gold'));
  await gold('write', { rows: [] });
  await gold('constrain', { constraints: { known: `tag IN ('a', 'b') AND id BETWEEN 1 AND 9` } });
  await f.table.insert(row(1), row(2, 'c'));
  expect((await f.cli('run', '--json')).json()).toMatchObject([{ inserted: 1, quarantined: 1 }, { inserted: 2 }]);
  expect(await gold('rows')).toEqual([row(1)]);
  expect(await tableAt(join(f.folder, 'mapped'))('rows')).toContainEqual({ id: 2, n: 0, 'Asset (name)': 'c' });
});

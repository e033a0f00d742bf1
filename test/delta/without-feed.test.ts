import { join } from 'node:path';
import { expect, it } from 'vitest';
import { inAllModes } from '../support/all-modes.js';
import { sized } from '../support/effort.js';
import { intercepted } from '../support/faults.js';
import { ASSET_LOOKUP, fixture, GOLD, valuesOf } from '../support/fixture.js';
import { seeded } from '../support/random.js';
import { RewritingTable } from '../support/rewriting-table.js';

/** Plays a seed's history on a new table, whose feed is `on`, `off`, or `switched` now and then. */
async function play(seed, feed) {
  const [random, switches] = [seeded(`feed ${seed}`), seeded(`switch ${seed}`)];
  const f = await inAllModes({ lookups: [ASSET_LOOKUP] });
  const table = new RewritingTable(f.sourceFolder, feed === 'on', random.pick([[], ['tag']]));
  let serial = 0;
  const tag = () => random.pick(['a', 'b', null]);
  const fresh = (count) => Array.from({ length: count }, () => ({ id: ++serial, n: 0, tag: tag() }));
  const changing = (...kinds) => {
    const changes = new Map(
      kinds.map((kind) => [random.pick(table.rows)?.id, kind === 'delete' ? null : { n: ++serial, tag: tag() }]),
    );
    return (row) => (changes.has(row.id) ? changes.get(row.id) && { ...row, ...changes.get(row.id) } : row);
  };
  const how = (operation) => ({ operation: random.oneIn(4) ? null : operation, byVectors: random.oneIn(2) });
  const edits = [
    () => table.insert(fresh(2)),
    () => table.merge(changing('update', 'update'), [], how('UPDATE')),
    () => table.merge(changing('delete'), [], how('DELETE')),
    () => table.merge(changing('update', 'delete'), fresh(1), how('MERGE')),
    () => table.merge(changing('update'), fresh(2), how('MERGE')),
    () => table.overwrite([...table.rows.slice(1), ...fresh(1)]),
    () => table.compact(),
  ];

  await table.insert(fresh(6));
  await f.pass();
  for (let count = 0; count < sized({ quick: 4, long: 8 }); count++) {
    if (feed === 'switched') table.setFeed(switches.oneIn(2));
    await random.pick(edits)();
    if (random.oneIn(4)) await f.pass();
  }
  await f.pass();
  expect(await f.rows('DISTINCT id, n, tag', 'in_merge')).toEqual(valuesOf(table.rows));
  return f.held('id, n, tag, asset');
}

it.each([...Array(sized({ quick: 1, long: 12 })).keys()])(
  'gives the same targets with the feed and without, with seed %i.',
  async (seed) => {
    expect(await play(seed, seed % 2 ? 'switched' : 'off')).toEqual(await play(seed, 'on'));
  },
);

const row = (id, n = 0) => ({ id, n, tag: 'a' });
const updating = (id) => (old) => (old.id === id ? row(id, 1) : old);

async function appending(fields = {}) {
  const f = await inAllModes(fields, ['append']);
  const table = new RewritingTable(f.sourceFolder, false);
  await table.insert([row(1), row(2), row(2)]);
  await f.pass();
  return { ...f, table };
}

it('appends without a key as long as each commit says what it did', async () => {
  const { table, ...f } = await appending({ key: [] });
  await table.merge(updating(1), [], { operation: 'UPDATE' });
  await table.merge((old) => (old.id === 1 ? null : old), [row(2), row(3), row(3)]);
  expect(await f.pass()).toMatchObject({ inserted: 3 });

  await table.merge(updating(3), [row(4)]);
  expect((await f.attempt()).error).toMatch(/Version 5 .* MERGE that inserted 1 of its 3 new rows.* Set key/);
  f.define({ key: ['id'] });
  expect(await f.pass({ fromVersion: 5 })).toMatchObject({ inserted: 1 });
  expect((await f.rows('id', 'in_append')).flat()).toEqual([1, 2, 2, 2, 3, 3, 4]);
});

it('reads only the files that a commit touches, and counts only the rows that it changed', async () => {
  const f = await inAllModes({}, ['merge']);
  const table = new RewritingTable(f.sourceFolder, false);
  for (const first of [0, 10, 20]) await table.insert([row(first), row(first + 1), row(first + 2)]);
  await f.pass();
  await table.merge(updating(11), []);
  const fetched = [];
  const watching = intercepted(f.runtime, (name, call, [path]) => (name === 'localize' && fetched.push(path), call()));
  expect(await f.attempt({}, watching)).toMatchObject({ status: 'applied', inserted: 0, updated: 1, deleted: 0 });
  expect(fetched).toHaveLength(2);
});

it('follows a Gold table of ours whose feed was turned off', async () => {
  const f = await fixture({ targets: [GOLD] }, { id: 'integer', n: 'integer', tag: 'string' });
  new RewritingTable(join(f.folder, 'gold'), false);
  f.define({ source: GOLD, targets: [{ type: 'sql', table: 'onward', mode: 'append' }] }, 'q');
  for (const rows of [
    [row(1), row(2)],
    [row(1, 5), row(2), row(3)],
  ]) {
    await f.table.write(rows);
    expect((await f.cli('run')).status).toBe(0);
  }
  expect(await f.rows('*', 'onward')).toEqual(valuesOf([row(1), row(2), row(3)]));
});

it('says in check that the feed is cheaper, and refuses to print a feed that is off', async () => {
  const f = await inAllModes({}, ['merge']);
  const table = new RewritingTable(f.sourceFolder, false);
  expect(await f.cli('check')).toMatchObject({
    status: 0,
    out: expect.stringMatching(/^p: ok\n.*cheaper.*ALTER TABLE delta.`.*source` .*delta.enableChangeDataFeed = true/),
  });
  expect((await f.cli('changes', f.sourceFolder, '--from', '0')).err).toMatch(/is off at version 1/);
  table.setFeed(true);
  expect((await f.cli('check', '--json')).json()).toEqual([{ pipeline: 'p', problems: [] }]);
});

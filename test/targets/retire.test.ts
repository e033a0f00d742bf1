import { expect, it } from 'vitest';
import { loadPipelines } from '../../src/definition/load.js';
import { retiringTables } from '../../src/definition/retire.js';
import { findNeighbourhood } from '../../src/inspect/neighbourhood.js';
import { itLong, sized } from '../support/effort.js';
import { FILES, fixture } from '../support/fixture.js';
import { seeded } from '../support/random.js';

const NODE = { type: 'node', table: 'Asset', retire: 'retired_at' };
const PLAIN_NODE = { ...NODE, retire: undefined };
const EDGE = {
  type: 'edge',
  table: 'part_of',
  from: { table: 'Asset', input: { id: 'id' } },
  to: { table: 'Asset', input: { parent: 'id' } },
};
const PLANT = [{ id: 'plant' }, { id: 'pump', parent: 'plant' }, { id: 'fan', parent: 'plant' }];
const is = (id) => (row) => row.id === id;

async function register(fields = {}) {
  const f = await fixture({ targets: [NODE, EDGE], ...fields }, { id: 'string', parent: 'string', size: 'integer' });
  return {
    ...f,
    retired: async () => Object.fromEntries(await f.rows('id, retired_at', 'Asset WHERE retired_at IS NOT NULL')),
    edges: async () =>
      (await f.rows('a.id, b.id AS other', 'Asset a, part_of e, Asset b WHERE MATCH(a-(e)->b)')).map((ends) =>
        ends.join('>'),
      ),
    verdicts: async () => (await f.cli('verify', 'p', '--json')).json().map(({ status }) => status),
  };
}

it('keeps a lost node with its id, its edges and its time, until its key returns', async () => {
  const f = await register();
  await f.table.insert(...PLANT);
  await f.pass();
  const ids = await f.rows('id, $node_id', 'Asset');
  await f.table.delete(is('pump'));
  await f.table.update(is('fan'), { parent: null });

  const { changes, notices } = await f.pass({ dryRun: true, show: 10 });
  expect(changes.map(({ target, change, key }) => `${target} ${change} ${Object.values(key)}`)).toEqual([
    'Asset update fan',
    'Asset retire pump',
    'part_of delete fan',
    'part_of retire pump',
  ]);
  expect(changes[1]).toMatchObject({ old: { retired_at: null }, new: { retired_at: expect.any(String) } });
  expect(notices).toEqual([expect.stringContaining('are retired')]);
  expect(await f.retired()).toEqual({});

  await f.attempt({}, { ...f.runtime, now: () => Date.parse('2030-05-06T07:08:09.123Z') });
  const retired = await f.retired();
  expect(retired).toEqual({ pump: expect.stringMatching(/^2030-05-06.07:08:09.123/) });
  expect(await f.pass({ full: true })).toMatchObject({ inserted: 0, updated: 0, deleted: 0 });
  expect([await f.retired(), await f.edges(), await f.verdicts()]).toEqual([
    retired,
    ['pump>plant'],
    ['equal', 'equal'],
  ]);
  expect((await findNeighbourhood(f.runtime, { name: 'pump' })).nodes.filter((node) => node.isRetired)).toMatchObject([
    { name: 'pump' },
  ]);

  await f.table.insert({ id: 'pump' });
  await f.pass();
  expect([await f.retired(), await f.edges(), await f.rows('id, $node_id', 'Asset')]).toEqual([{}, [], ids]);
  expect(retiringTables((await loadPipelines(f.runtime)).pipelines)).toEqual([
    { pipeline: 'p', table: 'Asset', column: 'retired_at' },
  ]);
});

it('retires what a snapshot lacks, but stops at an export that is cut short', async () => {
  const f = await register({ source: { ...FILES, snapshot: true } });
  const upTo = (count) => `id,parent\nroot,\n${Array.from({ length: count }, (_, at) => `a${at},root\n`).join('')}`;
  f.land('1.csv', upTo(30));
  await f.pass();
  f.land('2.csv', upTo(29));
  await f.pass();
  f.land('3.csv', upTo(3));
  expect((await f.attempt()).error).toMatch(/26 of the 30 source rows of Asset.*guard/);
  expect([Object.keys(await f.retired()), (await f.edges()).length]).toEqual([['a29'], 30]);
});

it('gains the column by an edit, and does not erase retired nodes by another', async () => {
  const f = await register({ targets: [PLAIN_NODE, EDGE] });
  await f.table.insert(...PLANT);
  await f.pass();
  await f.table.delete(is('pump'));
  f.define({ targets: [NODE, EDGE] });
  await f.pass();
  f.define();
  expect((await f.attempt()).error).toMatch(/erase 1 row of Asset.*pump.*kept by retire.*--allow-loss/);
  expect(await f.edges()).toEqual(['fan>plant', 'pump>plant']);
  await f.pass({ allowLoss: true });
  expect([await f.rows('id', 'Asset'), await f.rows('source_id', 'part_of')]).toEqual([
    [['fan'], ['plant']],
    [['fan']],
  ]);
});

it.each([
  ['nvarchar(20)', /retired_at of Asset is nvarchar\(20\), and retire needs/],
  ['datetime2 NOT NULL', /NOT NULL, and retire needs/],
])('names a column that is %s', async (type, message) => {
  const f = await register();
  await f.table.insert(...PLANT);
  await f.sql(`CREATE TABLE Asset (id nvarchar(20), retired_at ${type}) AS NODE`);
  expect((await f.attempt()).error).toMatch(message);
});

it.each(sized({ quick: [], long: ['datetime', 'smalldatetime', 'datetime2(0)', 'datetimeoffset'] }))(
  'writes the time to a %s column',
  async (type) => {
    const f = await register({ targets: [NODE] });
    await f.sql(`CREATE TABLE Asset (id nvarchar(20) PRIMARY KEY, Retired_At ${type}) AS NODE`);
    await f.table.insert(...PLANT);
    await f.pass();
    await f.table.delete(is('pump'));
    await f.attempt({}, { ...f.runtime, now: () => Date.parse('2030-05-06T07:08:59.999Z') });
    expect([await f.retired(), await f.verdicts()]).toEqual([
      { pump: expect.stringMatching(/^2030-05-06.07:08:/) },
      ['equal'],
    ]);
  },
);

itLong(
  'keeps the edges of a lost key while the node target lags, and drops them with a node table that is made again',
  async () => {
    const f = await register();
    await f.table.insert(...PLANT);
    await f.pass();
    await f.table.delete(is('pump'));
    await f.pass({ target: 'part_of' });
    await f.pass();
    expect(await f.edges()).toEqual(['fan>plant', 'pump>plant']);
    await f.sql('DROP TABLE Asset');
    await f.pass({ full: true });
    expect(await f.rows('source_id', 'part_of')).toEqual([['fan']]);
  },
);

it.each(sized({ quick: [], long: [1, 2] }))('follows random edits in any kind of step, with seed %i', async (seed) => {
  const random = seeded(seed);
  const names = Array.from({ length: 12 }, (_, at) => `n${at}`);
  const f = await register({ guard: false, where: 'size < 9', ...(seed % 2 && { orderBy: 'size' }) });
  const [source, nodes, edges] = [new Map(), new Set(), new Map()];
  let before = {};
  for (let step = 0; step < 10; step++) {
    for (const id of names.filter(() => step === 0 || random.pick([true, false, false]))) {
      const row = { id, parent: random.pick([...names, null, null]), size: random.pick([1, 2, 3, 9]) };
      if (!source.has(id)) await f.table.insert(row);
      else if (random.pick([true, false])) await f.table.update(is(id), row);
      else {
        await f.table.delete(is(id));
        source.delete(id);
        continue;
      }
      source.set(id, row);
    }
    await f.pass({
      full: random.pick([true, false]),
      shardMemoryBytes: random.pick([undefined, 300]),
      shardBytes: random.pick([undefined, 3000]),
    });
    const current = [...source.values()].filter(({ size }) => size < 9);
    for (const { id } of current) nodes.add(id);
    for (const { id, parent } of current) edges.set(id, nodes.has(parent) ? [`${id}>${parent}`] : []);
    const retired = await f.retired();
    expect(Object.keys(retired).sort()).toEqual([...nodes].filter((id) => !current.some(is(id))).sort());
    for (const id of Object.keys(retired)) expect(retired[id]).toBe(before[id] ?? retired[id]);
    expect((await f.edges()).sort()).toEqual([...edges.values()].flat().sort());
    expect(await f.verdicts()).toEqual(['equal', 'equal']);
    before = retired;
  }
});

import { BIGINT, VARCHAR } from '@duckdb/node-api';
import { expect, it } from 'vitest';
import { nodesQuery } from '../../src/database/mssql/statements/node-queries.js';
import { createGraphTableScript } from '../../src/database/mssql/statements/graph-statements.js';
import { planColumns } from '../../src/database/mssql/statements/table-definition.js';
import { itLong, sized } from '../support/effort.js';
import { ASSET_LOOKUP, FILES, fixture } from '../support/fixture.js';
import { functionApp } from '../support/function-app.js';
import { seeded } from '../support/random.js';

const COLUMNS = { id: 'string', parent: 'string', city: 'string' };
const NODE = { type: 'node', table: 'dbo.Asset' };
const EDGE = {
  type: 'edge',
  table: 'dbo.part_of',
  from: { table: 'dbo.Asset', input: { id: 'id' } },
  to: { table: 'dbo.Asset', input: { parent: 'id' } },
};

async function register(fields = {}) {
  const f = await fixture({ targets: [NODE, EDGE], ...fields }, COLUMNS);
  return {
    ...f,
    ids: async () => Object.fromEntries(await f.rows('id, $node_id', 'Asset')),
    edges: async (edge = 'part_of') =>
      (await f.rows('a.id, b.id AS other', `Asset a, ${edge} e, Asset b WHERE MATCH(a-(e)->b)`)).map((ends) =>
        ends.join('>'),
      ),
  };
}

it('keeps nodes and edges equal to a register, and each node its id', async () => {
  const f = await register();
  await f.table.insert({ id: 'plant' }, { id: 'pump', parent: 'plant' }, { id: 'fan', parent: 'hall' });
  expect(await f.pass()).toMatchObject({ inserted: 3 });
  const ids = await f.ids();
  expect(await f.edges()).toEqual(['pump>plant']);
  expect((await f.cli('unmatched', 'p', '--json')).json()).toMatchObject([
    { lookup: 'dbo.part_of.to', input: { parent: 'hall' }, rows: 1 },
  ]);

  await f.table.insert({ id: 'hall', city: 'Oslo' });
  await f.table.update((row) => row.id === 'pump', { city: 'Bergen' });
  await f.table.delete((row) => row.id === 'plant');
  await f.pass();
  expect(await f.edges()).toEqual(['fan>hall']);
  expect(await f.rows('COUNT(*) AS n', 'part_of')).toEqual([[1]]);
  expect(await f.pass({ full: true })).toMatchObject({ inserted: 0, updated: 0, deleted: 0 });
  expect(await f.ids()).toMatchObject({ pump: ids.pump, fan: ids.fan });
});

itLong('follows random edits of a register', async () => {
  const names = ['a', 'b', 'c', 'd', 'e', 'A'];
  for (let seed = 0; seed < 2; seed++) {
    const random = seeded(seed);
    const f = await register({ targets: [NODE, { ...EDGE, columns: ['city'] }] });
    const rows = new Map();
    let ids = {};
    for (let step = 0; step < 10; step++) {
      const row = { id: random.pick(names), parent: random.pick([...names, null]), city: random.pick(['x', 'y']) };
      const isRow = ({ id }) => id === row.id;
      if (!rows.has(row.id)) await f.table.insert(rows.set(row.id, row).get(row.id));
      else if (random.oneIn(3) && rows.delete(row.id)) await f.table.delete(isRow);
      else await f.table.update(isRow, rows.set(row.id, row).get(row.id));
      await f.pass({ full: random.oneIn(6) });
      const linked = [...rows.values()].filter(({ parent }) => rows.has(parent));
      expect(await f.rows('a.id, b.id AS other, e.city', 'Asset a, part_of e, Asset b WHERE MATCH(a-(e)->b)')).toEqual(
        linked.map(Object.values).sort(),
      );
      const kept = Object.entries(ids).filter(([id]) => rows.has(id));
      expect((ids = await f.ids())).toMatchObject(Object.fromEntries(kept));
    }
    expect(await f.cli('verify', 'p')).toMatchObject({ status: 0 });
  }
});

itLong('keeps the ids when a new delivery of the register changes the type of its key', async () => {
  const f = await register({ source: { ...FILES, snapshot: true } });
  f.land('1.csv', 'id,parent\n1,\n2,1\n3,1\n');
  await f.pass();
  const ids = await f.ids();
  f.land('2.csv', 'id,parent,city\n1,,Oslo\n2,X4,Oslo\nX4,1,Bergen\n');
  f.define({ source: { ...FILES, snapshot: true, columns: { id: 'string', parent: 'string' } } });
  await f.pass();
  expect(await f.edges()).toEqual(['2>X4', 'X4>1']);
  expect(await f.ids()).toEqual({ 1: ids[1], 2: ids[2], X4: expect.any(String) });
  expect(await f.rows('id, parent, city', `Asset WHERE id = 'x4' OR parent = 'x4'`)).toHaveLength(2);
  expect(await f.cli('verify', 'p')).toMatchObject({ status: 0 });
});

itLong("takes over a graph that was loaded by hand, and leaves others' edges alone", async () => {
  const f = await register({ guard: { maxLoss: 0.5, minRows: 0 } });
  await f.sql(`CREATE TABLE Asset (id NVARCHAR(9)) AS NODE; CREATE TABLE part_of (note NVARCHAR(9)) AS EDGE;
    INSERT Asset VALUES ('plant'), ('pump'), ('fan');
    INSERT part_of ($from_id, $to_id, note) SELECT a.$node_id, b.$node_id, 'mine' FROM Asset a, Asset b WHERE a.id = 'pump' AND b.id <> 'pump'`);
  await f.table.insert({ id: 'plant' }, { id: 'pump', parent: 'plant' }, { id: 'fan', parent: 'plant' });
  for (const full of [false, true]) {
    await f.pass({ full });
    expect(await f.edges()).toEqual(['fan>plant', 'pump>fan', 'pump>plant']);
  }
  expect(await f.rows('source_id, note', 'part_of')).toEqual([
    [null, 'mine'],
    ['fan', null],
    ['pump', 'mine'],
  ]);
  expect(await f.cli('verify', 'p')).toMatchObject({ status: 0 });
});

itLong('lists both missing ends of a row, and follows a decision about an end', async () => {
  const f = await register({ targets: [{ ...EDGE, table: '[plant graph].feeds' }], rename: { parent: 'next' } });
  await f.table.insert({ id: 'p_1', parent: 'p_2' });
  expect((await f.attempt()).error).toMatch(/there is no table dbo.Asset. Run the pipeline that makes it/);
  await f.sql(`CREATE TABLE Asset (id NVARCHAR(9)) AS NODE; INSERT Asset VALUES ('P-1'), ('P-2')`);
  await f.pass();
  expect((await f.cli('accept', 'p', '--min-score', '0.9', '--json')).json()).toHaveLength(2);
  await f.pass();
  expect(await f.edges('[plant graph].feeds')).toEqual(['P-1>P-2']);
  expect((await f.cli('explain', 'p', '--key', 'id=p_1')).out).toContain('rests on a decision');
});

itLong('checks and previews a register before its tables exist', async () => {
  const f = await register({ rename: { city: 'place' }, drop: ['place'] });
  f.define({ where: `id <> 'old' -- retired`, targets: [NODE, { ...EDGE, columns: ['id', 'place'] }] });
  await f.table.insert({ id: 'plant' }, { id: 'pump', parent: 'plant', city: 'Oslo' }, { id: 'old', parent: 'plant' });
  expect(await f.cli('check')).toMatchObject({ status: 0 });
  expect(await f.pass({ dryRun: true })).toMatchObject({ inserted: 2 });
  await f.pass();
  expect(await f.rows('id, place', 'part_of')).toEqual([['pump', 'Oslo']]);
  expect(await f.pass()).toMatchObject({ status: 'idle' });
});

it.each(
  [
    [
      { targets: [{ type: 'sql', table: 'Asset', mode: 'overwrite' }] },
      /node table, and mode: overwrite .* Use type: node/,
    ],
    [{ targets: [{ type: 'sql', table: 'Asset', mode: 'history' }] }, /node table, and mode: history/],
    [{ targets: [{ type: 'sql', table: 'Asset', mode: 'append' }] }, /node table, and a rebuild/],
    [{ targets: [{ ...NODE, mode: 'overwrite' }] }, /takes only merge/],
    [{ targets: [NODE], rename: { id: 'code' } }, /without the key column code/],
    [{ targets: [{ ...NODE, table: 'links' }] }, /links is not a node table/],
    [{ targets: [{ ...EDGE, to: { table: 'Asset', input: { parent: 'nope' } } }] }, /no column nope in Asset/],
    [{ targets: [{ ...EDGE, columns: ['nope'] }] }, /targets.columns: there is no column nope/],
    [
      { targets: [{ ...EDGE, to: { table: 'Asset', input: { nope: 'id' } } }] },
      /targets.input: there is no column nope/,
    ],
    [{ derive: { parent: 'upper(parent)' } }, /Move it to prepare/],
    [{ targets: [NODE], lookups: [{ ...ASSET_LOOKUP, input: { id: 'tag' } }] }, /several answers for id=b/],
  ].slice(0, sized({ quick: 1, long: Infinity })),
)('refuses %j, and keeps the nodes', async (fields, message) => {
  const f = await register(fields);
  await f.sql(`CREATE TABLE Asset (id NVARCHAR(9)) AS NODE; INSERT Asset VALUES ('b')`);
  await f.table.insert({ id: 'b' });
  const ids = await f.ids();
  expect((await f.cli('run', '--full')).err).toMatch(message);
  expect(await f.ids()).toEqual(ids);
});

itLong('runs nodes before edges, and both before their readers, and gives a table one owner', async () => {
  const query = 'SELECT a.id, b.id AS whole FROM Asset a, part_of e, Asset b WHERE MATCH(a-(e)->b)';
  const lookups = [{ name: 'whole', query, input: { id: 'id' }, output: { whole: 'whole' } }];
  const f = await register({ lookups, targets: [{ type: 'sql', table: 'result' }] });
  f.define({ lookups: [], targets: [EDGE] }, 'q');
  f.define({ lookups: [], targets: [NODE] }, 'r');
  await f.table.insert({ id: 'plant' }, { id: 'pump', parent: 'plant' });
  await functionApp(f.settings).invoke('timer', {});
  expect(await f.rows('id, whole')).toContainEqual(['pump', 'plant']);
  expect((await f.cli('run', '--json')).json().map(({ pipeline }) => pipeline)).toEqual(['r', 'q', 'p']);

  f.define({ lookups: [], targets: [{ type: 'sql', table: 'asset' }] }, 's');
  expect((await f.cli('run', 's')).err).toContain('is a target of the pipeline r too');
});

it('writes the T-SQL of graph tables for a server', () => {
  const columns = [
    { name: 'Asset ID', type: VARCHAR },
    { name: 'n', type: BIGINT },
  ];
  const script = (kind) => createGraphTableScript('g.T', kind, planColumns('T', columns, ['Asset ID']), ['Asset ID']);
  const index = 'CREATE CLUSTERED INDEX contextualizer_key ON [g].[T] ([Asset ID])';
  expect(script('node')).toBe(
    `CREATE TABLE [g].[T] ([Asset ID] nvarchar(450) NOT NULL, [n] bigint NULL) AS NODE;\n${index}`,
  );
  expect(script('edge')).toBe(
    `CREATE TABLE [g].[T] ([Asset ID] nvarchar(450) NULL, [n] bigint NULL) AS EDGE;\n${index}`,
  );
  expect(nodesQuery('Asset', ['Asset ID'], 'one')).toBe(
    'SELECT n.$node_id AS contextualizer_node_id, 1 AS one, n.[Asset ID] FROM [dbo].[Asset] AS n',
  );
});

itLong('builds the edges again when their node table is made again', async () => {
  const f = await register();
  await f.table.insert({ id: 'plant' }, { id: 'pump', parent: 'plant' });
  await f.pass();
  await f.sql('DROP TABLE Asset');
  await f.cli('run', 'p', '--full', '--target', 'dbo.Asset');
  expect((await f.cli('run')).out).toContain('part_of leads to a node table that was made again, so it is rebuilt');
  expect(await f.edges()).toEqual(['pump>plant']);
  expect(await f.pass()).toMatchObject({ status: 'idle' });
});

itLong('replaces the edge of a sql target whose end changes, since no end can be updated', async () => {
  const query = 'SELECT id, $node_id AS node FROM Asset';
  const end = (column, name) => ({ name: column, query, input: { [column]: 'id' }, output: { [name]: 'node' } });
  const lookups = [end('id', '$from_id'), end('parent', '$to_id')];
  const f = await register({ lookups, targets: [{ type: 'sql', table: 'part_of' }] });
  await f.sql(`CREATE TABLE Asset (id NVARCHAR(9)) AS NODE; CREATE TABLE part_of AS EDGE;
    INSERT Asset VALUES ('plant'), ('pump'), ('hall')`);
  await f.table.insert({ id: 'pump', parent: 'plant' });
  await f.pass();
  await f.table.update(() => true, { parent: 'hall' });
  expect(await f.pass()).toMatchObject({ inserted: 1, updated: 0, deleted: 1 });
  expect(await f.edges()).toEqual(['pump>hall']);
});

itLong('guards a node table that has none of the columns yet, and refuses to write a computed one', async () => {
  const f = await register({ guard: { maxLoss: 0.5, minRows: 0 }, targets: [NODE] });
  await f.sql('CREATE TABLE Asset (twice AS n * 2, n int) AS NODE');
  await f.table.insert({ id: 'pump' });
  expect(await f.cli('check')).toMatchObject({ status: 0 });
  expect(await f.pass()).toMatchObject({ inserted: 1 });
  f.define({ derive: { twice: '2' } });
  expect((await f.attempt()).error).toMatch(/generates the column twice/);
});

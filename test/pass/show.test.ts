import { expect, it } from 'vitest';
import { fixture, GOLD } from '../support/fixture.js';

const SQL = { type: 'sql', table: 'result' };
const brief = ({ changes }) => changes.map((each) => [each.change, each.key, each.old?.tag, each.new?.tag]);

it.each(['merge', 'history'])('shows what an edit would do to %s targets, and stores nothing', async (mode) => {
  const f = await fixture({
    targets: [SQL, GOLD].map((target) => ({ ...target, mode })),
    lookups: [],
    where: 'id < 4',
  });
  await f.table.insert(...['a', 'B', 'c', 'd'].map((tag, at) => ({ id: at + 1, tag })));
  await f.pass();
  const stored = [await f.rows('id, tag'), await f.delta()];
  f.define({ where: 'id <> 3', derive: { note: `nullif(tag, 'B')` } });

  const { changes } = await f.pass({ dryRun: true, show: 10 });
  const expected = [
    { change: 'update', key: { id: 1 }, old: { id: 1, tag: 'a', note: null }, new: { id: 1, tag: 'a', note: 'a' } },
    { change: 'delete', key: { id: 3 }, old: { id: 3, tag: 'c', note: null }, new: null },
    { change: 'insert', key: { id: 4 }, old: null, new: { id: 4, tag: 'd', note: 'd' } },
  ];
  expect(changes).toMatchObject([...expected, ...expected]);
  expect(new Set(changes.map(({ target }) => target)).size).toBe(2);
  expect([await f.rows('id, tag'), await f.delta()]).toEqual(stored);
});

it.each([
  [
    'merge',
    [
      ['insert', { id: 2 }, undefined, 'b'],
      ['insert', { id: 3 }, undefined, 'c'],
    ],
  ],
  [
    'append',
    [
      ['insert', {}, undefined, 'b'],
      ['insert', {}, undefined, 'c'],
    ],
  ],
  [
    'overwrite',
    [
      ['delete', {}, 'a', undefined],
      ['insert', {}, undefined, 'a'],
    ],
  ],
])('shows no more rows than asked for, in mode %s', async (mode, expected) => {
  const f = await fixture({
    targets: [SQL, GOLD].map((target) => ({ ...target, mode })),
    key: mode === 'merge' ? ['id'] : undefined,
  });
  await f.table.insert({ id: 1, tag: 'a' });
  await f.pass();
  await f.table.insert({ id: 2, tag: 'b' }, { id: 3, tag: 'c' }, { id: 4, tag: 'd' });
  expect(brief(await f.pass({ dryRun: true, show: 2 }))).toEqual([...expected, ...expected]);
});

it('prints the values that change as text, and only in a dry run', async () => {
  const f = await fixture({ lookups: [] });
  await f.table.insert({ id: 1, tag: 'NULL\n\u009b2J' });
  expect((await f.cli('run', '--dry-run', '--show', '1')).out).toContain('insert id=1\n  tag: "NULL\\n\\x9b2J"\n');
  await f.pass();
  f.define({ derive: { twice: 'id * 2' } });
  expect((await f.cli('run', '--dry-run', '--show', '1')).out).toContain('update id=1\n  twice: NULL -> 2\n');
  expect(await f.cli('run', '--show', '1')).toMatchObject({ status: 2, err: expect.stringContaining('Add --dry-run') });
  expect((await f.cli('run', '--dry-run', '--show', '1001')).status).toBe(2);
});

it('shows changed nodes and edges', async () => {
  const end = (column) => ({ table: 'dbo.Asset', input: { [column]: 'id' } });
  const targets = [
    { type: 'node', table: 'dbo.Asset' },
    { type: 'edge', table: 'dbo.part_of', from: end('id'), to: end('tag') },
  ];
  const f = await fixture({ targets }, { id: 'string', tag: 'string' });
  await f.table.insert({ id: 'a' }, { id: 'b', tag: 'a' });
  await f.pass();
  await f.table.update(({ id }) => id === 'b', { tag: null });
  expect((await f.pass({ dryRun: true, show: 5 })).changes).toMatchObject([
    { target: 'dbo.Asset', change: 'update', old: { id: 'b', tag: 'a' }, new: { id: 'b', tag: null } },
    { target: 'dbo.part_of', change: 'delete', new: null },
  ]);
});

it.each(['merge', 'overwrite'])('shows a column that changes its type, in mode %s', async (mode) => {
  const f = await fixture({ targets: [SQL, GOLD].map((target) => ({ ...target, mode })), derive: { v: 'id' } });
  await f.table.insert({ id: 1, tag: 'a' });
  await f.pass();
  f.define({ derive: { v: 'id + 5000000000' } });
  const { changes } = await f.pass({ dryRun: true, show: 2 });
  expect(changes.flatMap((each) => [each.old?.v ?? [], each.new?.v ?? []].flat())).toEqual([
    '1',
    '5000000001',
    '1',
    '5000000001',
  ]);
});

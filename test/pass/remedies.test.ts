import { expect, it } from 'vitest';
import { itLong } from '../support/effort.js';
import { fixture, GOLD } from '../support/fixture.js';

const MERGED = { type: 'sql', table: 'result' };
const APPENDED = { type: 'sql', table: '[all rows]', mode: 'append' };

async function withDeletedRow() {
  const f = await fixture({ targets: [MERGED, APPENDED] });
  await f.table.insert({ id: 1 }, { id: 2 });
  await f.pass();
  await f.table.delete((row) => row.id === 1);
  return f;
}

it('rebuilds only the target that a remedy names', async () => {
  const f = await withDeletedRow();
  await f.sql('DROP TABLE result');
  expect((await f.attempt()).error).toContain('Run "contextualizer run p --full --target result" to rebuild result.');
  expect((await f.cli('run', '--full', '--target', 'dbo.Result')).status).toBe(0);
  expect([await f.rows('id'), await f.rows('id', APPENDED.table)]).toEqual([[[2]], [[1], [2]]]);
});

itLong('says of each target what getting past vacuumed files would erase', async () => {
  const f = await withDeletedRow();
  f.table.vacuum();
  expect((await f.attempt()).error).toMatch(/VACUUM.*--full --target result" to rebuild result.$/);
  await f.pass({ full: true, target: 'result' });
  expect((await f.attempt()).error).toMatch(/--full --target '\[all rows\]'".*lose rows or answers for good/);
  expect((await f.attempt({ full: true })).error).toMatch(/erase 1 row.*id=1.*--full --allow-loss/);
});

it('lists the targets when --target names none', async () => {
  const f = await fixture({ targets: [MERGED, GOLD] });
  expect(await f.cli('run', '--target', 'nope')).toMatchObject({
    status: 2,
    err: expect.stringContaining('Name one of result, ../gold.'),
  });
});

it('gives a new target its whole first load during a replay, and shows one that began part-way', async () => {
  const f = await fixture();
  for (const id of [1, 2]) await f.table.insert({ id });
  await f.pass({ fromVersion: 2 });
  f.define({ targets: [MERGED, APPENDED] });
  await f.pass({ fromVersion: 2 });
  expect([await f.rows('id'), await f.rows('id', APPENDED.table)]).toEqual([[[2]], [[1], [2]]]);
  expect((await f.cli('status')).out.match(/.* began part-way/g)).toEqual(['p: result began part-way']);
});

it('prints the plan of a dry run', async () => {
  const f = await fixture({ targets: [MERGED, GOLD] });
  await f.pass({ target: 'result' });
  await f.table.insert({ id: 1 });
  expect((await f.cli('run', '--dry-run')).out).toContain(
    'p: result: apply versions 1 to 1. The source has new commits.\np: ../gold: load the snapshot at version 1. The target has no position yet.',
  );
});

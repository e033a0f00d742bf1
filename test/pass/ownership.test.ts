import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { judge } from '../../src/pass/ownership/judge.js';
import { DeltaWriter } from '../support/delta-writer.js';
import { itLong, sampled } from '../support/effort.js';
import { FILES, fixture, GOLD, valuesOf } from '../support/fixture.js';

const RESULT = { type: 'sql', table: 'result' };

describe('the judge', () => {
  const claim = { pipeline: 'q', updatedMs: 5, isActive: false, onlyAppends: false, hasSameSource: false };
  const [newMerge, newAppend] = [{ onlyAppends: false }, { onlyAppends: true }];
  // prettier-ignore
  it.each([
    ['an earlier name', newMerge, { hasSameSource: true }, 'inherited'],
    ['a copy beside its original', newMerge, { hasSameSource: true, isActive: true }, 'rivals'],
    ['a pipeline with another source that is gone', newMerge, {}, 'rivals'],
    ['the same, before our last write', { ...newMerge, updatedMs: 6 }, {}, 'nothing'],
    ['the same, after our last write', { ...newMerge, updatedMs: 4 }, {}, 'rivals'],
    ['two that both have state', { ...newMerge, updatedMs: 6 }, { isActive: true }, 'rivals'],
    ['two that append', newAppend, { isActive: true, onlyAppends: true, hasSameSource: true }, 'sharers'],
    ['one that appends to a merge target', newAppend, { isActive: true }, 'rivals'],
    ['one that merges into an append target', newMerge, { isActive: true, onlyAppends: true }, 'rivals'],
    ['a rename that is taken back', newMerge, { hasSameSource: true, cameFromUs: true, hasSameDefinition: true }, 'inherited'],
    ['another definition that took the table from us', newAppend, { hasSameSource: true, cameFromUs: true, onlyAppends: true }, 'rivals'],
  ])('knows %s', (_, us, other, expected) => {
    const found = Object.entries(judge(us, [{ ...claim, ...other }])).filter(([, claims]) => [claims ?? []].flat().length > 0);
    expect(found.map(([name]) => name).join() || 'nothing').toBe(expected);
  });
});

async function loaded(fields = {}, columns?) {
  const f = await fixture(fields, columns);
  await f.table.insert({ id: 1, tag: 'a' });
  await f.pass();
  return { ...f, run: async (...args) => (await f.cli('run', ...args, '--json')).json()[0] };
}

/** A second pipeline file, with a source of its own. */
async function copy(f, targets, id = 9) {
  await new DeltaWriter(join(f.folder, 'other'), f.table.columns).insert({ id, tag: 'z' });
  f.define({ source: { type: 'delta', url: '../other' }, targets }, 'q');
}

it('appends nothing twice after a rename, also to state of format 1', async () => {
  const f = await loaded({
    targets: [
      { ...RESULT, mode: 'append' },
      { ...GOLD, mode: 'append' },
    ],
  });
  for (const [id, details] of await f.rows('target_id, details', 'table_commit_version')) {
    const older = JSON.stringify({ ...JSON.parse(details), owner: undefined, sql: undefined });
    await f.sql(`UPDATE table_commit_version SET details = N'${older}' WHERE target_id = '${id}'`);
  }
  f.define({ name: 'renamed' });
  expect(await f.run()).toMatchObject({ status: 'idle', toVersion: 1 });
  expect(await f.rows('pipeline', 'table_commit_version')).toEqual([['renamed'], ['renamed']]);
  await f.table.insert({ id: 2, tag: 'b' });
  await f.run();
  expect([await f.rows('id'), (await f.delta()).length]).toEqual([[[1], [2]], 2]);
});

itLong('empties a dropped column and widens another after a rename, as without it', async () => {
  const f = await loaded();
  f.table.alter({ id: 'long', tag: 'string' });
  await f.table.insert({ id: 2 ** 40, tag: 'b' });
  f.define({ name: 'renamed', drop: ['tag'] });
  expect(await f.run()).toMatchObject({ status: 'applied' });
  expect(await f.rows()).toEqual([
    ['1', null],
    ['1099511627776', null],
  ]);
});

itLong('keeps the journal through a rename, and gives the old name a new one', async () => {
  const f = await fixture({ source: FILES });
  const first = f.land('1.csv', 'id,tag\n1,a\n');
  await f.pass();
  rmSync(first);
  f.define({ name: 'renamed' });
  f.land('2.csv', 'id,tag\n2,b\n');
  expect((await f.cli('run', '--full')).status).toBe(0);
  f.define({ name: 'p', targets: [{ type: 'sql', table: 'second' }] }, 'again');
  expect((await f.cli('run')).status).toBe(0);
  expect([await f.rows('tag'), await f.rows('tag', 'second')]).toEqual([[['a'], ['b']], [['b']]]);
});

it.each(
  sampled([
    [RESULT, { ...RESULT, table: '[dbo].RESULT' }],
    [GOLD, { ...GOLD, url: './../gold/' }],
  ]),
)('refuses a second pipeline on %j, until the first is gone and it is told to take over', async (target, respelled) => {
  const f = await loaded({ targets: [target] });
  const held = async () => (target === GOLD ? valuesOf(await f.delta()) : f.rows());
  await copy(f, [respelled]);
  expect((await f.cli('check', '--json')).json()).toMatchObject([
    { problems: [] },
    { problems: [expect.stringContaining('pipeline p too')] },
  ]);
  const name = respelled.table ?? respelled.url;
  expect((await f.run('q', '--full', '--target', name)).error).toContain('pipeline p too');
  expect(await f.run('p')).toMatchObject({ status: 'idle' });

  rmSync(join(f.settings.PIPELINES_DIR, 'p.json'));
  expect((await f.run('q', '--full')).error).toMatch(/from another source.*run q --full --target .*for good/);
  expect(await held()).toEqual([[1, 'a']]);
  expect((await f.run('q', '--full', '--target', name)).error).toMatch(/erase 1 row.*id=1.*--full --allow-loss/);
  await f.run('q', '--full', '--allow-loss', '--target', name);
  expect([await held(), await f.rows('pipeline', 'table_commit_version')]).toEqual([[[9, 'z']], [['q']]]);
});

itLong('finds a rival in check before either has run', async () => {
  const f = await fixture();
  await copy(f, [RESULT]);
  expect((await f.cli('check', 'q')).out).toContain('pipeline p too');
});

itLong('knows a rival, and an earlier name, from the log of a Delta target when the database is lost', async () => {
  const f = await loaded({ targets: [{ ...GOLD, mode: 'append' }] });
  rmSync(f.settings.EMBEDDED_DB_PATH);
  await copy(f, [GOLD]);
  expect((await f.run('q')).error).toContain('pipeline p too');
  f.define({ name: 'renamed' });
  expect((await f.run('renamed')).error).toContain('--from-version 2 --target ../gold');
  expect(await f.run('renamed', '--from-version', '2', '--target', '../gold')).toMatchObject({ toVersion: 1 });
  expect(await f.delta()).toEqual([{ id: 1, tag: 'a' }]);
});

itLong('lets appending pipelines share a table, and tells each when the other erases it', async () => {
  const targets = [{ ...RESULT, mode: 'append' }];
  const f = await loaded({ targets });
  await copy(f, targets);
  await f.run('q');
  expect((await f.run('q', '--full')).error).toMatch(/erase 1 row.*the rows that p appended.*--allow-loss/);
  expect(await f.rows('id')).toEqual([[1], [9]]);
  await f.run('q', '--full', '--allow-loss');
  expect((await f.run('p')).error).toMatch(/result was emptied/);
});

itLong("refuses a copy that keeps the first pipeline's summary", async () => {
  const summaries = [{ table: 'totals', by: ['tag'], count: 'n' }];
  const f = await loaded({ targets: [{ ...RESULT, summaries }] });
  await copy(f, [{ ...RESULT, table: 'second', summaries }]);
  expect((await f.run('q')).error).toMatch(/dbo.totals is written by the pipeline p/);
  expect(await f.rows('tag', 'totals')).toEqual([['a']]);
});

it('knows history by its columns, when no state tells', async () => {
  const f = await loaded({ targets: [{ ...RESULT, mode: 'history' }] });
  await f.sql('DELETE table_commit_version');
  f.define({ targets: [RESULT] });
  expect((await f.run('--full', '--target', 'result')).error).toMatch(/result holds history/);
});

itLong('merges a source that has the columns of history', async () => {
  const f = await loaded(
    {},
    { id: 'integer', tag: 'string', dl_ts_captured: 'timestamp', dl_ts_delimited: 'timestamp' },
  );
  await f.table.insert({ id: 2 });
  expect(await f.pass()).toMatchObject({ inserted: 1 });
});

itLong('leaves a dropped table to a new pipeline, unless another file names it', async () => {
  const f = await loaded();
  await f.sql('DROP TABLE result');
  f.define({ name: 'renamed' });
  await copy(f, [RESULT]);
  expect((await f.run('q')).error).toContain('pipeline renamed too');
  rmSync(join(f.settings.PIPELINES_DIR, 'p.json'));
  expect(await f.run('q')).toMatchObject({ status: 'applied', inserted: 1 });
});

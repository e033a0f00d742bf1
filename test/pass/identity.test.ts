import { copyFileSync, cpSync, readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it, vi } from 'vitest';
import { TargetState } from '../../src/state/target-state.js';
import { itLong, sampled } from '../support/effort.js';
import { ASSET_LOOKUP, cli, fixture, GOLD, valuesOf } from '../support/fixture.js';
import { remedyIn } from '../support/remedy.js';

async function loaded(fields = {}, settings = {}) {
  const f = await fixture(fields, undefined, settings);
  copyFileSync(f.settings.EMBEDDED_DB_PATH, join(f.folder, 'empty.duckdb'));
  await f.table.insert({ id: 1, tag: 'a' }, { id: 2, tag: 'a' });
  await f.pass();
  return f;
}

/** Runs commands with other settings. */
const elsewhere =
  (f, settings) =>
  async (...args) =>
    (await cli({ ...f.settings, ...settings }, ...args, '--json')).json()[0];

/** A copy of the pipelines' folder, with an edit. */
function secondFolder(f, edit) {
  const folder = join(f.folder, 'second');
  cpSync(f.settings.PIPELINES_DIR, folder, { recursive: true });
  const file = join(folder, 'p.json');
  writeFileSync(file, JSON.stringify({ ...JSON.parse(readFileSync(file, 'utf8')), ...edit }));
  return folder;
}

it.each(sampled(['merge', 'history', 'append', 'overwrite']))(
  'refuses an empty or stale database in mode %s',
  async (mode) => {
    const f = await loaded({ lookups: [ASSET_LOOKUP], targets: [{ ...GOLD, mode }] });
    copyFileSync(f.settings.EMBEDDED_DB_PATH, join(f.folder, 'stale.duckdb'));
    await f.table.insert({ id: 3, tag: 'a' });
    await f.pass();
    const before = await f.delta();
    for (const name of ['empty', 'stale']) {
      const run = elsewhere(f, { EMBEDDED_DB_PATH: join(f.folder, `${name}.duckdb`) });
      await run('sql', `UPDATE links SET asset = 'test'`);
      const { error } = await run('run');
      expect(error).toMatch(/gold was last written with another database.*does not know the table's position/);
      if (mode !== 'append') expect((await run(...remedyIn(error))).error).toContain('overwrite the answers of 3 rows');
    }
    expect([await f.delta(), (await f.pass()).status]).toEqual([before, 'idle']);
  },
);

it.each(sampled(['append', 'history', 'merge']))('goes on after the database is lost, in mode %s', async (mode) => {
  const f = await loaded({ targets: [{ ...GOLD, mode }] });
  rmSync(f.settings.EMBEDDED_DB_PATH);
  await f.table.insert({ id: 3, tag: 'a' });
  await f.table.delete(({ id }) => id !== 2);
  expect((await f.cli(...remedyIn((await f.attempt()).error))).status).toBe(0);
  expect((await f.delta()).map(({ id }) => id).sort()).toEqual(mode === 'merge' ? [2] : [1, 2, 3]);
  expect((await f.pass()).status).toBe('idle');
});

it('goes on by itself after passes that were cut short, and keeps the answers of repair: false', async () => {
  const f = await fixture({ lookups: [{ ...ASSET_LOOKUP, repair: false }], targets: [GOLD] });
  for (const id of [1, 2]) {
    await f.table.insert({ id, tag: 'a' });
    const failing = vi.spyOn(TargetState.prototype, 'savePosition').mockRejectedValue(new Error('cut'));
    expect([(await f.attempt()).error, (await f.attempt()).error]).toEqual(['cut', 'cut']);
    failing.mockRestore();
    await f.pass();
    await f.sql(`UPDATE links SET asset = 'moved'`);
  }
  expect(valuesOf(await f.delta())).toEqual([
    [1, 'a', 'A'],
    [2, 'a', 'moved'],
  ]);
});

it.each(
  sampled(
    [
      ['under the same name', {}, /by the app in .*pipelines/],
      ["out of the first one's sight", { name: 'q' }, /by the pipeline p, with another definition/],
    ],
    2,
  ),
)('refuses a second app %s', async (_, edit, cause) => {
  const f = await loaded();
  const run = elsewhere(f, { PIPELINES_DIR: secondFolder(f, { ...edit, where: 'id = 1' }) });
  if (edit.name) rmSync(f.settings.PIPELINES_DIR, { recursive: true });
  const { error } = await run('run');
  expect(error).toMatch(cause);
  const loss = (await run(...remedyIn(error))).error;
  expect([loss, await f.rows('id')]).toEqual([expect.stringMatching(/erase 1 row.*id=2/), [[1], [2]]]);
  expect(await run(...remedyIn(loss))).toMatchObject({ deleted: 1 });
});

itLong('tells function apps by their names, whatever their folders', async () => {
  const f = await loaded();
  const [[details]] = await f.rows('details', 'table_commit_version');
  const stored = JSON.parse(details);
  await f.sql(
    `UPDATE table_commit_version SET details = N'${JSON.stringify({ ...stored, owner: { ...stored.owner, app: 'first' } })}'`,
  );
  const inApp = (app) => ({
    ...f.runtime,
    setting: (name) => (name === 'WEBSITE_SITE_NAME' ? app : f.runtime.setting(name)),
  });
  f.define({ where: 'id = 1' });
  expect((await f.attempt({}, inApp('second'))).error).toContain('by the app first');
  expect(await f.attempt({}, inApp('first'))).toMatchObject({ deleted: 1 });
});

it('follows a rename, and then an edit, in an app whose folder moves', async () => {
  const f = await loaded();
  const moved = secondFolder(f, { name: 'q' });
  rmSync(f.settings.PIPELINES_DIR, { recursive: true });
  expect(await elsewhere(f, { PIPELINES_DIR: moved })('run')).toMatchObject({ status: 'idle' });
  renameSync(moved, f.settings.PIPELINES_DIR);
  f.define({ name: 'q', where: 'id = 1' });
  expect(await elsewhere(f, {})('run')).toMatchObject({ deleted: 1 });
});

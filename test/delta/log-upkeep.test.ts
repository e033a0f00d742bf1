import { existsSync, mkdirSync, readdirSync, rmSync, utimesSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, it } from 'vitest';
import { DeltaTable } from '../../src/delta/delta-table.js';
import { versionName } from '../../src/delta/log/log.js';
import { vacuum } from '../../src/delta/write/upkeep/vacuum.js';
import { withWorkspace } from '../../src/runtime/with-database.js';
import { LocalStorage } from '../../src/storage/local-storage.js';
import { commitSchema, field } from '../support/delta-schema.js';
import { DeltaWriter } from '../support/delta-writer.js';
import { intercepted } from '../support/faults.js';
import { fixture, GOLD } from '../support/fixture.js';
import { commitsOf, ofKind } from '../support/gold.js';

const JSON_STATS = 'delta.checkpoint.writeStatsAsJson';
const STRUCT_STATS = 'delta.checkpoint.writeStatsAsStruct';

/** A Gold table of another writer's, with a checkpoint at each commit. Versions 2 and 3 each add a file of three rows. */
async function gold(configuration, target = {}) {
  const f = await fixture({ targets: [{ ...GOLD, ...target }] });
  const folder = join(f.folder, 'gold');
  const writer = new DeltaWriter(folder, { id: 'integer', tag: 'string' });
  Object.assign(writer.configuration, { 'delta.checkpointInterval': '1' }, configuration);
  commitSchema(writer, [field('id', 'integer'), field('tag', 'string')]);
  for (const first of [10, 20]) {
    await f.table.insert(...[0, 1, 2].map((step) => ({ id: first + step, tag: 'a' })));
    await f.pass();
  }
  const log = join(folder, '_delta_log');
  const newestCheckpoint = () =>
    join(
      log,
      readdirSync(log).findLast((name) => name.endsWith('.parquet')),
    );
  const checkpointed = () =>
    withWorkspace(async (workspace) => {
      const rows = await workspace.rows(
        `SELECT to_json(add) AS add FROM '${newestCheckpoint()}' WHERE add IS NOT NULL`,
      );
      return rows.map(({ add }) => JSON.parse(add));
    });
  return { ...f, goldFolder: folder, log, checkpointed };
}

it.each([
  [{}, ['stats'], true],
  [{ [STRUCT_STATS]: 'true' }, ['stats', 'stats_parsed'], true],
  [{ [JSON_STATS]: 'FALSE', [STRUCT_STATS]: 'true' }, ['stats_parsed'], true],
  [{ [JSON_STATS]: 'false' }, [], false],
])('checkpoints a table with %j with the fields %j, and goes on from there', async (configuration, fields, skips) => {
  const f = await gold(configuration);
  const statisticsFields = (add) => Object.keys(add).filter((name) => name.startsWith('stats'));
  expect((await f.checkpointed()).map(statisticsFields)).toEqual([fields, fields]);

  const paths = ofKind(commitsOf(f.goldFolder).flat(), 'add').map(({ path }) => path);
  for (const version of [0, 1, 2]) rmSync(join(f.log, `${versionName(version)}.json`));
  await f.table.update(({ id }) => id === 21, { tag: 'b' });
  const fetched = [];
  const watching = intercepted(f.runtime, (name, call, [path]) => (name === 'localize' && fetched.push(path), call()));
  expect(await f.attempt({}, watching)).toMatchObject({ status: 'applied', updated: 1 });
  expect(paths.map((path) => fetched.includes(path))).toEqual([!skips, true]);
  expect((await f.cli('verify', 'p')).status).toBe(0);
});

it('keeps the row count of a file with a deletion vector, even if the table wants no statistics', async () => {
  const f = await gold({ [JSON_STATS]: 'false', 'delta.checkpointInterval': '4' }, { deletionVectors: true });
  for (const id of [10, 20]) {
    await f.table.delete((row) => row.id === id);
    await f.pass();
  }
  const marked = (await f.checkpointed()).filter((add) => add.deletionVector);
  expect(marked.map((add) => [add.stats, add.stats_parsed])).toEqual([[undefined, { numRecords: 3 }]]);
  expect((await f.cli('verify', 'p')).status).toBe(0);
});

const DAY_MS = 86_400_000;
const UUID = '80a083e8-7026-4e79-81be-64bd76c43a11';
const [V0, V1, V2, V3, V4] = [0, 1, 2, 3, 4].map(versionName);

/** Adds files to the log, ages all but the `young` ones past the retention, and returns the names of those that go. */
async function vacuumed(f, files, young = []) {
  for (const [name, text] of Object.entries(files)) {
    mkdirSync(dirname(join(f.log, name)), { recursive: true });
    writeFileSync(join(f.log, name), text);
  }
  const names = readdirSync(f.log, { recursive: true });
  const old = new Date(Date.now() - 40 * DAY_MS);
  for (const name of names) if (!young.includes(name)) utimesSync(join(f.log, name), old, old);
  await withWorkspace((workspace) =>
    vacuum(new DeltaTable(new LocalStorage(f.goldFolder), workspace), { nowMs: Date.now() }),
  );
  return names.filter((name) => !existsSync(join(f.log, name))).sort();
}

it('removes every kind of log file that an expired checkpoint covers, and no other', async () => {
  const f = await gold({});
  const naming = (path) => JSON.stringify({ sidecar: { path } });
  const going = {
    [`${V1}.crc`]: '{}',
    [`.${V1}.json.crc`]: '',
    [`${V1}.checkpoint.${UUID}.json`]: naming('old.parquet'),
    [`${V1}.${V2}.compacted.json`]: '{}',
    [`${V2}.${V3}.compacted.json`]: '{}',
    [`_staged_commits/${V2}.${UUID}.json`]: '{}',
    '_sidecars/old.parquet': '',
  };
  const staying = {
    [`${V2}.crc`]: '{}',
    [`.${V2}.json.crc`]: '',
    [`${V2}.checkpoint.${UUID}.json`]: naming('in%20use.parquet'),
    [`${V3}.${V4}.compacted.json`]: '{}',
    [`_staged_commits/${V3}.${UUID}.json`]: '{}',
    '_sidecars/in use.parquet': '',
    '_sidecars/new.parquet': '',
    [`${V1}.notes.json`]: '',
  };
  const young = [`${V3}.checkpoint.parquet`, `${V2}.${V3}.compacted.json`, '_sidecars/new.parquet'];
  expect(await vacuumed(f, { ...going, ...staying }, young)).toEqual(
    [`${V0}.json`, `${V1}.json`, ...Object.keys(going)].sort(),
  );
  expect((await f.cli('verify', 'p')).status).toBe(0);
});

it.each([
  ['no checkpoint has expired', {}, [`${V2}.checkpoint.parquet`, `${V3}.checkpoint.parquet`]],
  ['the table turns its clean-up off', { 'delta.enableExpiredLogCleanup': 'false' }, []],
])('keeps the whole log if %s', async (_when, configuration, young) => {
  expect(await vacuumed(await gold(configuration), { [`${V1}.${V2}.compacted.json`]: '{}' }, young)).toEqual([]);
});

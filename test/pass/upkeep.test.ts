import { spawnSync } from 'node:child_process';
import { existsSync, mkdirSync, readdirSync, readFileSync, rmSync, utimesSync, writeFileSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { expect, it, onTestFinished, vi } from 'vitest';
import { temporaryFolderPath } from '../../src/workspace/temporary-folders.js';
import { intercepted } from '../support/faults.js';
import { FILES, fixture, GOLD, tempFolder } from '../support/fixture.js';

const DAY_MS = 86_400_000;
const after = (days, runtime) => ({ ...runtime, now: () => Date.now() + days * DAY_MS });

function write(path, text = '') {
  mkdirSync(dirname(path), { recursive: true });
  writeFileSync(path, text);
  return path;
}

async function goldWithReplacedFile() {
  const f = await fixture({ targets: [GOLD] });
  await f.table.insert({ id: 1, tag: 'a' });
  await f.pass();
  await f.table.update(() => true, { tag: 'b' });
  await f.pass();
  const gold = join(f.folder, 'gold');
  return { ...f, gold, dataFiles: () => readdirSync(gold).filter((name) => name.endsWith('.parquet')).length };
}

it("removes a Gold table's replaced files after its retention, looks once a day, and outlives a failure", async () => {
  const f = await goldWithReplacedFile();
  const draft = write(join(f.gold, '.0f8fad5b-d9cb-469f-a165-70867728950e.tmp'));
  const state = () => [f.dataFiles(), existsSync(draft)];
  for (const days of [6.5, 7.2]) await f.attempt({}, after(days, f.runtime));
  expect(state()).toEqual([2, true]);
  const failing = intercepted(f.runtime, (name, call) => (name === 'walk' ? Promise.reject(new Error('no')) : call()));
  expect((await f.attempt({}, after(8, failing))).status).toBe('idle');
  expect(state()).toEqual([2, true]);
  expect((await f.attempt({}, after(10, f.runtime))).status).toBe('idle');
  expect(state()).toEqual([1, false]);
  expect(await f.delta()).toEqual([{ id: 1, tag: 'b' }]);
});

it.each([0, 1])('leaves the files of a table whose version %i another engine wrote', async (version) => {
  const f = await goldWithReplacedFile();
  const commit = join(f.gold, '_delta_log', `${String(version).padStart(20, '0')}.json`);
  writeFileSync(commit, readFileSync(commit, 'utf8').replace('"Contextualizer"', '"Apache-Spark/3"'));
  expect((await f.attempt({}, after(10, f.runtime))).status).toBe('idle');
  expect(f.dataFiles()).toBe(2);
});

it("removes the work area of a dead job, and no running or other pipeline's", async () => {
  const work = tempFolder();
  const f = await fixture({}, undefined, { WORK_URL: work });
  await f.table.insert({ id: 1, tag: 'a' });
  await f.pass();
  const jobs = ['p', 'p', 'q'].map((pipeline, index) =>
    write(join(work, String(index).repeat(32), 'job.json'), JSON.stringify({ pipeline })),
  );
  const soon = new Date(Date.now() + 3 * DAY_MS);
  utimesSync(write(join(dirname(jobs[1]), 'shard.json')), soon, soon);
  await f.attempt({}, after(4, f.runtime));
  expect(jobs.map(existsSync)).toEqual([false, true, true]);
});

it('clears the records of files that are long gone, and still knows one that comes back', async () => {
  const f = await fixture({ source: FILES });
  const paths = ['old', 'older', 'new'].map((tag, index) => f.land(`${index}.csv`, `id,tag\n1,${tag}`));
  await f.pass();
  for (const path of paths) rmSync(path);
  await f.attempt({}, after(100, f.runtime));
  expect(await f.rows('path', 'contextualizer_deliveries')).toEqual([['.files removed long ago'], ['2.csv']]);
  f.land('0.csv', 'id,tag\n1,old');
  f.land('1.csv', 'id,tag\n2,other');
  expect((await f.attempt({}, after(100, f.runtime))).notices).toEqual([expect.stringMatching(/^0.csv: .*long ago/)]);
  expect(await f.rows()).toEqual([
    ['1', 'new'],
    ['2', 'other'],
  ]);
});

it('removes the temporary folders of processes that have ended, and of no other', async () => {
  const f = await fixture();
  await f.table.insert({ id: 1, tag: 'a' });
  const parent = tempFolder();
  vi.stubEnv('TMPDIR', parent).stubEnv('TEMP', parent);
  onTestFinished(() => void vi.unstubAllEnvs());
  const [, here] = basename(temporaryFolderPath()).split('-');
  const ended = spawnSync(process.execPath, ['-v']).pid;
  const folder = (space, pid, days) => {
    const path = dirname(write(join(parent, `contextualizer-${space}-${pid}-${'0'.repeat(12)}`, 'file')));
    const time = new Date(Date.now() - days * DAY_MS);
    utimesSync(path, time, time);
    return path;
  };
  const kept = [folder(here, process.ppid, 30), folder('a'.repeat(12), ended, 1)];
  const removed = [folder(here, ended, 0), folder('b'.repeat(12), ended, 8)];
  await f.pass();
  expect([...kept, ...removed].filter(existsSync)).toEqual(kept);
});

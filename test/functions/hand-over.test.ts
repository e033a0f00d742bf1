import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { AppliedCommits } from '../../src/functions/applied-commits.js';
import { NO_HINTS } from '../../src/functions/hints.js';
import { Passes } from '../../src/functions/passes.js';
import { withDatabase } from '../../src/runtime/with-database.js';
import { startFileShare } from '../support/file-share.js';
import { FILES, fixture, tempFolder } from '../support/fixture.js';
import { functionApp } from '../support/function-app.js';

/** An app whose clock gains an hour at every look, so that each pass runs out of time after its first step. */
function hurriedApp(settings) {
  let nowMs = Date.now();
  // The runtime keeps the function that it finds when it is made, and everything else gets the real one back.
  const { now } = Date;
  Date.now = () => (nowMs += 3_600_000);
  const app = functionApp(settings);
  Date.now = now;

  /** Delivers the queue's messages until none is left, and returns them. */
  async function drain() {
    const delivered = [];
    while (app.outputs.length > 0 && delivered.length < 20) {
      delivered.push(app.outputs.shift());
      await app.invoke('commitQueue', delivered.at(-1));
    }
    return delivered;
  }
  return { ...app, drain };
}

/** The history target of `p` is three commits behind, and takes a step for each, since its `where` reads the clock. */
async function behind() {
  const f = await fixture({ where: 'now() IS NOT NULL', targets: [{ type: 'sql', table: 'result', mode: 'history' }] });
  await f.table.insert({ id: 1, tag: 'a' });
  await f.pass();
  for (const id of [2, 3, 4]) await f.table.insert({ id, tag: 'a' });
  return { ...f, ...hurriedApp(f.settings) };
}

it('carries a rebuild through the queue until it is done, and no further', async () => {
  const f = await behind();
  await f.sql('UPDATE result SET id = 0');
  expect(await f.http('POST pipelines/p/run', '{"full":true}')).toMatchObject([202, { rebuildWaits: true }]);
  expect(await f.drain()).toEqual(Array(3).fill({ pipeline: 'p', collect: true, full: true }));
  expect(await f.rows('id', `result WHERE dl_ts_delimited > '9000-01-01'`)).toEqual([[1], [2], [3], [4]]);
});

it('goes on with a replay, and does not start it again', async () => {
  const f = await behind();
  expect((await f.http('POST pipelines/p/run', '{"fromVersion":1}'))[0]).toBe(202);
  expect(await f.drain()).toEqual(Array(2).fill({ pipeline: 'p', collect: true }));
  expect(await f.rows('id')).toHaveLength(4);
});

it('goes on collecting remote files', async () => {
  const disk = tempFolder();
  mkdirSync(join(disk, 'in'));
  writeFileSync(join(disk, 'in/a.csv'), 'id\n1');
  const collect = { type: 'fileShare', url: (await startFileShare(disk)).url, settleSeconds: 0 };
  const f = await fixture({ source: { ...FILES, settleSeconds: 0, collect } });
  mkdirSync(join(f.folder, 'landing'));
  const hurried = hurriedApp(f.settings);
  await hurried.invoke('timer', {});
  expect(hurried.outputs).toEqual([{ pipeline: 'p', collect: true }]);
  await functionApp(f.settings).invoke('commitQueue', hurried.outputs[0]);
  expect(await f.rows()).toEqual([['1']]);
});

it('goes on with the files behind one that is refused', async () => {
  const f = await fixture({ source: FILES });
  f.land('a.json', '{"id');
  f.land('b.json', '{"id":1}');
  const hurried = hurriedApp(f.settings);
  await hurried.invoke('timer', {});
  expect([hurried.errors, hurried.outputs]).toEqual([
    [expect.stringContaining('a.json')],
    [{ pipeline: 'p', collect: true }],
  ]);
  await hurried.drain();
  expect(await f.rows()).toEqual([['1']]);
});

it("keeps one pipeline's hand-over when another fails at the same tick", async () => {
  const f = await behind();
  f.define({ source: { type: 'delta', url: '../missing' }, targets: [{ type: 'sql', table: 'other' }] }, 'other');
  await f.invoke('timer', {});
  expect(f.errors).toEqual([expect.stringMatching(/^other: There is no Delta table/)]);
  expect(f.logs.map((line) => JSON.parse(line).status)).toEqual(['failed', 'applied']);
  expect((await f.drain()).map((message) => message.pipeline)).toEqual(['p', 'p']);
  expect(await f.rows('id')).toHaveLength(4);
});

it('tries a failed pass again in a message of its own, when its invocation must not fail', async () => {
  const f = await behind();
  f.define({ source: { type: 'delta', url: '../missing' }, targets: [{ type: 'sql', table: 'other' }] }, 'other');
  await f.invoke('commitQueue', [{ pipeline: 'other', full: true }, { pipeline: 'p' }]);
  expect(f.outputs).toEqual([{ pipeline: 'p' }, { pipeline: 'other', full: true }]);
  await expect(f.invoke('commitQueue', f.outputs[1])).rejects.toThrow(/no Delta table/);
});

it('keeps a request for a pipeline whose file does not load', async () => {
  const f = await fixture({ targets: 'mistake' });
  await expect(functionApp(f.settings).invoke('commitQueue', { pipeline: 'p', full: true })).rejects.toThrow(/p\.json/);
});

it('puts a request back when the lock is taken, unless the holder does all that it asks', async () => {
  const f = await fixture();
  const requests = [{ pipeline: 'p', full: true }, { pipeline: 'p', fromVersion: 0 }, { pipeline: 'p' }];
  const enqueued = [];
  await withDatabase(f.runtime, async (database) => {
    const lock = await database.tryLock('contextualizer:p');
    const passes = new Passes(f.runtime, { enqueue: (request) => enqueued.push(request) }, new AppliedCommits());
    expect(await passes.runConcerned({ ...NO_HINTS, requests })).toEqual([]);
    await lock.release();
  });
  expect(enqueued).toEqual(requests.slice(0, 2));
});

import functions from '@azure/functions';
import * as durable from 'durable-functions';
import { createOrchestrator, DurableOrchestrationInput } from 'durable-functions/lib/src/util/testingUtils.js';
import { execFile } from 'node:child_process';
import { readdirSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { beforeAll, expect, it, vi } from 'vitest';
import { DeltaTransaction } from '../../src/delta/write/transaction.js';
import { rebuildOrchestrator } from '../../src/functions/scale-out.js';
import { runTask } from '../../src/pass/jobs/tasks.js';
import { compiled } from '../support/built.js';
import { itLong } from '../support/effort.js';
import { ASSET_LOOKUP, fixture, GOLD, tempFolder, valuesOf } from '../support/fixture.js';
import { functionApp, functionKey } from '../support/function-app.js';
import { BOTH_TARGETS, countsOf, loaded, readings, SMALL_SHARDS, storedBy } from '../support/large-source.js';
import { loopback } from '../support/loopback.js';

const EVENT = { executionStarted: 0, taskCompleted: 5, taskFailed: 6, timerFired: 11, orchestratorStarted: 12 };
const LARGE = { shardBytes: 1, scaleOut: { aboveShards: 1 } };

let built;
beforeAll(() => void (built = compiled('scale-out-test')));

/** Plays the host: replays the orchestrator from its history, and runs what it asks for as often as it allows. */
async function orchestrate(job, activity) {
  const event = (EventType, fields = {}) => ({ EventType, Timestamp: new Date(0), IsPlayed: false, ...fields });
  const history = [event(EVENT.orchestratorStarted), event(EVENT.executionStarted)];
  // The library numbers every attempt, and the timer that follows a failed one, in the order of the history.
  let [nextId, callsMade] = [0, 0];
  async function attempt(TaskScheduledId, call, number = 1) {
    try {
      const Result = JSON.stringify(await activity(JSON.parse(JSON.stringify(call.input))));
      history.push(event(EVENT.taskCompleted, { TaskScheduledId, Result }));
    } catch (error) {
      history.push(
        event(EVENT.taskFailed, { TaskScheduledId, Reason: error.message, Details: '' }),
        event(EVENT.timerFired, { TimerId: nextId++ }),
      );
      if (number < call.retryOptions.maxNumberOfAttempts) await attempt(nextId++, call, number + 1);
    }
  }
  for (;;) {
    const trigger = new DurableOrchestrationInput(job.id, history, job, undefined, undefined, undefined, 2);
    const state = await createOrchestrator(rebuildOrchestrator(durable))(
      trigger,
      new durable.DummyOrchestrationContext(),
    );
    if (state.isDone) return state.output;
    const calls = state.actions
      .flat()
      .flatMap((action) => action.compoundActions ?? action)
      .slice(callsMade);
    expect(calls, 'the orchestrator waits for nothing').not.toEqual([]);
    callsMade += calls.length;
    await Promise.all(calls.map((call) => attempt(nextId++, call)));
  }
}

async function large(fields = {}) {
  const work = tempFolder();
  const f = await fixture({ lookups: [ASSET_LOOKUP], orderBy: 'tag', ...fields }, undefined, { WORK_URL: work });
  for (const [first, tag] of [
    [0, 'a'],
    [90, 'b'],
    [180, 'c'],
  ])
    await f.table.append(`SELECT i::INTEGER AS id, '${tag}' AS tag FROM range(${first}, ${first + 100}) t(i)`);
  const workFiles = () => readdirSync(work, { recursive: true }).filter((name) => name.includes('.'));
  return { ...f, workFiles, task: (task) => runTask(f.runtime, task) };
}

itLong('equals a single process when the activities are processes, and one is killed', async () => {
  const targets = [{ type: 'sql', table: 'result' }, GOLD];
  const [f, single] = [await large({ targets }), await large({ targets })];
  await single.pass();
  const { jobs } = await f.pass(LARGE);
  await expect(f.rows()).rejects.toThrow(/does not exist/);

  const script = `
    import { createRuntime } from '${built}/runtime/create-runtime.js';
    import { runTask } from '${built}/pass/jobs/tasks.js';
    import { WorkArea } from '${built}/pass/jobs/work-area.js';
    if (process.env.DIES) WorkArea.prototype.saveNote = () => process.kill(process.pid, 'SIGKILL');
    console.log(JSON.stringify(await runTask(createRuntime(), JSON.parse(process.env.TASK))));`;
  const signals = [];
  const inProcess = async (task) => {
    const dies = task.kind === 'build' && task.shard === 1 && signals.length === 0;
    const env = { ...f.settings, SCALE_OUT_SHARDS: '99', TASK: JSON.stringify(task), DIES: dies ? 'yes' : '' };
    const { stdout } = await promisify(execFile)(process.execPath, ['--input-type=module', '-e', script], {
      env,
    }).catch((error) => {
      signals.push(error.signal);
      throw error;
    });
    return JSON.parse(stdout);
  };
  expect(await orchestrate(jobs[0], inProcess)).toMatchObject({ status: 'applied', inserted: 370 });
  expect(signals).toEqual(['SIGKILL']);
  for (const read of [
    (one) => one.rows(),
    async (one) => valuesOf(await one.delta()),
    (one) => one.rows('target_id, input, answer, row_count', 'contextualizer_answers'),
  ])
    expect(await read(f)).toEqual(await read(single));
  expect(f.workFiles()).toEqual([]);
});

it('resumes a failed run at its version, without its finished shards, and publishes once', async () => {
  const f = await large({ targets: [{ ...GOLD, mode: 'append' }] });
  const [job] = (await f.pass(LARGE)).jobs;
  const failing = (task) =>
    task.kind === 'build' && task.shard === 2 ? Promise.reject(new Error('instance lost')) : f.task(task);
  await expect(orchestrate(job, failing)).rejects.toThrow(/instance lost/);
  expect((await f.cli('status', '--json')).json()).toMatchObject([
    { lastRun: { error: expect.stringContaining('instance lost') } },
  ]);

  await f.table.append(`SELECT 999 AS id, 'a' AS tag`);
  const [again] = (await f.pass(LARGE)).jobs;
  expect(again).toMatchObject({ id: job.id, version: job.version + 1 });
  let results;
  const twice = async (task) => {
    if (task.kind === 'publish') results ??= f.workFiles().filter((name) => name.endsWith('-result.parquet'));
    return f.task(task).then(() => f.task(task));
  };
  await orchestrate(again, twice);
  expect(results).toHaveLength(3);
  expect(await f.delta()).toHaveLength(401);
});

it('ends on one answer for each value when the graph changes between shards', async () => {
  const f = await large({ lookups: [{ ...ASSET_LOOKUP, many: 'array' }] });
  await f.table.append(`SELECT 999 AS id, 'a' AS tag`);
  const [job] = (await f.pass(LARGE)).jobs;
  for (const shard of [0, 1, 2, 3]) await f.task({ job, kind: 'survey', shard });
  await f.task({ job, kind: 'compare' });
  for (const shard of [0, 1, 2, 3]) {
    await f.sql(`UPDATE links SET asset = 'v${shard}'`);
    await f.task({ job, kind: 'build', shard });
  }
  await f.task({ job, kind: 'publish' });
  expect(await f.rows('DISTINCT asset', `result WHERE tag = 'a'`)).toHaveLength(1);
  await f.pass();
  expect(await f.rows('DISTINCT asset', `result WHERE tag <> 'c'`)).toEqual([['["v3"]']]);
});

it('fails on different rows with one key in two shards, and lets go of that version', async () => {
  const f = await large({ orderBy: undefined });
  await expect(orchestrate((await f.pass(LARGE)).jobs[0], f.task)).rejects.toThrow(/different rows with the key/);
  expect(f.workFiles()).toEqual([]);
  await expect(f.rows()).rejects.toThrow(/does not exist/);
});

it('starts what follows once a job has published, and not before', async () => {
  const f = await large();
  f.define({ source: { type: 'sql', table: 'result' }, lookups: [], orderBy: 'asset', targets: [GOLD] }, 'follower');
  let activity;
  const app = functionApp(f.settings, {
    ...durable,
    app: { orchestration() {}, activity: (_name, options) => (activity = options) },
  });
  const sent = [];
  await orchestrate((await f.pass(LARGE)).jobs[0], async (task) => {
    const context = new functions.InvocationContext({ logHandler() {} });
    const result = await activity.handler(task, context);
    for (const message of context.extraOutputs.get(activity.extraOutputs[0]) ?? []) sent.push([task.kind, message]);
    return result;
  });
  expect(sent).toEqual([['publish', { pipeline: 'p' }]]);
  await app.invoke('commitQueue', sent[0][1]);
  expect(await f.delta()).toHaveLength(280);
});

it('runs its passes in spite of a malformed SCALE_OUT_SHARDS, and names it', async () => {
  const f = await large();
  const app = functionApp(
    { ...f.settings, SCALE_OUT_SHARDS: 'many' },
    { ...durable, app: { orchestration() {}, activity() {} } },
  );
  await expect(app.invoke('timer', {})).rejects.toThrow(/^The setting SCALE_OUT_SHARDS is malformed[^\n]*$/);
  expect(await f.rows()).not.toEqual([]);
});

it('hands large work over from the timer and the route, once, and shows no system key', async () => {
  const f = await large();
  const file = await f.table.parquet([{ id: 999 }]);
  f.table.commit([{ add: { ...file, size: 2 ** 30 } }]);
  const started = [];
  const host = await loopback(({ method }, _url, body) => {
    if (method === 'POST') return (started.push(JSON.parse(body)), [202, { id: started[0].id }]);
    const status = {
      name: 'rebuild',
      instanceId: 'id',
      createdTime: '2024-01-01',
      lastUpdatedTime: '2024-01-01',
      input: null,
      output: null,
      runtimeStatus: 'Running',
    };
    return started.length > 0 ? [202, status] : [404];
  });
  vi.stubEnv('WEBSITE_HOSTNAME', 'localhost');
  const binding = {
    taskHubName: 'hub',
    creationUrls: {},
    managementUrls: {},
    baseUrl: host,
    rpcBaseUrl: `${host}/`,
    requiredQueryStringParameters: 'code=hush',
  };
  const getClient = (context) => {
    context.extraInputs.set(context.options.extraInputs[0], binding);
    return durable.getClient(context);
  };
  const app = functionApp(
    { ...f.settings, SCALE_OUT_SHARDS: '1' },
    { ...durable, getClient, app: { orchestration() {}, activity() {} } },
  );

  await app.invoke('timer', {});
  const [status, report] = await app.http('POST pipelines/p/run', '{"full":true}');
  expect(started).toMatchObject([{ pipeline: 'p', version: 4 }]);
  expect([status, report.statusUrl]).toEqual([202, `/api/jobs/${started[0].id}`]);
  const viewed = await app.send('GET', `${report.statusUrl}?code=${functionKey('report')}`);
  expect([viewed.status, JSON.parse(viewed.body)]).toEqual([
    202,
    { id: started[0].id, status: 'running', outcome: null },
  ]);
  expect((await app.http('GET jobs/..%5Cx'))[0]).toBe(404);
  expect(JSON.stringify([report, viewed, app.logs])).not.toContain('hush');
  expect(app.outputs).toEqual([]);
});

itLong('guards a rebuild that is scaled out, and carries the consent to a loss with its job', async () => {
  const f = await large({ guard: { maxLoss: 0.2 } });
  await f.pass();
  await f.sql('DELETE links');
  const [job] = (await f.pass({ ...LARGE, full: true })).jobs;
  await expect(orchestrate(job, f.task)).rejects.toThrow(/from 180 of the 280 source rows.*--full --allow-loss/);
  expect([await f.rows('COUNT(asset)'), f.workFiles()]).toEqual([[[270]], []]);

  const [allowed] = (await f.pass({ ...LARGE, full: true, allowLoss: true })).jobs;
  expect(await orchestrate(allowed, f.task)).toMatchObject({ status: 'applied' });
  expect(await f.rows('COUNT(asset)')).toEqual([[0]]);
});

const LARGE_CHANGE = { ...SMALL_SHARDS, scaleOut: { aboveShards: 1 } };

/** A pipeline that has had its first load, and a twin that does the same work on one instance. */
async function twins(fields, rows = readings(60)) {
  const f = await loaded(fields, rows, { WORK_URL: tempFolder() });
  const single = await loaded(fields, rows);
  const both = async (edit) => {
    for (const one of [f, single]) await edit(one);
  };
  return { f, single, both, task: (task) => runTask(f.runtime, task) };
}

const updateAll = (f) => f.table.update(() => true, { tag: 'b' });
const relinkAll = (f) => f.sql(`UPDATE links SET asset = CONCAT('new ', asset)`);
const inMode = (mode) => ({ targets: BOTH_TARGETS.map((target) => ({ ...target, mode })) });

it.each([
  ['a commit', {}, 1, updateAll],
  ['a commit whose keys are in no order', { guard: { maxLoss: 0.5, minRows: 1 } }, 7, updateAll],
  ['a commit to history', inMode('history'), 1, updateAll],
  ['a commit to append', inMode('append'), 1, (f) => f.table.insert(...readings(120).slice(60))],
  [
    'a commit of deletes, with deletion vectors',
    { targets: [{ ...GOLD, deletionVectors: true }] },
    1,
    (f) => f.table.delete(({ id }) => id % 5 < 2),
  ],
  ['a repair', {}, 1, relinkAll],
  ['a repair with a commit', {}, 7, (f) => relinkAll(f).then(() => f.table.delete(({ id }) => id % 9 === 0))],
])('shares out %s, and stores what one instance would', async (_, fields, stride, edit) => {
  const { f, single, both, task } = await twins(fields, readings(60, stride));
  await both(edit);
  const before = await storedBy(f);
  const { jobs } = await f.pass(LARGE_CHANGE);
  expect(await storedBy(f)).toEqual(before);

  // The publishing pass goes on with the other target, whose job then has nothing left to publish.
  const report = await orchestrate(jobs[0], task);
  expect(countsOf(report)).toEqual(countsOf(await single.pass()));
  for (const job of jobs.slice(1)) expect(await orchestrate(job, task)).toMatchObject({ status: 'idle' });
  expect(await storedBy(f)).toEqual(await storedBy(single));
  expect(await f.pass()).toMatchObject({ status: 'idle' });
});

it.each([
  ['a first load', false],
  ['a commit', true],
])('has the tasks write the files of %s to Gold, and the publishing pass none', async (_, isLoaded) => {
  const { f, single, both, task } = await twins({ targets: [GOLD] });
  if (isLoaded) await both(updateAll);
  else await both((one) => one.define({ targets: [{ ...GOLD, url: '../other' }], where: 'id >= 0' }));
  const [job] = (await f.pass(LARGE_CHANGE)).jobs;
  const writes = vi.spyOn(DeltaTransaction.prototype, 'append');
  const changes = vi.spyOn(DeltaTransaction.prototype, 'logChanges');
  await orchestrate(job, (next) => {
    if (next.kind === 'publish') for (const spy of [writes, changes]) spy.mockClear();
    return task(next);
  });
  const rowsWritten = await Promise.all(writes.mock.results.map(({ value }) => value));
  expect([rowsWritten.filter(Boolean), changes.mock.calls]).toEqual([[], []]);
  await single.pass();
  const name = isLoaded ? 'gold' : 'other';
  expect(valuesOf(await f.delta(name))).toEqual(valuesOf(await single.delta(name)));
});

it('writes the rows again if VACUUM has removed the files of its tasks', async () => {
  const { f, single, both, task } = await twins({ targets: [GOLD] });
  await both(updateAll);
  const gold = join(f.folder, 'gold');
  const committed = readdirSync(gold);
  await orchestrate((await f.pass(LARGE_CHANGE)).jobs[0], (next) => {
    if (next.kind === 'publish')
      rmSync(
        join(
          gold,
          readdirSync(gold).find((name) => /^part-/.test(name) && !committed.includes(name)),
        ),
      );
    return task(next);
  });
  await single.pass();
  expect(await storedBy(f)).toEqual(await storedBy(single));
});

it('repairs by the answers with which it began, and leaves later ones to the next pass', async () => {
  const { f, task } = await twins({ targets: [GOLD] });
  const relink = (asset) => f.sql(`UPDATE links SET asset = '${asset}' WHERE tag = 'a'`);
  const assets = async () => [...new Set((await f.delta()).filter(({ tag }) => tag === 'a').map(({ asset }) => asset))];
  await relink('first');
  await orchestrate((await f.pass(LARGE_CHANGE)).jobs[0], async (next) => {
    if (next.kind === 'build' && next.shard === 1) await relink('second');
    return task(next);
  });
  expect(await assets()).toEqual(['first']);
  expect(await f.pass()).toMatchObject({ repaired: 30 });
  expect(await assets()).toEqual(['second']);
});

it('drops its shards if another pass has done the work meanwhile', async () => {
  const { f, single, both, task } = await twins({ targets: [GOLD] });
  await both(updateAll);
  const report = await orchestrate((await f.pass(LARGE_CHANGE)).jobs[0], async (next) => {
    if (next.kind === 'publish') await both((one) => one.pass());
    return task(next);
  });
  expect(report.status).toBe('idle');
  expect(await storedBy(f)).toEqual(await storedBy(single));
});

it('gets past a large commit with a bad row once a later commit corrects it', async () => {
  const derive = { one: `(CASE WHEN id = 30 AND tag = 'x' THEN 'bad' ELSE '1' END)::INTEGER` };
  const { f, task } = await twins({ targets: [GOLD], derive });
  await f.table.update(() => true, { tag: 'x' });
  const options = { ...LARGE_CHANGE, step: { maxCommits: 1, maxBytes: Infinity } };
  await expect(orchestrate((await f.pass(options)).jobs[0], task)).rejects.toThrow(/id=30 cannot be stored/);
  await f.table.update(({ id }) => id === 30, { tag: 'a' });
  expect(await orchestrate((await f.pass(options)).jobs[0], task)).toMatchObject({ toVersion: f.table.version });
  expect((await f.cli('verify', 'p')).status).toBe(0);
});

itLong("publishes a rebuild of an append target only while it loses nothing of the target's past", async () => {
  const f = await large({ targets: [{ ...GOLD, mode: 'append' }] });
  await f.pass();
  const rebuild = async (options = {}) =>
    orchestrate((await f.pass({ ...LARGE, full: true, ...options })).jobs[0], f.task);
  await f.table.append(`SELECT 999 AS id, 'a' AS tag`);
  expect(await rebuild()).toMatchObject({ status: 'applied' });
  await f.sql(`UPDATE links SET asset = 'moved' WHERE tag = 'a'`);
  await expect(rebuild()).rejects.toThrow(/overwrite 101 rows.*--full --allow-loss/);
  expect(await rebuild({ allowLoss: true })).toMatchObject({ status: 'applied' });
});

it('retires nodes and their edges in jobs', async () => {
  const end = { table: 'Asset', input: { id: 'id' } };
  const targets = [
    { type: 'node', table: 'Asset', retire: 'gone' },
    { type: 'edge', table: 'own', from: end, to: end },
  ];
  const f = await large({ lookups: [], targets });
  await f.table.insert(...Array.from({ length: 25 }, (_, at) => ({ id: 1000 + at, tag: 'a' })));
  await f.pass();
  const inJobs = async (options) => {
    const { jobs } = await f.pass({ ...LARGE, ...options });
    expect(jobs).toHaveLength(2);
    for (const job of jobs) await orchestrate(job, f.task);
    return [
      await f.rows('COUNT(*) AS n, COUNT(gone) AS m', 'Asset'),
      await f.rows('COUNT(*) AS n, COUNT(source_gone) AS m', 'own'),
    ].flat();
  };
  await f.table.delete(({ id }) => id < 1010);
  await f.table.delete(({ id }) => id >= 1015);
  expect(await inJobs({})).toEqual([
    [305, 20],
    [305, 20],
  ]);
  await f.table.delete(({ id }) => id < 1015);
  expect(await inJobs({ full: true })).toEqual([
    [305, 25],
    [305, 25],
  ]);
});

itLong('loads and changes a table with a column for each tag in jobs', async () => {
  const fields = { unpivot: { keep: ['id'] }, key: ['id', 'tag'], lookups: [ASSET_LOOKUP] };
  const f = await fixture(fields, { id: 'integer', a: 'double', c: 'long' }, { WORK_URL: tempFolder() });
  for (const firsts of [
    [0, 100],
    [200, 300],
  ]) {
    for (const first of firsts)
      await f.table.append(
        `SELECT i::INTEGER AS id, 0.5::DOUBLE AS a, nullif(i % 2, 0) AS c FROM range(${first}, ${first + 100}) t(i)`,
      );
    const [job] = (await f.pass(LARGE)).jobs;
    expect(await orchestrate(job, (task) => runTask(f.runtime, task))).toMatchObject({ inserted: 300 });
  }
  expect(await f.rows('COUNT(*) AS n, COUNT(asset) AS matched, SUM(value) AS total')).toEqual([[600, 400, 400]]);
});

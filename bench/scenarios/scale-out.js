import assert from 'node:assert/strict';
import { loadPipeline } from '../../dist/definition/load.js';
import { runPass } from '../../dist/pass/pass.js';
import { phasesOf } from '../../dist/pass/jobs/phases.js';
import { runTask } from '../../dist/pass/jobs/tasks.js';
import { createRuntime } from '../../dist/runtime/create-runtime.js';
import { restore, SMALL_INSTANCE } from '../support/measure.js';
import {
  createLinks,
  definePipeline,
  deltaQuery,
  DIGEST,
  LINKS,
  MOVED_LINKS,
  query,
  Silver,
} from '../support/tables.js';

const TARGETS = { Gold: { type: 'delta', url: '../gold' }, SQL: { type: 'sql', table: 'result' } };

/** For `--rows 1000000`. A smaller benchmark gets smaller shards, so that it has as many. */
const SHARD_MEMORY_BYTES = 64e6;

async function msOf(work) {
  const started = performance.now();
  await work();
  return performance.now() - started;
}

/** Runs a job's tasks one after the other, since the embedded database takes one at a time. */
async function runJob(runtime, pipeline, options) {
  const sample = { ms: 0, aloneMs: 0 };
  let job;
  sample.aloneMs += await msOf(async () => {
    [job] = (await runPass(runtime, pipeline, { ...options, scaleOut: { aboveShards: 1 } })).jobs;
  });
  sample.ms = sample.aloneMs;
  for (const phase of [[{ job, kind: 'pin' }], ...phasesOf(job), [{ job, kind: 'finish' }]]) {
    for (const task of phase) {
      const ms = await msOf(async () => assert.equal((await runTask(runtime, task)).failure, undefined));
      sample.ms += ms;
      if (!('shard' in task)) sample.aloneMs += ms;
    }
  }
  return sample;
}

/** How much of a large step stays on one instance when it is shared out. */
export async function scaleOut({ folder, rows, turns, results }) {
  const silver = await Silver.create(`${folder}/silver`, 2 * rows);
  const update = await silver.updateOfAll();
  const options = { shardMemoryBytes: (SHARD_MEMORY_BYTES * rows) / 1e6 };
  const works = {
    'first load': {},
    'every row updated': { before: () => silver.commit(update) },
    'every row repaired': {
      links: MOVED_LINKS,
      before: (database) => query(`DELETE FROM links; INSERT INTO links ${MOVED_LINKS}`, database),
    },
  };
  const ways = {
    'one instance': async (...given) => ({
      ms: await msOf(async () => assert.equal((await runPass(...given)).error, undefined)),
    }),
    job: runJob,
  };
  for (const [kind, target] of Object.entries(TARGETS)) {
    for (let turn = 0; turn < turns; turn++) {
      for (const [way, run] of Object.entries(ways)) {
        const work = `${folder}/work`;
        restore(undefined, work);
        const settings = definePipeline(work, { source: { type: 'delta', url: silver.folder }, targets: [target] });
        await createLinks(settings);
        const runtime = createRuntime({ settings: { ...settings, ...SMALL_INSTANCE, WORK_URL: `${work}/shards` } });
        for (const [name, { before, links = LINKS }] of Object.entries(works)) {
          await before?.(settings.EMBEDDED_DB_PATH);
          results.add(
            `Scale-out to ${kind}, ${name}: ${way}`,
            await run(runtime, await loadPipeline(runtime, 'bench'), options),
          );
          const stored = await (kind === 'SQL'
            ? query(`SELECT ${DIGEST} FROM result`, settings.EMBEDDED_DB_PATH)
            : deltaQuery(`${work}/gold`));
          assert.deepEqual(
            stored,
            await deltaQuery(silver.folder, (all) => `SELECT ${DIGEST} FROM ${all} LEFT JOIN (${links}) USING (tag)`),
          );
        }
        silver.undo();
      }
    }
    for (const name of Object.keys(works)) {
      const title = `Scale-out to ${kind}, ${name}`;
      const alone = results.median(`${title}: job`, 'aloneMs') / results.median(`${title}: one instance`);
      results.goal(`${title}: % of the time that stays on one instance`, 100 * alone);
      results.goal(`${title}: all tasks / one instance`, results.ratio(`${title}: job`, `${title}: one instance`));
    }
  }
}

import assert from 'node:assert/strict';
import { loadPipeline } from '../../dist/definition/load.js';
import { runPass } from '../../dist/pass/pass.js';
import { createRuntime } from '../../dist/runtime/create-runtime.js';
import { command, node, restore, timed } from '../support/measure.js';
import { script } from '../support/python.js';
import {
  createLinks,
  definePipeline,
  deltaQuery,
  expectedDigest,
  LINKS,
  query,
  readings,
  Silver,
} from '../support/tables.js';

const GOLD = { type: 'delta', url: '../gold' };

/** Passes that only warm the process up. */
const UNTIMED_TURNS = 3;

/** Passes in this process, as an app runs them, against the script. */
async function warmChanges({ folder, rows, turns, results }) {
  const [work, links] = [`${folder}/work`, `${folder}/links.parquet`];
  const silver = await Silver.create(`${folder}/silver`, rows);
  await query(`COPY (${LINKS}) TO '${links}'`);
  const contenders = {};
  for (const [name, target] of Object.entries({
    warm: GOLD,
    'warm, deletion vectors': { ...GOLD, deletionVectors: true },
  })) {
    restore(undefined, work);
    const settings = definePipeline(work, { source: { type: 'delta', url: silver.folder }, targets: [target] });
    await createLinks(settings);
    await timed(command('run'), settings);
    restore(work, `${folder}/${name}`);
    const runtime = createRuntime({ settings });
    contenders[name] = async () => {
      const started = performance.now();
      assert.equal((await runPass(runtime, await loadPipeline(runtime, 'bench'))).error, undefined);
      return { ms: performance.now() - started };
    };
  }
  const warm = Object.keys(contenders);
  if (script) {
    await script('load', silver.folder, links, `${folder}/script/gold`);
    contenders.script = () => script('merge', silver.folder, links, `${work}/gold`);
  }
  await silver.changeHundred();
  const expected = await expectedDigest(silver);
  for (let turn = -UNTIMED_TURNS; turn < turns; turn++) {
    for (const name of turn < 0 ? warm : Object.keys(contenders)) {
      restore(`${folder}/${name}`, work);
      const sample = await contenders[name]();
      if (turn >= 0) results.add(`100 changes in an app: ${name}`, sample);
      assert.deepEqual(await deltaQuery(`${work}/gold`), expected);
    }
  }
  for (const name of warm) {
    const ratio = results.ratio(`100 changes in an app: ${name}`, '100 changes in an app: script');
    results.goal(`100 changes in an app: ${name} / script`, ratio, { atMost: 0.2 });
  }
}

/** Every row has a tag of its own. The graph's own query is timed as the reading of all its rows, less that of none. */
async function idleWithManyValues({ folder, rows, turns, results }) {
  const sizes = [rows / 10, rows];
  for (const size of sizes) {
    const work = `${folder}/idle-${size}`;
    const ownTags = (from, to) => `SELECT * REPLACE ('TAG-' || id AS tag) FROM (${readings(from, to)})`;
    const silver = await Silver.create(`${work}/silver`, size, ownTags);
    const settings = definePipeline(work, { source: { type: 'delta', url: silver.folder }, targets: [GOLD] });
    await createLinks(settings, `SELECT 'TAG-' || i, 'ASSET-' || i FROM range(${size}) t(i)`);
    await timed(command('run'), settings);
    const read = (condition) =>
      timed(
        node(
          'bench/peers/statement.cjs',
          settings.EMBEDDED_DB_PATH,
          `SELECT sum(strlen(tag) + strlen(asset)) FROM links WHERE ${condition}`,
        ),
      );
    for (let turn = 0; turn < turns; turn++) {
      const idle = await timed(command('run'), settings);
      assert.equal(idle.status, 'idle');
      const queryMs = Math.max(0, (await read('true')).ms - (await read('false')).ms);
      results.add(`Nothing to do, ${size} input values`, { ...idle, beyondQueryMs: idle.ms - queryMs });
    }
  }
  const [small, large] = sizes.map((size) => `Nothing to do, ${size} input values`);
  results.goal(`${large} / a tenth, beyond the graph's query`, results.ratio(large, small, 'beyondQueryMs'), {
    atMost: 2,
  });
}

/** What most passes of an app are: small or idle. */
export async function warm(bench) {
  await warmChanges(bench);
  await idleWithManyValues(bench);
}

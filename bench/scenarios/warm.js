import assert from 'node:assert/strict';
import { loadPipeline } from '../../dist/definition/load.js';
import { runPass } from '../../dist/pass/pass.js';
import { createRuntime } from '../../dist/runtime/create-runtime.js';
import { command, node, timed } from '../support/measure.js';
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

/** Passes that only warm the process up. The first also moves the newest rows of Gold to a small file. */
const UNTIMED_TURNS = 3;

/** One commit after another, each followed by a pass in this process, as in an app, and by the script. */
async function warmChanges({ folder, rows, turns, results }) {
  const links = `${folder}/links.parquet`;
  const silver = await Silver.create(`${folder}/silver`, rows);
  await query(`COPY (${LINKS}) TO '${links}'`);
  const contenders = {};
  const targets = { warm: GOLD, 'warm, deletion vectors': { ...GOLD, deletionVectors: true } };
  for (const [name, target] of Object.entries(targets)) {
    const source = { type: 'delta', url: silver.folder };
    const settings = definePipeline(`${folder}/${name}`, { source, targets: [target] });
    await createLinks(settings);
    await timed(command('run'), settings);
    const runtime = createRuntime({ settings });
    contenders[name] = async () => {
      const started = performance.now();
      assert.equal((await runPass(runtime, await loadPipeline(runtime, 'bench'))).error, undefined);
      return { ms: performance.now() - started };
    };
  }
  if (script) {
    await script('load', silver.folder, links, `${folder}/script/gold`);
    contenders.script = () => script('merge', silver.folder, links, `${folder}/script/gold`);
  }
  for (let turn = -UNTIMED_TURNS; turn < turns; turn++) {
    silver.files = await silver.changeHundred();
    silver.rows += 25;
    const expected = await expectedDigest(silver);
    for (const [name, run] of Object.entries(contenders)) {
      const sample = await run();
      if (turn >= 0) results.add(`100 changes in an app: ${name}`, sample);
      assert.deepEqual(await deltaQuery(`${folder}/${name}/gold`), expected, name);
    }
  }
  for (const name of Object.keys(targets)) {
    const ratio = results.ratio(`100 changes in an app: ${name}`, '100 changes in an app: script');
    results.goal(`100 changes in an app: ${name} / script`, ratio, { atMost: 0.1 });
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

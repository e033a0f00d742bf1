import assert from 'node:assert/strict';
import { mkdirSync, utimesSync, writeFileSync } from 'node:fs';
import { loadLineage } from '../../dist/definition/lineage/lineage.js';
import { runPass } from '../../dist/pass/pass.js';
import { runChain } from '../../dist/pass/run-chain.js';
import { createRuntime } from '../../dist/runtime/create-runtime.js';
import { command, timed } from '../support/measure.js';
import { createLinks, definePipeline, Silver } from '../support/tables.js';

const SHAPES = {
  'Delta sources': {
    source: { type: 'delta', url: '../silver/${plant}' },
    targets: [{ type: 'sql', table: 'r_${plant}' }],
  },
  'landed files': {
    source: { type: 'files', url: '../landing/${plant}' },
    targets: [{ type: 'sql', table: 'r_${plant}' }],
  },
  'one shared table': {
    source: { type: 'delta', url: '../silver/${plant}' },
    targets: [{ type: 'sql', table: 'r', mode: 'append' }],
  },
};

async function setUp(folder, fields, count) {
  const forEach = Array.from({ length: count }, (_, at) => ({ plant: `p${at}` }));
  for (const { plant } of forEach) {
    if (fields.source.type === 'delta') await Silver.create(`${folder}/silver/${plant}`, 100);
    else {
      mkdirSync(`${folder}/landing/${plant}`, { recursive: true });
      writeFileSync(`${folder}/landing/${plant}/1.csv`, 'id,tag\n1,TAG-1\n');
      utimesSync(`${folder}/landing/${plant}/1.csv`, 1e9, 1e9);
    }
  }
  const settings = definePipeline(folder, { forEach, name: 'scada-${plant}', ...fields });
  await createLinks(settings, `SELECT 'TAG-' || i, 'ASSET-' || i FROM range(100) t(i)`);
  // The second run is the first that finds nothing to do, and may still note something.
  for (let run = 0; run < 2; run++) await timed(command('run'), settings);
  return settings;
}

/** As the timer of an app that is running. */
async function tick(runtime, count) {
  const [started, usage] = [performance.now(), process.cpuUsage()];
  const { lineage } = await loadLineage(runtime);
  const reports = await runChain(runtime, lineage, {
    asked: lineage.pipelines,
    pass: (each, turn) => runPass(turn.runtime, each),
  });
  assert.equal(reports.filter(({ status }) => status === 'idle').length, count);
  const { user, system } = process.cpuUsage(usage);
  return { ms: performance.now() - started, cpuMs: (user + system) / 1000 };
}

/** A tick with nothing to do, for one entry of `forEach` and for 50. A small run has five. */
export async function manyPlants({ folder, rows, turns, results }) {
  const many = rows >= 100_000 ? 50 : 5;
  for (const [shape, fields] of Object.entries(SHAPES)) {
    const nameOf = (count, how) => `Nothing to do, ${count} of forEach, ${shape}, ${how}`;
    const apps = [];
    for (const count of [1, many]) {
      const settings = await setUp(`${folder}/${shape} ${count}`, fields, count);
      const runtime = createRuntime({ settings });
      await tick(runtime, count);
      apps.push({ count, settings, runtime });
    }
    for (let turn = 0; turn < turns; turn++)
      for (const { count, settings, runtime } of apps) {
        results.add(nameOf(count, 'command'), await timed(command('run'), settings));
        results.add(nameOf(count, 'in an app'), await tick(runtime, count));
      }
    for (const how of ['command', 'in an app'])
      for (const [figure, label] of Object.entries({ ms: 'time', cpuMs: 'CPU time' })) {
        const ratio = results.ratio(nameOf(many, how), nameOf(1, how), figure);
        results.goal(`${nameOf(many, how)} / one: ${label}`, ratio, { atMost: 10 });
      }
  }
}

import { mkdtempSync, rmSync } from 'node:fs';
import { availableParallelism, cpus, tmpdir } from 'node:os';
import { join } from 'node:path';
import { parseArgs } from 'node:util';
import { backlog, oneCore } from './scenarios/blob.js';
import { csv } from './scenarios/csv.js';
import { dated } from './scenarios/dated.js';
import { files } from './scenarios/files.js';
import { goldShapes } from './scenarios/gold-shapes.js';
import { growth } from './scenarios/growth.js';
import { history } from './scenarios/history.js';
import { historySteps } from './scenarios/history-steps.js';
import { interfaces } from './scenarios/interfaces.js';
import { largeSources } from './scenarios/large-sources.js';
import { manyPlants } from './scenarios/many-plants.js';
import { peers } from './scenarios/peers.js';
import { repair } from './scenarios/repair.js';
import { reports } from './scenarios/reports.js';
import { scaleOut } from './scenarios/scale-out.js';
import { server } from './scenarios/server.js';
import { largerMachine, otherWriters, shapes } from './scenarios/shapes.js';
import { suggestions } from './scenarios/suggestions.js';
import { traffic } from './scenarios/traffic.js';
import { unpivot } from './scenarios/unpivot.js';
import { warm } from './scenarios/warm.js';
import { Results } from './support/measure.js';

const SCENARIOS = {
  peers,
  history,
  historySteps,
  growth,
  goldShapes,
  ...shapes,
  otherWriters,
  largerMachine,
  largeSources,
  warm,
  manyPlants,
  scaleOut,
  repair,
  dated,
  csv,
  files,
  unpivot,
  backlog,
  oneCore,
  server,
  traffic,
  suggestions,
  reports,
  interfaces,
};

const option = (value) => ({ type: 'string', default: value });
const { values } = parseArgs({
  options: { rows: option('1000000'), turns: option('3'), only: option(Object.keys(SCENARIOS).join()) },
});
const [rows, turns, names] = [Number(values.rows), Number(values.turns), values.only.split(',')];
if (!(rows >= 1000 && rows % 1000 === 0 && turns >= 1) || names.some((name) => !Object.hasOwn(SCENARIOS, name)))
  throw new Error(`Give --rows in thousands, --turns from 1, and --only some of ${Object.keys(SCENARIOS)}.`);

const results = new Results();
for (const name of names) {
  console.error(name);
  const folder = mkdtempSync(join(tmpdir(), 'contextualizer-bench-'));
  try {
    await SCENARIOS[name]({ folder, rows, turns, results });
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
}
console.log(
  `${rows} rows, ${turns} turns, ${availableParallelism()} cores of ${cpus()[0]?.model}, Node ${process.version}\n`,
);
results.print();

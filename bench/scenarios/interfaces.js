import assert from 'node:assert/strict';
import { mkdirSync, writeFileSync } from 'node:fs';
import { runCli } from '../../dist/cli/cli.js';
import { createRuntime } from '../../dist/runtime/create-runtime.js';
import { serve } from '../../dist/web/serve.js';
import { definePipeline, Silver } from '../support/tables.js';

const UNTIL = '2024-01-14';
const ROWS_PER_ASSET = 20;

/** Two weeks of readings. One tag in a hundred is misspelled. */
const readingsOf = (assets) => (from, to) =>
  `SELECT i AS id, if(n % 100 = 1, 'TAG_', 'TAG-') || n AS tag, 'Kind ' || hash(i, 1) % 8 AS note, i / 8 AS value,
     to_timestamp(1704067200 + hash(i, 2) % (14 * 86400)) AS seen
   FROM (SELECT i, i % ${assets} AS n FROM range(${from}, ${to}) t(i))`;

const commandsOf = (folder) => ({
  run: 'run',
  check: 'check',
  status: 'status',
  lineage: 'lineage',
  verify: 'verify bench',
  vacuum: 'vacuum bench',
  unmatched: 'unmatched bench --csv',
  'accept --min-score': 'accept bench --min-score 0.5',
  forget: 'forget bench --input tag=TAG_1 --as tag=TAG-1',
  reject: 'reject bench --input tag=TAG_1 --as tag=TAG-1',
  decisions: 'decisions bench',
  explain: 'explain bench --key id=7',
  report: `report health --until ${UNTIL}`,
  timeline: `timeline health ASSET-7 --at ${UNTIL} --before 7d --upstream part_of`,
  'report --csv': `report health --until ${UNTIL} --csv`,
  'report --html': `report health --until ${UNTIL} --html`,
  snapshot: `snapshot ${folder}/gold --json`,
  changes: `changes ${folder}/silver --from 0 --json`,
});

const ROUTES = {
  'POST pipelines/bench/run': '',
  'POST pipelines/bench/decisions': '{"minScore": 0.5, "dryRun": true}',
  'GET pipelines': '',
  'GET lineage': '',
  'GET pipelines/bench/unmatched': '',
  'GET pipelines/bench/queue': '',
  'GET pipelines/bench/decisions': '',
  'GET pipelines/bench/explain': 'key=id=7',
  'GET graph': 'name=ASSET-7',
  'GET report?format=json': '',
  'GET report?format=json&pipeline=bench&health=false': '',
  'GET report?format=health&pipeline=bench': `until=${UNTIL}`,
  'GET report?format=csv&pipeline=bench': `until=${UNTIL}`,
  'GET reports/health': `until=${UNTIL}`,
  'GET reports/health?format=full': `until=${UNTIL}`,
  'GET reports/health/rows': `until=${UNTIL}&measure=n&asset=ASSET-7`,
};

async function cli(environment, ...args) {
  const messages = [];
  const log = { info: (message) => messages.push(message), record() {}, progress() {} };
  assert.equal(await runCli(args, { environment, write: async () => {}, log }), 0, `${args}: ${messages}`);
}

async function call(url, route) {
  const [method, path] = route.split(' ');
  const [search, body] = method === 'GET' ? [`${path.includes('?') ? '&' : '?'}${ROUTES[route]}`] : ['', ROUTES[route]];
  const reply = await globalThis.fetch(`${url}/api/${path}${search}`, { method, body });
  const text = await reply.text();
  assert.equal(reply.status, 200, `${route}: ${text.slice(0, 1000)}`);
  return text;
}

async function createPlant(folder, rows) {
  const assets = rows / ROWS_PER_ASSET;
  const silver = await Silver.create(`${folder}/silver`, rows, readingsOf(assets));
  const lookup = { query: 'SELECT tag, name FROM Asset', input: { tag: 'tag' }, output: { asset: 'name' } };
  const settings = definePipeline(folder, {
    source: { type: 'delta', url: silver.folder },
    lookups: [{ name: 'asset', ...lookup }],
    targets: [
      { type: 'sql', table: 'result' },
      { type: 'delta', url: `${folder}/gold` },
    ],
    report: { time: 'seen', groupBy: ['asset', 'note'] },
  });
  const n = { pipeline: 'bench', asset: 'asset', time: 'seen' };
  const report = {
    name: 'health',
    assets: { query: 'SELECT name, city FROM Asset', key: 'name' },
    measures: { n, mean: { ...n, avg: 'value' } },
  };
  settings.REPORTS_DIR = `${folder}/reports`;
  mkdirSync(settings.REPORTS_DIR);
  writeFileSync(`${settings.REPORTS_DIR}/health.yaml`, JSON.stringify(report));
  await cli(
    settings,
    'sql',
    `CREATE TABLE Asset (id INT, tag NVARCHAR(50), name NVARCHAR(50), city NVARCHAR(50)) AS NODE
     CREATE TABLE part_of AS EDGE
     INSERT Asset SELECT value, CONCAT('TAG-', value), CONCAT('ASSET-', value), CONCAT('City ', value % 20)
     FROM GENERATE_SERIES(0, ${assets - 1})
     INSERT part_of SELECT a.$node_id, b.$node_id FROM Asset a, Asset b WHERE b.id = a.id / 4 AND a.id > 0`,
  );
  await cli(settings, 'run');
  return settings;
}

/** The commands and routes that read a plant's data, at a tenth of the rows and at all. They run in this process. */
export async function interfaces({ folder, rows, turns, results }) {
  const names = new Set();
  for (let turn = 0; turn < turns; turn++)
    for (const size of [rows / 10, rows]) {
      const plant = `${folder}/${turn}-${size}`;
      const settings = await createPlant(plant, size);
      const time = async (name, work) => {
        const [started, usage] = [performance.now(), process.cpuUsage()];
        const result = await work();
        const { user, system } = process.cpuUsage(usage);
        results.add(`${name}, ${size} rows`, { ms: performance.now() - started, cpuMs: (user + system) / 1000 });
        names.add(name);
        return result;
      };
      const server = await serve(createRuntime({ settings }), 0);
      try {
        for (const route of Object.keys(ROUTES)) await time(route, () => call(server.url, route));
      } finally {
        server.close();
      }
      for (const [name, line] of Object.entries(commandsOf(plant)))
        await time(name, () => cli(settings, ...line.split(' ')));
      await time('sql', () => cli(settings, 'sql', 'SELECT * FROM Asset'));
    }

  const ratio = (name, other) => results.ratio(`${name}, ${rows} rows`, other, 'cpuMs');
  const growths = [...names].map((name) => [name, ratio(name, `${name}, ${rows / 10} rows`)]);
  const [worst, growth] = growths.reduce((most, each) => (each[1] > most[1] ? each : most));
  results.goal(`Commands and routes: CPU time / a tenth of the rows, at worst (${worst})`, growth, { atMost: 12 });
}

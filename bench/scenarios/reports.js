import assert from 'node:assert/strict';
import { mkdirSync, writeFileSync } from 'node:fs';
import { createRuntime } from '../../dist/runtime/create-runtime.js';
import { serve } from '../../dist/web/serve.js';
import { command, node, timed } from '../support/measure.js';
import { definePipeline, query, Silver } from '../support/tables.js';

const ROWS_PER_ASSET = 20;
const UNTIL = '2024-01-14';
const [ROWS, SPAN] = [{ pipeline: 'bench', asset: 'asset' }, ['seen', 'cleared']];

/** Two weeks of events, which last up to half a day. */
const eventsOf = (assets) => (from, to) =>
  `SELECT i AS id, 'TAG-' || i % ${assets} AS tag, if(hash(i, 1) % 2 = 0, 'fault', 'note') AS note, i / 8 AS value,
     to_timestamp(1704067200 + hash(i, 2) % (14 * 86400)) AS seen, seen + to_seconds(1 + hash(i, 3) % 43200) AS cleared
   FROM range(${from}, ${to}) t(i)`;

const PERIODS = { '': [1704672000, 1705276800], _before: [1704067200, 1704672000] };
const eachPeriod = (select) => Object.entries(PERIODS).map(([suffix, [from, until]]) => select(suffix, from, until));
const beginsIn = (from, until) => `FILTER (lo >= ${from} AND lo < ${until})`;
const overlap = (from, until) => `greatest(least(hi, ${until}) - greatest(lo, ${from}), 0)`;

/** Each report's measures, and a query for the same figures by asset, as someone would write it for this one table. */
const REPORTS = {
  counts: {
    measures: { n: { ...ROWS, time: 'seen' }, mean: { ...ROWS, time: 'seen', avg: 'value' } },
    plain: `SELECT asset, ${eachPeriod((suffix, ...period) => `count(*) ${beginsIn(...period)} AS n${suffix}`)},
              ${eachPeriod((suffix, ...period) => `avg(value) ${beginsIn(...period)} AS mean${suffix}`)}
            FROM (SELECT *, epoch(seen) AS lo FROM result) GROUP BY asset`,
  },
  downtime: {
    measures: {
      down: { ...ROWS, where: "note LIKE 'fault%'", hours: SPAN },
      stops: { ...ROWS, where: "note LIKE 'fault%'", episodes: SPAN },
      availability: { formula: '1 - down / period_hours' },
    },
    plain: `SELECT asset, ${eachPeriod((suffix, ...period) => `sum(${overlap(...period)}) / 3600 AS down${suffix}`)},
              ${eachPeriod((suffix, ...period) => `count(*) ${beginsIn(...period)} AS stops${suffix}`)},
              ${eachPeriod((suffix) => `1 - down${suffix} / 168`)}
            FROM (SELECT asset, min(lo) AS lo, max(hi) AS hi FROM (
              SELECT *, count(*) FILTER (is_first) OVER (PARTITION BY asset ORDER BY lo) AS island FROM (
                SELECT *, coalesce(lo > max(hi) OVER (PARTITION BY asset ORDER BY lo ROWS BETWEEN UNBOUNDED PRECEDING AND 1 PRECEDING), true) AS is_first
                FROM (SELECT asset, epoch(seen) AS lo, epoch(cleared) AS hi FROM result WHERE note LIKE 'fault%')))
              GROUP BY asset, island) GROUP BY asset`,
  },
  averages: {
    measures: { load: { ...ROWS, time: 'seen', timeAvg: 'value' } },
    plain: `SELECT asset, ${eachPeriod((_, ...period) => `sum(value * ${overlap(...period)}) / nullif(sum(${overlap(...period)}), 0)`)}
            FROM (SELECT *, lead(lo, 1, 2e9) OVER (PARTITION BY asset ORDER BY lo) AS hi
                  FROM (SELECT asset, epoch(seen) AS lo, avg(value) AS value FROM result GROUP BY ALL)) GROUP BY asset`,
  },
};

async function createPlant(folder, rows) {
  const assets = rows / ROWS_PER_ASSET;
  const silver = await Silver.create(`${folder}/silver`, rows, eventsOf(assets));
  const lookups = [
    { name: 'asset', query: 'SELECT tag, name FROM Asset', input: { tag: 'tag' }, output: { asset: 'name' } },
  ];
  const fields = {
    source: { type: 'delta', url: silver.folder },
    lookups,
    targets: [{ type: 'sql', table: 'result' }],
  };
  const settings = { ...definePipeline(folder, fields), REPORTS_DIR: `${folder}/reports` };
  mkdirSync(settings.REPORTS_DIR);
  for (const [name, { measures }] of Object.entries(REPORTS)) {
    const report = { name, assets: { query: 'SELECT name, city FROM Asset', key: 'name' }, measures };
    writeFileSync(`${settings.REPORTS_DIR}/${name}.yaml`, JSON.stringify(report));
  }
  const script = `CREATE TABLE Asset (tag NVARCHAR(50), name NVARCHAR(50), city NVARCHAR(50))
    INSERT Asset SELECT CONCAT('TAG-', value), CONCAT('ASSET-', value), CONCAT('City ', value % 20) FROM GENERATE_SERIES(0, ${assets - 1})`;
  await timed(command('sql', script), settings);
  await timed(command('run'), settings);
  return settings;
}

/** Reports on an asset for every twenty rows: by command against a process that runs the query, and by route against the query alone. */
export async function reports({ folder, rows, turns, results }) {
  const settings = await createPlant(folder, rows);
  const server = await serve(createRuntime({ settings }), 0);
  const inProcess = async (name, work) => {
    const started = performance.now();
    const text = await work();
    results.add(name, { ms: performance.now() - started });
    return JSON.parse(text);
  };
  try {
    for (const [name, { plain }] of Object.entries(REPORTS)) {
      const sql = `SELECT name, city, f.* EXCLUDE (asset) FROM Asset LEFT JOIN (${plain}) f ON asset = name ORDER BY name`;
      for (let turn = 0; turn < turns; turn++) {
        const url = `${server.url}/api/reports/${name}?until=${UNTIL}`;
        const ours = await inProcess(`${name}: route`, async () => (await globalThis.fetch(url)).text());
        const expected = await inProcess(`${name}: plain query`, async () =>
          JSON.stringify(await query(sql, settings.EMBEDDED_DB_PATH)),
        );
        assert.equal(ours.length, expected.length);
        for (const [at, row] of ours.entries())
          for (const [column, figure] of Object.values(row).entries()) {
            const wanted = expected[at][column];
            assert(
              figure === wanted || wanted === null || Math.abs(figure - wanted) < 1e-6,
              `${row.name}: ${figure}, not ${wanted}`,
            );
          }
        results.add(`${name}: command`, await timed(command('report', name, '--until', UNTIL), settings));
        const toFile = `COPY (${sql}) TO '${folder}/plain.json'`;
        results.add(
          `${name}: plain process`,
          await timed(node('bench/peers/statement.cjs', settings.EMBEDDED_DB_PATH, toFile)),
        );
      }
      results.goal(`Report of ${name}: route / plain query`, results.ratio(`${name}: route`, `${name}: plain query`), {
        atMost: 3,
      });
      results.goal(
        `Report of ${name}: command / plain process`,
        results.ratio(`${name}: command`, `${name}: plain process`),
        { atMost: 3 },
      );
    }
  } finally {
    server.close();
  }
}

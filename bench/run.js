import { DuckDBInstance } from '@duckdb/node-api';
import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import { copyFileSync, mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { parseArgs } from 'node:util';

const { values } = parseArgs({
  options: { rows: { type: 'string', default: '1000000' }, turns: { type: 'string', default: '5' } },
});
const beside = (path) => fileURLToPath(new URL(path, import.meta.url));
const folder = mkdtempSync(join(tmpdir(), 'contextualizer-bench-'));
process.chdir(folder);

async function query(file, sql) {
  const instance = await DuckDBInstance.create(file);
  const connection = await instance.connect();
  const rows = (await connection.runAndReadAll(sql)).getRowsJson();
  connection.closeSync();
  instance.closeSync();
  return rows;
}

async function generate() {
  mkdirSync('silver/_delta_log', { recursive: true });
  mkdirSync('pipelines');
  await query(
    'graph.duckdb',
    `
    CREATE TABLE links AS SELECT 'TAG-' || i AS tag, 'ASSET-' || i AS asset FROM range(10000) t(i);
    COPY (SELECT i AS id, 'TAG-' || hash(i) % 10000 AS tag, 'Reading ' || md5(i::VARCHAR) AS note, i / 7 AS value, to_timestamp(1700000000 + i) AS seen
          FROM range(${Number(values.rows)}) t(i)) TO 'silver/data.parquet'`,
  );
  const fields = Object.entries({ id: 'long', tag: 'string', note: 'string', value: 'double', seen: 'timestamp' }).map(
    ([name, type]) => ({ name, type, nullable: true }),
  );
  const metaData = {
    id: 'bench',
    schemaString: JSON.stringify({ type: 'struct', fields }),
    configuration: { 'delta.enableChangeDataFeed': 'true' },
  };
  const actions = [{ protocol: { minReaderVersion: 1 } }, { metaData }, { add: { path: 'data.parquet' } }];
  writeFileSync(`silver/_delta_log/${'0'.repeat(20)}.json`, actions.map((action) => JSON.stringify(action)).join('\n'));
  const lookups = [
    { name: 'asset', query: 'SELECT tag, asset FROM links', input: { tag: 'tag' }, output: { asset: 'asset' } },
  ];
  writeFileSync(
    'pipelines/bench.json',
    JSON.stringify({
      name: 'bench',
      source: { type: 'delta', url: '../silver' },
      key: ['id'],
      lookups,
      targets: [{ type: 'sql', table: 'result' }],
    }),
  );
}

const samples = {};

/** Times a whole process, and returns a digest of the table that it leaves. */
function measure(name, database, script, ...args) {
  const started = performance.now();
  const { status, stdout, stderr } = spawnSync(
    process.execPath,
    ['--import', new URL('peak-memory.js', import.meta.url).href, beside(script), ...args],
    { env: { EMBEDDED_DB_PATH: database }, encoding: 'utf8' },
  );
  const wallMs = performance.now() - started;
  assert.equal(status, 0, stderr);
  (samples[name] ??= []).push({
    wallMs,
    passMs: stdout ? JSON.parse(stdout).durationMs : NaN,
    peakMb: Number(/peak (\d+)/.exec(stderr)[1]) / 1024,
  });
  return query(database, 'SELECT count(*), sum(hash(id, tag, note, value, seen, asset)) FROM result');
}

try {
  await generate();
  const run = (name, ...flags) => measure(name, 'ours.duckdb', '../dist/cli/main.js', 'run', '--json', ...flags);
  for (let turn = 0; turn < Number(values.turns); turn++) {
    for (const file of ['bare.duckdb', 'ours.duckdb']) copyFileSync('graph.duckdb', file);
    assert.deepEqual(await run('first load'), await measure('bare statement', 'bare.duckdb', 'bare.js'));
    await run('nothing to do');
    await query('ours.duckdb', `UPDATE links SET asset = 'MOVED' WHERE tag = 'TAG-7'`);
    assert.deepEqual(await run('repair one value'), await run('full rebuild', '--full'));
  }
} finally {
  process.chdir(tmpdir());
  rmSync(folder, { recursive: true });
}

const sorted = (name, field) => samples[name].map((sample) => Math.round(sample[field])).sort((a, b) => a - b);
const median = (name, field = 'wallMs') => sorted(name, field)[samples[name].length >> 1];
const summary = (name) => ({
  medianMs: median(name),
  spreadMs: `${sorted(name, 'wallMs')[0]}-${sorted(name, 'wallMs').at(-1)}`,
  passMs: median(name, 'passMs'),
  peakMb: sorted(name, 'peakMb').at(-1),
});
console.table(Object.fromEntries(Object.keys(samples).map((name) => [name, summary(name)])));
console.log(`first load / bare statement: ${(median('first load') / median('bare statement')).toFixed(2)}`);
console.log(`repair / full rebuild: ${(median('repair one value') / median('full rebuild')).toFixed(2)}`);

import { mkdirSync, mkdtempSync, readFileSync, rmSync, utimesSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { expect, onTestFinished } from 'vitest';
import { runCli } from '../../src/cli/cli.js';
import { loadPipeline } from '../../src/definition/load.js';
import { runPass } from '../../src/pass/pass.js';
import { createRuntime } from '../../src/runtime/create-runtime.js';
import { withDatabase } from '../../src/runtime/with-database.js';
import { encodeAll } from '../../src/workspace/encode.js';
import { DeltaWriter } from './delta-writer.js';

export const silent = { info() {}, progress() {}, record() {} };
export const credential = {
  getToken: async () => ({ token: 'test-token', expiresOnTimestamp: Date.now() + 3_600_000 }),
};

export const ASSET_LOOKUP = {
  name: 'asset',
  query: 'SELECT tag, asset FROM links',
  input: { tag: 'tag' },
  output: { asset: 'asset' },
};

export const FILES = { type: 'files', url: '../landing' };
export const GOLD = { type: 'delta', url: '../gold' };

export const valuesOf = (rows) => rows.map(Object.values).sort();

export function tempFolder() {
  const folder = mkdtempSync(join(tmpdir(), 'contextualizer-test-'));
  onTestFinished(() => rmSync(folder, { recursive: true, force: true }));
  return folder;
}

export async function cli(environment, ...args) {
  const result = { status: 0, out: '', err: '' };
  const log = { ...silent, info: (message) => (result.err += `${message}\n`) };
  result.status = await runCli(args, { environment, log, write: async (text) => void (result.out += text) });
  return {
    ...result,
    json: () =>
      result.out
        .split('\n')
        .filter(Boolean)
        .map((line) => JSON.parse(line)),
  };
}

export function runSql(runtime, script) {
  return withDatabase(runtime, async (database, workspace) => {
    const last = (await database.runScript(script)).at(-1);
    return last ? encodeAll(workspace, last) : [];
  });
}

/** The first fixture's database file, of which each later one gets a copy. */
let databaseWithLinks;

/** A Delta table, an embedded database with a `links` table, and the pipeline `p` into `result`. */
export async function fixture(fields = {}, columns: object = { id: 'integer', tag: 'string' }, moreSettings = {}) {
  const folder = tempFolder();
  const settings = {
    PIPELINES_DIR: join(folder, 'pipelines'),
    EMBEDDED_DB_PATH: join(folder, 'db.duckdb'),
    ...moreSettings,
  };
  const runtime = { ...createRuntime({ settings, log: silent, credential }), sleep: async () => {} };
  mkdirSync(settings.PIPELINES_DIR);
  let landedAt = 1_700_000_000;
  const self = {
    folder,
    settings,
    runtime,
    table: new DeltaWriter(join(folder, 'silver'), columns),
    define(more = {}, name = 'p') {
      const pipeline = {
        name,
        source: { type: 'delta', url: '../silver' },
        key: ['id'],
        targets: [{ type: 'sql', table: 'result' }],
        ...fields,
        ...more,
      };
      writeFileSync(join(settings.PIPELINES_DIR, `${name}.json`), JSON.stringify(pipeline));
    },
    sql: (script) => runSql(runtime, script),
    cli: (...args) => cli(settings, ...args),
    attempt: async (options = {}, using = runtime) => runPass(using, await loadPipeline(runtime, 'p'), options),
    async pass(options = {}) {
      const report = await self.attempt(options);
      expect(report.error).toBeUndefined();
      return report;
    },
    /** The rows of the Delta table in a folder, or with `from`, its changes. */
    async delta(name = 'gold', from?) {
      const args = from === undefined ? ['snapshot'] : ['changes', '--from', String(from)];
      const { json, err } = await self.cli(...args, join(folder, name), '--json');
      expect(err).toBe('');
      return json();
    },
    /** Lands a file, later than the one before, and long enough ago. */
    land(name, content) {
      const path = join(folder, 'landing', name);
      mkdirSync(dirname(path), { recursive: true });
      writeFileSync(path, content);
      utimesSync(path, ++landedAt, landedAt);
      return path;
    },
    rows: async (list = '*', table = 'result') =>
      (await self.sql(`SELECT ${list} FROM ${table}`)).map(Object.values).sort(),
  };
  self.define();
  if (databaseWithLinks) writeFileSync(settings.EMBEDDED_DB_PATH, databaseWithLinks);
  else {
    await self.sql(
      `CREATE TABLE links (tag NVARCHAR(50), asset NVARCHAR(50)); INSERT links VALUES ('a', 'A'), ('b', 'B1'), ('b', 'B2')`,
    );
    databaseWithLinks = readFileSync(settings.EMBEDDED_DB_PATH);
  }
  return self;
}

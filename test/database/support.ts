import { randomUUID } from 'node:crypto';
import { join } from 'node:path';
import { expect, onTestFinished } from 'vitest';
import { loadPipeline } from '../../src/definition/load.js';
import { checkPipeline } from '../../src/pass/checks/check.js';
import { runPass } from '../../src/pass/pass.js';
import { verifyPipeline } from '../../src/inspect/verify.js';
import { createRuntime } from '../../src/runtime/create-runtime.js';
import { encodeAll } from '../../src/workspace/encode.js';
import { Workspace } from '../../src/workspace/workspace.js';
import { ASSET_LOOKUP, credential, fixture, runSql, silent, tempFolder } from '../support/fixture.js';

export const server = process.env.TEST_SQL_CONNECTION_STRING;
const token = process.env.TEST_SQL_ACCESS_TOKEN;
export const signIn = token ? { getToken: async () => ({ ...(await credential.getToken()), token }) } : credential;

export const LINKS = { ...ASSET_LOOKUP, query: 'SELECT tag, asset FROM @links' };

const NO_SERVER = 'TEST_SQL_CONNECTION_STRING is not set';

/** Babelfish takes seconds to warm up each connection, so the tests on a server share theirs. */
const KEEP_CONNECTIONS_MS = 60_000;
const serverRuntime = createRuntime({
  settings: { SQL_CONNECTION_STRING: server },
  credential: signIn,
  keepConnectionsMs: KEEP_CONNECTIONS_MS,
});
let scriptSession;

async function runOnServer(script) {
  scriptSession ??= Workspace.open().then(async (workspace) => ({
    workspace,
    database: await serverRuntime.openDatabase(workspace),
  }));
  const { workspace, database } = await scriptSession;
  const last = (await database.runScript(script)).at(-1);
  return last ? encodeAll(workspace, last) : [];
}

/** One session on the embedded database or on the server, with a table name of its own. */
export async function openDatabase(kind, context) {
  context.skip(kind === 'server' && !server, NO_SERVER);
  const settings =
    kind === 'server' ? { SQL_CONNECTION_STRING: server } : { EMBEDDED_DB_PATH: join(tempFolder(), 'db.duckdb') };
  const runtime = createRuntime({ settings, log: silent, credential: signIn });
  const name = `contract_${randomUUID().slice(0, 8)}`;
  onTestFinished(
    async () => void (await runSql(runtime, `DROP TABLE IF EXISTS ${name}_edge; DROP TABLE IF EXISTS ${name}`)),
  );
  const session = async () => {
    const workspace = await Workspace.open();
    const database = await runtime.openDatabase(workspace);
    onTestFinished(() => database.close().then(() => workspace.close()));
    return { workspace, database };
  };
  const { workspace, database } = await session();
  const table = database.table(name);
  const values = async (rows) => (await encodeAll(workspace, rows)).map(Object.values).sort();
  const given = (names, tuples) => workspace.store(`FROM (VALUES ${tuples}) t(${names})`);
  return {
    runtime,
    name,
    session,
    workspace,
    database,
    table,
    values,
    given,
    stored: async (...columns) => values(await table.read({ columns })),
  };
}

/**
 * A Delta source and a pipeline, on the embedded database or on the server. In `fields` and in scripts, `@` stands for a
 * prefix of this test's own, and the tables with that prefix are dropped afterwards.
 */
export async function openPipeline(kind, context, fields, columns = { id: 'integer', tag: 'string' } as object) {
  context.skip(kind === 'server' && !server, NO_SERVER);
  const name = `contract_${randomUUID().slice(0, 8)}`;
  const named = (text) => text.replace(/(?<![@\w])@(?=[a-z])/g, `${name}_`);
  const withNames = (some) => ({ name, ...JSON.parse(named(JSON.stringify(some))) });
  const f = await fixture({}, columns);
  const runtimeFor = (settings = {}, options = {}) => ({
    ...createRuntime({ settings: { ...f.settings, ...settings }, log: silent, credential: signIn, ...options }),
    sleep: f.runtime.sleep,
  });
  const runtime = { ...runtimeFor(), ...(kind === 'server' && { openDatabase: serverRuntime.openDatabase }) };
  const define = (more = {}) =>
    f.define(withNames({ targets: [{ type: 'sql', table: '@result' }], ...fields, ...more }), name);
  define();
  const sql = (script) => (kind === 'server' ? runOnServer(named(script)) : runSql(runtime, named(script)));
  if (kind === 'server') onTestFinished(() => cleanUp(sql, name));
  const attempt = async (options = {}, using = runtime) => runPass(using, await loadPipeline(runtime, name), options);
  return {
    name,
    source: f.table,
    define,
    runtimeFor,
    sql,
    attempt,
    rows: async (query) => (await sql(query)).map(Object.values).sort(),
    async pass(options = {}) {
      const report = await attempt(options);
      expect(report.error).toBeUndefined();
      return report;
    },
    async check(using = runtime) {
      const advice = [];
      const problems = await checkPipeline(using, await loadPipeline(runtime, name), (text) => advice.push(text));
      return { problems, advice };
    },
    verify: async () => (await verifyPipeline(runtime, await loadPipeline(runtime, name))).map(({ status }) => status),
  };
}

async function cleanUp(sql, name) {
  // Newest first, so that a table goes before those that it refers to.
  const tables = await sql(
    `SELECT name FROM sys.tables WHERE name LIKE '${name}%' ORDER BY create_date DESC, object_id DESC`,
  );
  const own = `target_id IN (SELECT target_id FROM table_commit_version WHERE pipeline = '${name}')`;
  const state = {
    contextualizer_answers: own,
    contextualizer_keys: own,
    contextualizer_quarantine: own,
    contextualizer_decisions: `pipeline = '${name}'`,
    contextualizer_decision_writes: `pipeline = '${name}'`,
    contextualizer_runs: `pipeline = '${name}'`,
    table_commit_version: `pipeline = '${name}'`,
  };
  await sql(
    [
      ...tables.map((table) => `DROP TABLE ${table.name}`),
      ...Object.entries(state).map(
        ([table, where]) => `IF OBJECT_ID('${table}') IS NOT NULL DELETE FROM ${table} WHERE ${where}`,
      ),
    ].join(';\n'),
  );
}

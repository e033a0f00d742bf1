import { spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { readdirSync } from 'node:fs';
import { createServer } from 'node:net';
import { expect, it, onTestFinished, vi } from 'vitest';
import { EmbeddedDatabase } from '../../src/database/embedded/embedded-database.js';
import { runDoctor } from '../../src/doctor/doctor.js';
import { createRuntime } from '../../src/runtime/create-runtime.js';
import { withDatabase } from '../../src/runtime/with-database.js';
import { LocalStorage } from '../../src/storage/local-storage.js';
import { startAzurite } from '../support/azurite.js';
import { compiled } from '../support/built.js';
import { itLong } from '../support/effort.js';
import { ASSET_LOOKUP, cli, credential, fixture, GOLD, tempFolder } from '../support/fixture.js';
import { functionApp } from '../support/function-app.js';
import { startVault } from '../support/vault.js';

const failures = (findings) => findings.filter(({ status }) => status === 'failed');
const statusOf = (findings, name) => findings.find(({ capability }) => capability === name).status;

/** Every file's name, and every table's rows. */
async function contents(f) {
  const tables = [];
  for (const { name } of await f.sql('SELECT name FROM sys.tables ORDER BY name'))
    tables.push([name, await f.rows('*', name)]);
  return { tables, files: readdirSync(f.folder, { recursive: true }).sort() };
}

itLong("leaves the user's tables, state and files as they were, also after a run that was killed", async () => {
  const f = await fixture({ lookups: [ASSET_LOOKUP], targets: [{ type: 'sql', table: 'result' }, GOLD] });
  await f.table.insert({ id: 1, tag: 'a' });
  await f.pass();
  const before = await contents(f);
  const built = compiled('doctor-test');
  const script = `
    import { runCli } from '${built}/cli/cli.js';
    const write = async (line) => void (/^ok +delta/.test(line) && process.kill(process.pid, 'SIGKILL'));
    await runCli(['doctor'], { environment: process.env, write, log: {} });`;
  const env = { ...f.settings, TMPDIR: tempFolder() };
  expect(spawnSync(process.execPath, ['--input-type=module', '-e', script], { env }).signal).toBe('SIGKILL');
  const left = await contents(f);
  expect(left.tables.length).toBeGreaterThan(before.tables.length);
  expect(left.files).toContain('_contextualizer_doctor');

  const { status, out } = await f.cli('doctor');
  expect(status, out).toBe(0);
  expect(await contents(f)).toEqual(before);
});

itLong('runs by its route, in Blob storage, and logs no pass', async () => {
  const azurite = await startAzurite();
  onTestFinished(() => void azurite.stop());
  const container = await azurite.newContainer();
  for (const name of ['tables/mine', 'tables/_contextualizer_doctor/left/by/a/killed/run'])
    await container.uploadBlockBlob(name, 'x', 1);
  const targets = [{ type: 'delta', url: `${container.url}/tables/gold` }];
  const f = await fixture({ targets }, undefined, { STORAGE_CONNECTION_STRING: azurite.connectionString });
  const app = functionApp(f.settings);
  const [status, findings] = await app.http('POST doctor');
  expect([status, failures(findings), statusOf(findings, 'delta')]).toEqual([200, [], 'ok']);
  expect(JSON.stringify(findings)).toContain(`${container.url}/tables`);
  const names = [];
  for await (const { name } of container.listBlobsFlat()) names.push(name);
  expect(names).toEqual(['tables/mine']);
  expect([app.logs, app.errors]).toEqual([[], []]);
});

itLong('names just what is missing or wrong, and goes on', async () => {
  const f = await fixture();
  const { runScript } = EmbeddedDatabase.prototype;
  vi.spyOn(EmbeddedDatabase.prototype, 'runScript').mockImplementation(function (script) {
    if (/AS NODE/.test(script)) return Promise.reject(new Error("Incorrect syntax near 'NODE'."));
    // A database that loses a change must not pass.
    return runScript.call(this, /blender/.test(script) ? 'SELECT 1 AS n' : script);
  });
  const { put } = LocalStorage.prototype;
  vi.spyOn(LocalStorage.prototype, 'put').mockImplementation(function (path, content) {
    return put.call(this, path, content, { overwrite: true });
  });
  const { status, json } = await f.cli('doctor', '--json');
  expect(status).toBe(1);
  expect(failures(json())).toMatchObject([
    { capability: 'graph', detail: expect.stringMatching(/Use Azure SQL/), isMissingFeature: true },
    { capability: 'repair', detail: expect.stringMatching(/"repaired":0.*"repaired":1/) },
    { capability: 'conditional write' },
  ]);
  expect(['decisions', 'delta', 'clean-up'].map((name) => statusOf(json(), name))).toEqual(['ok', 'skipped', 'ok']);
});

async function closedPort() {
  const server = createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  const { port } = server.address();
  await once(server.close(), 'close');
  return port;
}

it.each([
  ['is out of reach', undefined, /Check KEY_VAULT_URL/],
  ['refuses', 403, /role Key Vault Secrets User/],
  ['lacks the secret', 404, /has no secret sql-connection-string/],
])('gives a vault that %s one line, and still tries storage', async (_, answer, remedy) => {
  const { url, vaultOptions } = await startVault({ 'sql-connection-string': answer });
  const settings = { KEY_VAULT_URL: answer ? url : `http://127.0.0.1:${await closedPort()}`, WORK_URL: tempFolder() };
  const findings = await runDoctor(createRuntime({ settings, credential, vaultOptions }));
  expect(failures(findings)).toMatchObject([{ capability: 'vault', detail: expect.stringMatching(remedy) }]);
  expect([statusOf(findings, 'login'), statusOf(findings, 'conditional write')]).toEqual(['skipped', 'ok']);
  expect(readdirSync(settings.WORK_URL)).toEqual([]);
});

it('prints no secret when the login fails', async () => {
  const connection = `Server=127.0.0.1,${await closedPort()};User Id=u;Password=hush-hush`;
  const { url, vaultOptions } = await startVault({ 'sql-connection-string': connection });
  const findings = await runDoctor(createRuntime({ settings: { KEY_VAULT_URL: url }, credential, vaultOptions }));
  expect([statusOf(findings, 'vault'), failures(findings)]).toMatchObject(['ok', [{ capability: 'login' }]]);
  expect(failures(findings)[0].detail).toMatch(/Check /);
  expect(JSON.stringify(findings)).not.toContain('hush');
});

it("leaves a running doctor's tables alone", async () => {
  const f = await fixture();
  await f.sql('CREATE TABLE contextualizer_doctor_tmp_links (id INT)');
  const { status, out } = await withDatabase(f.runtime, async (database) => {
    const lock = await database.tryLock('contextualizer_doctor_tmp_all');
    return cli(f.settings, 'doctor').finally(() => lock.release());
  });
  expect([status, out]).toEqual([1, expect.stringContaining('Another doctor is running')]);
  expect(await f.rows('*', 'contextualizer_doctor_tmp_links')).toEqual([]);
});

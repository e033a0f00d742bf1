import { unzipSync } from 'fflate';
import { execFile } from 'node:child_process';
import { once } from 'node:events';
import { mkdirSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { createServer } from 'node:net';
import { dirname, join, resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import { promisify } from 'node:util';
import { expect, it, onTestFinished } from 'vitest';
import { startAzurite } from '../support/azurite.js';
import { tempFolder } from '../support/fixture.js';
import { startSftp } from '../support/sftp-server.js';
import { azdUpload, checkout, LONG, run, startApp } from './support.js';

const node = (cwd, script, env = {}) => run(cwd, process.execPath, ['--input-type=module', '-e', script], env);

/** Loads the app as the worker does, with every socket refused, and calls its status route. */
const LOAD = `
  import Module from 'node:module';
  import net from 'node:net';
  net.Socket.prototype.connect = () => process.exit(9);
  const registered = {};
  const core = { setProgrammingModel() {}, registerFunction: ({ name }, handler) => (registered[name] = handler), registerHook() {}, log() {} };
  const { require } = Module.prototype;
  Module.prototype.require = function (name) { return name === '@azure/functions-core' ? core : require.call(this, name); };
  const started = performance.now();
  await import('./' + Module.createRequire(process.cwd() + '/')('./package.json').main);
  const loadMs = Math.round(performance.now() - started);
  const { body } = await registered.report({ url: 'http://127.0.0.1/', params: { area: 'pipelines' } }, {});
  const page = await registered.report({ url: 'http://127.0.0.1/', params: { area: 'report' } }, {});
  for (const name of (await import('node:fs')).readdirSync('dist/chunks')) await import('./dist/chunks/' + name);
  console.log(JSON.stringify({ names: Object.keys(registered), loadMs, status: JSON.parse(body), page }));`;

it('makes a zip that loads with no settings and no network', LONG, () => {
  const [zip, app] = [join(tempFolder(), 'app.zip'), tempFolder()];
  run('.', process.execPath, ['scripts/package.js', zip]);
  const files = unzipSync(readFileSync(zip));
  for (const [path, bytes] of Object.entries(files)) {
    mkdirSync(dirname(join(app, path)), { recursive: true });
    writeFileSync(join(app, path), bytes);
  }
  const paths = Object.keys(files);
  expect(paths).toEqual(
    expect.arrayContaining([
      'host.json',
      'pipelines/alarms.yaml',
      'node_modules/@duckdb/node-bindings-linux-x64/libduckdb.so',
    ]),
  );
  expect(
    paths.filter((path) =>
      /^(src|test)\/|local\.settings|node_modules\/(typescript|vitest|azurite)\/|\.map$/.test(path),
    ),
  ).toEqual([]);

  const basic = ['timer', 'commitQueue', 'report', 'run', 'access', 'doctor', 'decide'];
  const { names, loadMs, status, page } = JSON.parse(node(app, LOAD));
  expect(page).toMatchObject({ status: 200, body: expect.stringContaining('x-functions-key') });
  expect([names, status[0].error]).toEqual([basic, expect.stringContaining('SILVER_URL is not set')]);
  const settings = {
    WORK_URL: 'work',
    COMMIT_CONTAINER: 'silver',
    LANDING_CONTAINER: 'landing',
    ANNOUNCE_HUB: 'landed',
    EVENT_HUB: 'set',
  };
  const all = JSON.parse(node(app, LOAD, settings));
  expect(all.names.sort()).toEqual(
    [...basic, 'commitBlob', 'landingBlob', 'landingHub', 'rebuild', 'rebuildTask'].sort(),
  );
  expect(run(app, process.execPath, ['dist/cli/main.js', 'demo'], {})).toContain('AE0520');
  console.log(
    `Zip: ${(statSync(zip).size / 1e6).toFixed(1)} MB. Loaded in ${loadMs} ms, or ${all.loadMs} ms with every function.`,
  );
});

it.each([
  ['npm pack', (folder) => join(folder, run('.', 'npm', ['pack', '--silent', '--pack-destination', folder]).trim())],
  ['a git URL', () => `git+${pathToFileURL(checkout())}`],
])('works when installed from %s', LONG, async (_, source) => {
  const project = tempFolder();
  writeFileSync(join(project, 'package.json'), '{"type":"module"}');
  run(project, 'npm', ['install', '--prefer-offline', source(project)]);
  const command = (cwd, ...args) =>
    run(cwd, join(project, 'node_modules/.bin/contextualizer'), args, { PATH: process.env.PATH });
  expect(command(project, 'demo')).toContain('AE0520');
  const demo = join(project, 'contextualizer-demo');
  command(demo, 'init', 'silver/tbl_alarm_master', '--name', 'mine');
  const inserted = command(demo, 'snapshot', 'silver/tbl_alarm_master', '--json').trim().split('\n').length;
  expect(JSON.parse(command(demo, 'run', 'mine', '--json'))).toMatchObject({ status: 'applied', inserted });

  expect(command(demo, 'doctor')).toMatch(/^ok +clean-up/m);

  // The API, with its types, and the copy of ssh2 that the build has bundled.
  const { port, hostKey } = await startSftp(resolve('examples/event-summary/landing'), { password: 'hush' });
  const collect = { type: 'sftp', host: '127.0.0.1', port, user: 'u', password: 'hush', hostKey, settleSeconds: 0 };
  const pipeline = {
    name: 'p',
    source: { type: 'files', url: '../landing', collect },
    targets: [{ type: 'sql', table: 't', mode: 'append' }],
  };
  writeFileSync(join(demo, 'pipelines/p.json'), JSON.stringify(pipeline));
  writeFileSync(
    join(demo, 'own.ts'),
    `import { createRuntime, loadPipeline, runPass } from 'contextualizer';
     const runtime = createRuntime({ settings: { EMBEDDED_DB_PATH: 'own.duckdb' } });
     const report = await runPass(runtime, await loadPipeline(runtime, 'p'));
     // @ts-expect-error The count is a number.
     const text: string = report.error ?? report.inserted;
     console.log(String(text));`,
  );
  run(demo, process.execPath, [
    resolve('node_modules/typescript/bin/tsc'),
    '--strict',
    '--skipLibCheck',
    '--module',
    'nodenext',
    '--target',
    'es2023',
    'own.ts',
  ]);
  expect((await promisify(execFile)(process.execPath, ['own.js'], { cwd: demo })).stdout).toBe('4\n');

  // The command line has bundles of its own.
  const bin = join(project, 'node_modules/.bin/contextualizer');
  const attempt = (args, env) =>
    promisify(execFile)(bin, args, { cwd: demo, env: { PATH: process.env.PATH, ...env } }).catch((error) => error);
  writeFileSync(
    join(demo, 'pipelines/p.json'),
    JSON.stringify({ ...pipeline, source: { ...pipeline.source, url: '../landing-2' } }),
  );
  expect(JSON.parse((await attempt(['run', 'p', '--json'])).stdout)).toMatchObject({ inserted: 4 });
  const server = createServer((socket) => socket.destroy());
  await once(server.listen(0, '127.0.0.1').unref(), 'listening');
  const SQL_CONNECTION_STRING = `Server=127.0.0.1,${server.address().port};User Id=u;Password=hush`;
  expect((await attempt(['sql', 'SELECT 1'], { SQL_CONNECTION_STRING })).stderr).toMatch(/socket hang up|ECONNRESET/);
  const libraries = {
    identity: 'ManagedIdentityCredential',
    vault: 'SecretClient',
    blob: 'ContainerClient',
    share: 'ShareClient',
  };
  const require = createRequire(join(project, 'node_modules/contextualizer/dist/cli/main.js'));
  for (const [name, member] of Object.entries(libraries))
    expect(require(`./${name}.cjs`)[member]).toBeTypeOf('function');

  // A project of its own, which must do without the installation that made it.
  const app = join(tempFolder(), 'plant app');
  command(project, 'init', '--app', app);
  rmSync(join(project, 'node_modules'), { recursive: true });
  await checkProject(app);
});

async function checkProject(app) {
  run(app, 'npm', ['install', '--prefer-offline']);
  for (const file of ['infra/bicep/main.bicep', '.github/workflows/deploy.yml', 'sql/state-tables.sql'])
    expect(readFileSync(join(app, file), 'utf8')).toBe(readFileSync(file, 'utf8'));
  expect(readFileSync(join(app, '.gitignore'), 'utf8')).toContain('local.settings.json');
  expect(readFileSync(join(app, 'node_modules/contextualizer/docs/core-tools.md'), 'utf8')).toContain('seed');

  // As under Core Tools: the project's own folder and settings, but for Azurite's port and account.
  const azurite = await startAzurite();
  onTestFinished(() => void azurite.stop());
  const account = /BlobEndpoint=([^;]+)/.exec(azurite.connectionString)[1];
  const text = readFileSync(join(app, 'local.settings.json'), 'utf8')
    .replaceAll('UseDevelopmentStorage=true', azurite.connectionString)
    .replaceAll('http://127.0.0.1:10000/devstoreaccount1', account);
  writeFileSync(join(app, 'local.settings.json'), text);
  const settings = JSON.parse(text).Values;
  const seed = () =>
    JSON.parse(run(app, join(app, 'node_modules/.bin/contextualizer'), ['seed', '--json'], { PATH: process.env.PATH }));
  const local = await startApp(app, settings);
  expect(local.triggers.commitBlob.source).toBe('LogsAndContainerScan');
  seed();
  expect(await local.timer()).toMatchObject([{ inserted: 3, unmatched: 0 }]);
  expect(
    await local.blob(
      'commitBlob',
      `silver/tbl_alarm_master/_delta_log/${String(seed().version).padStart(20, '0')}.json`,
    ),
  ).toMatchObject([{ inserted: 1 }]);
  seed();
  expect(await local.run('alarms')).toMatchObject({ status: 200, report: { inserted: 1 } });

  // A deployment has the files of the moment, and the library for Azure though this machine lacks it.
  azdUpload(app);
  const pipeline = join(app, 'pipelines/alarms.yaml');
  writeFileSync(pipeline, readFileSync(pipeline, 'utf8').replace('dbo.Tbl_Alarm_Master', 'dbo.Edited'));
  rmSync(join(app, 'node_modules/@duckdb/node-bindings-linux-x64'), { recursive: true });
  const deployed = await startApp(azdUpload(app), {
    ...settings,
    EMBEDDED_DB_PATH: join(app, settings.EMBEDDED_DB_PATH),
  });
  expect(await deployed.timer()).toMatchObject([{ inserted: 5 }]);
}

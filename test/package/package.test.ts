import { unzipSync } from 'fflate';
import { execFile, execFileSync } from 'node:child_process';
import { once } from 'node:events';
import { cpSync, existsSync, mkdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { createServer } from 'node:net';
import { dirname, join, resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import { promisify } from 'node:util';
import { expect, it } from 'vitest';
import { tempFolder } from '../support/fixture.js';
import { startSftp } from '../support/sftp-server.js';

const LONG = { timeout: 600_000 };
const run = (cwd, command, args, env = process.env) =>
  execFileSync(command, args, { cwd, env, encoding: 'utf8', stdio: ['ignore', 'pipe', 'pipe'] });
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
  const { body } = await registered.status({ url: 'http://127.0.0.1/', params: {} }, {});
  for (const name of (await import('node:fs')).readdirSync('dist/chunks')) await import('./dist/chunks/' + name);
  console.log(JSON.stringify({ names: Object.keys(registered), loadMs, status: JSON.parse(body) }));`;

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

  const basic = ['timer', 'commitQueue', 'run', 'status', 'unmatched', 'explain', 'report'];
  const { names, loadMs, status } = JSON.parse(node(app, LOAD));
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
    [...basic, 'commitBlob', 'landingBlob', 'landingHub', 'job', 'rebuild', 'rebuildTask'].sort(),
  );
  expect(run(app, process.execPath, ['dist/cli/main.js', 'demo'], {})).toContain('AE0520');
  console.log(
    `Zip: ${(statSync(zip).size / 1e6).toFixed(1)} MB. Loaded in ${loadMs} ms, or ${all.loadMs} ms with every function.`,
  );
});

/** A repository of the files that are here now, committed or not. */
function checkout() {
  const folder = tempFolder();
  for (const path of run('.', 'git', ['ls-files', '-z', '--cached', '--others', '--exclude-standard'])
    .split('\0')
    .filter(existsSync))
    cpSync(path, join(folder, path));
  for (const args of [
    ['init'],
    ['add', '.'],
    ['-c', 'user.name=test', '-c', 'user.email=test@example.invalid', 'commit', '-m', 'test'],
  ])
    run(folder, 'git', args);
  return folder;
}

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
  expect(JSON.parse(command(demo, 'run', 'mine', '--json'))).toMatchObject({ status: 'applied', inserted: 3 });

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
});

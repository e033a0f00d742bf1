import { execFileSync, fork } from 'node:child_process';
import { once } from 'node:events';
import { cpSync, existsSync, readFileSync } from 'node:fs';
import { basename, join, resolve } from 'node:path';
import { onTestFinished } from 'vitest';
import { parse } from 'yaml';
import { tempFolder } from '../support/fixture.js';

export const LONG = { timeout: 900_000 };

export const run = (cwd, command, args, env = process.env) =>
  execFileSync(command, args, { cwd, env, encoding: 'utf8', stdio: ['ignore', 'pipe', 'pipe'], maxBuffer: 2 ** 26 });

/** A repository of the files that are here now, committed or not. */
export function checkout() {
  const folder = tempFolder();
  const paths = run('.', 'git', ['ls-files', '-z', '--cached', '--others', '--exclude-standard']).split('\0');
  for (const path of paths.filter(existsSync)) cpSync(path, join(folder, path));
  run(folder, 'git', ['init']);
  run(folder, 'git', ['add', '.']);
  run(folder, 'git', ['-c', 'user.name=test', '-c', 'user.email=test@example.invalid', 'commit', '-m', 'test']);
  return folder;
}

/**
 * Does what `azd deploy` does before its upload, and returns a folder of the files that it would send. It runs only the
 * service's hook. It reads .funcignore inside `dist`; without one, it leaves out node_modules unless remoteBuild is off.
 */
export function azdUpload(project) {
  const service = parse(readFileSync(join(project, 'azure.yaml'), 'utf8')).services.app;
  run(project, 'sh', ['-c', service.hooks.prepackage.posix.run]);
  const dist = join(project, service.dist);
  const rules = existsSync(join(dist, '.funcignore'))
    ? ['--exclude-from=.funcignore']
    : service.remoteBuild === false
      ? []
      : ['--exclude=node_modules'];

  // The file has the syntax of .gitignore, so git applies it.
  const [repository, upload] = [tempFolder(), tempFolder()];
  run(repository, 'git', ['init', '--bare']);
  const paths = run(dist, 'git', ['--git-dir', repository, '--work-tree', '.', 'ls-files', '-z', '--others', ...rules]);
  for (const path of paths.split('\0').filter(Boolean))
    if (!['.funcignore', 'local.settings.json'].includes(basename(path))) cpSync(join(dist, path), join(upload, path));
  return upload;
}

/** Loads the app in a process of its own, with only these settings. A trigger gives the reports of its passes. */
export async function startApp(folder, settings) {
  const child = fork(resolve('test/package/worker.js'), { cwd: folder, env: settings, execArgv: [] });
  onTestFinished(() => void child.kill());
  const ended = once(child, 'exit').then(([status]) => [{ error: `The app ended with ${status}.` }]);
  async function reply() {
    const [message] = await Promise.race([once(child, 'message'), ended]);
    if (message.error) throw new Error(message.error);
    return message;
  }
  const triggers = await reply();
  function invoke(name, data, triggerMetadata = {}) {
    child.send({ name, data, triggerMetadata });
    return reply();
  }
  const reports = ({ logs }) => logs.map((line) => JSON.parse(line));
  const reference = {
    modelBindingData: { source: 'AzureStorageBlobs', contentType: 'application/json', content: '{}' },
  };
  return {
    triggers,
    timer: () => invoke('timer', { json: '{}' }).then(reports),
    blob: (name, path) => invoke(name, reference, { BlobTrigger: { string: path } }).then(reports),
    async run(name) {
      const http = { method: 'POST', url: `http://127.0.0.1/api/pipelines/${name}/run`, params: { name } };
      const { status, body } = await invoke('run', { http });
      return { status, report: JSON.parse(body) };
    },
  };
}

// Writes the app to build/app, and zips it. The result is for Linux x64, whatever this machine is.
import { zipSync } from 'fflate';
import { execFileSync, execSync } from 'node:child_process';
import { cpSync, existsSync, mkdirSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { dirname, join, posix, resolve, sep } from 'node:path';
import { fileURLToPath } from 'node:url';

const ZIP = resolve(process.argv[2] ?? 'build/contextualizer.zip');
const app = join(ZIP, '..', 'app');
process.chdir(fileURLToPath(new URL('..', import.meta.url)));

/** The bundles hold every other library. */
const UNBUNDLED = ['@azure/functions', 'durable-functions', '@duckdb/node-bindings', '@duckdb/node-bindings-linux-x64'];

/** The folders of these packages, and of all that they need, as Node would find them from `from`. */
function closure(names, from = '', found = new Set()) {
  for (const name of names) {
    const above = from.split('/').map((_, index, parts) => parts.slice(0, parts.length - index).join('/'));
    const folder = [...above, '']
      .map((parent) => posix.join(parent, 'node_modules', name))
      .find((path) => existsSync(join(app, path)));
    if (!folder) throw new Error(`npm did not install ${name}. Use npm 10 or later.`);
    if (!found.has(folder))
      closure(
        Object.keys(JSON.parse(readFileSync(join(app, folder, 'package.json'), 'utf8')).dependencies ?? {}),
        folder,
        found.add(folder),
      );
  }
  return found;
}

function isNeeded(path, packages) {
  if (path.startsWith('dist/'))
    return /^dist\/(chunks\/|functions\/index\.js|cli\/(main\.js|\w+\.cjs)|THIRD)/.test(path);
  if (!path.startsWith('node_modules/')) return path !== 'package-lock.json';
  return (
    packages.has(/^.*node_modules\/(@[^/]+\/)?[^/]+/.exec(path)[0]) &&
    !/\.([cm]?ts|map)$|(readme|changelog|history)[^/]*\.md$/i.test(path)
  );
}

rmSync(app, { recursive: true, force: true });
mkdirSync(app, { recursive: true });
execFileSync(process.execPath, ['scripts/build.js', join(app, 'dist')], { stdio: 'inherit' });
for (const part of ['host.json', 'package.json', 'package-lock.json', 'pipelines', 'sql'])
  cpSync(part, join(app, part), { recursive: true });
// npm hands its own settings to scripts, and these two would point the install back at the checkout.
const env = { ...process.env, npm_config_local_prefix: undefined, npm_config_prefix: undefined };
execSync('npm ci --omit=dev --ignore-scripts --prefer-offline --os=linux --cpu=x64 --libc=glibc', {
  cwd: app,
  env,
  stdio: ['ignore', 'ignore', 'inherit'],
});
const packages = closure(UNBUNDLED);

// With no scripts and no dependencies named, a remote build has nothing to undo.
const { name, version, type, main } = JSON.parse(readFileSync('package.json', 'utf8'));
writeFileSync(join(app, 'package.json'), JSON.stringify({ name, version, type, main }, null, 2));

const files = {};
for (const path of readdirSync(app, { recursive: true })) {
  const [file, entry] = [join(app, path), path.replaceAll(sep, '/')];
  if (isNeeded(entry, packages) && statSync(file).isFile()) files[entry] = readFileSync(file);
}
rmSync(app, { recursive: true });
for (const [entry, bytes] of Object.entries(files)) {
  mkdirSync(dirname(join(app, entry)), { recursive: true });
  writeFileSync(join(app, entry), bytes);
}
writeFileSync(ZIP, zipSync(files));
console.log(`${ZIP}: ${Object.keys(files).length} files, ${(statSync(ZIP).size / 1e6).toFixed(1)} MB`);

// Writes the app to build/app, and zips it. The result is for Linux x64, whatever this machine is.
import { zipSync } from 'fflate';
import { execFileSync, execSync } from 'node:child_process';
import { cpSync, existsSync, mkdirSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { join, resolve, sep } from 'node:path';
import { fileURLToPath } from 'node:url';

const ZIP = resolve(process.argv[2] ?? 'build/contextualizer.zip');
const app = join(ZIP, '..', 'app');
process.chdir(fileURLToPath(new URL('..', import.meta.url)));

/** Types, source maps, docs, other platforms' builds, and the modules that the bundles replace. */
const UNUSED = [
  /\.(d\.[cm]?ts|map)$|(^|\/)(readme|changelog|history)[^/]*\.md$/i,
  /^node_modules\/(\.bin|@types)\/|^package-lock\.json$/,
  /\/@(azure|typespec)\/[^/]+\/dist\/(browser|react-native)\//,
  /^node_modules\/@duckdb\/node-bindings-(?!linux-x64\/)/,
  /^dist\/(?!chunks\/|functions\/index\.js|cli\/main\.js|THIRD)/,
  /^node_modules\/(zod|yaml|csv-parse|picomatch|@duckdb\/node-api)\//,
];

rmSync(app, { recursive: true, force: true });
mkdirSync(app, { recursive: true });
execFileSync(process.execPath, ['scripts/build.js', join(app, 'dist')], { stdio: 'inherit' });
for (const part of ['host.json', 'package.json', 'package-lock.json', 'pipelines', 'sql']) cpSync(part, join(app, part), { recursive: true });
// npm hands its own settings to scripts, and these two would point the install back at the checkout.
const env = { ...process.env, npm_config_local_prefix: undefined, npm_config_prefix: undefined };
execSync('npm ci --omit=dev --ignore-scripts --prefer-offline --os=linux --cpu=x64 --libc=glibc', { cwd: app, env, stdio: ['ignore', 'ignore', 'inherit'] });
if (!existsSync(join(app, 'node_modules/@duckdb/node-bindings-linux-x64/duckdb.node')))
  throw new Error("npm did not install DuckDB's Linux x64 binary. Use npm 10 or later.");

// With no scripts and no dependencies named, a remote build has nothing to undo.
const { name, version, type, main } = JSON.parse(readFileSync('package.json', 'utf8'));
writeFileSync(join(app, 'package.json'), JSON.stringify({ name, version, type, main }, null, 2));

const files = {};
for (const path of readdirSync(app, { recursive: true })) {
  const [file, entry] = [join(app, path), path.replaceAll(sep, '/')];
  if (statSync(file, { throwIfNoEntry: false })?.isDirectory()) continue;
  if (UNUSED.some((pattern) => pattern.test(entry))) rmSync(file);
  else files[entry] = readFileSync(file);
}
writeFileSync(ZIP, zipSync(files));
console.log(`${ZIP}: ${Object.keys(files).length} files, ${(statSync(ZIP).size / 1e6).toFixed(1)} MB`);

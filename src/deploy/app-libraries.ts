import { existsSync, readFileSync, realpathSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { ContextualizerError } from '../errors.js';
import { npm } from './npm.js';
import { packagePath } from '../runtime/package-files.js';

const LINUX_DUCKDB = '@duckdb/node-bindings-linux-x64';

interface Manifest {
  version: string;
  dependencies?: Record<string, string>;
}

function manifestOf(folder: string): Manifest {
  return JSON.parse(readFileSync(join(folder, 'package.json'), 'utf8')) as Manifest;
}

/** The folder in which Node would find a package from another package's folder. */
function findPackage(name: string, from: string): string | undefined {
  const found = createRequire(join(from, 'package.json'))
    .resolve.paths(name)
    ?.map((parent) => join(parent, name))
    .find((folder) => existsSync(join(folder, 'package.json')));
  return found && realpathSync(found);
}

function requirePackage(name: string, from: string): string {
  const folder = findPackage(name, from);
  if (folder) return folder;
  throw new ContextualizerError(`The package ${name} is not installed. Run "npm install".`);
}

/** Azure runs Linux x64, and npm installs DuckDB only for this machine. */
function fetchLinuxDuckDb(version: string, scratch: string): string {
  writeFileSync(join(scratch, 'package.json'), JSON.stringify({ dependencies: { [LINUX_DUCKDB]: version } }));
  npm('install --force --ignore-scripts --prefer-offline --no-audit --no-fund', scratch);
  return requirePackage(LINUX_DUCKDB, scratch);
}

/** The installed packages that the bundles leave out, and all that they need, by their folder in the app. */
export function appLibraries(scratch: string): Map<string, string> {
  const root = packagePath('');
  const bindings = requirePackage('@duckdb/node-bindings', requirePackage('@duckdb/node-api', root));
  const placed = new Map(
    Object.entries({
      '@azure/functions': requirePackage('@azure/functions', root),
      'durable-functions': requirePackage('durable-functions', root),
      '@duckdb/node-bindings': bindings,
      [LINUX_DUCKDB]: findPackage(LINUX_DUCKDB, bindings) ?? fetchLinuxDuckDb(manifestOf(bindings).version, scratch),
    }).map(([name, folder]) => [`node_modules/${name}`, folder]),
  );
  // A map's loop also visits the entries that it adds.
  for (const [place, folder] of placed) {
    for (const name of Object.keys(manifestOf(folder).dependencies ?? {})) {
      const needed = requirePackage(name, folder);
      const seen = nearest(placed, place, name);
      if (seen === undefined) placed.set(`node_modules/${name}`, needed);
      else if (seen !== needed) placed.set(`${place}/node_modules/${name}`, needed);
    }
  }
  return placed;
}

/** The package that Node would find in the app under a name, from a place in it. */
function nearest(placed: Map<string, string>, place: string, name: string): string | undefined {
  const parts = place.split('/');
  for (let depth = parts.length; depth >= 0; depth--) {
    const found = placed.get([...parts.slice(0, depth), 'node_modules', name].join('/'));
    if (found) return found;
  }
  return undefined;
}

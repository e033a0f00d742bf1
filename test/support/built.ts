import { buildSync } from 'esbuild';
import { rmSync, writeFileSync } from 'node:fs';
import { resolve } from 'node:path';
import { pathToFileURL } from 'node:url';

/** Compiles the source for tests that start processes of their own, and returns its URL. */
export function compiled(name) {
  const folder = resolve('node_modules/.cache', name);
  rmSync(folder, { recursive: true, force: true });
  buildSync({ entryPoints: ['src/**/*.ts'], outdir: folder, format: 'esm', target: 'node20' });
  writeFileSync(`${folder}/package.json`, '{"type":"module"}');
  return pathToFileURL(folder).href;
}

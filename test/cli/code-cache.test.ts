import { execFileSync } from 'node:child_process';
import { readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, expect, it } from 'vitest';
import { compiled } from '../support/built.js';
import { tempFolder } from '../support/fixture.js';

let built;
beforeAll(() => void (built = compiled('code-cache-test')));

function bundles() {
  const folder = tempFolder();
  const library = (word) => writeFileSync(join(folder, 'library.cjs'), `exports.word = () => '${word}';`);
  library('one');
  writeFileSync(
    join(folder, 'main.cjs'),
    `console.log(require('./library.cjs').word(), require('./library.cjs') === require('./library.cjs'));`,
  );
  const script = `(await import('${built}/cli/code-cache.js')).runBundle(process.argv[1], 'test')`;
  const run = () =>
    execFileSync(process.execPath, ['--input-type=module', '-e', script, join(folder, 'main.cjs')]).toString();
  const caches = () => readdirSync(join(folder, '.cache')).map((name) => join(folder, '.cache', name));
  return { folder, library, run, caches };
}

it('keeps compiled code until its bundle changes', () => {
  const { library, run, caches } = bundles();
  const written = () => caches().map((path) => statSync(path).mtimeMs);
  expect(run()).toBe('one true\n');
  const first = written();
  expect([run(), first.length, written()]).toEqual(['one true\n', 2, first]);
  library('two');
  expect(run()).toBe('two true\n');
});

it('replaces a cache that V8 refuses', () => {
  const { run, caches } = bundles();
  run();
  for (const path of caches()) writeFileSync(path, 'other');
  expect(run()).toBe('one true\n');
  expect(caches().map((path) => readFileSync(path, 'latin1'))).not.toContain('other');
});

it('runs where it cannot keep a cache', () => {
  const { folder, run } = bundles();
  writeFileSync(join(folder, '.cache'), 'not a folder');
  expect(run()).toBe('one true\n');
});

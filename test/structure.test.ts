import { ESLint } from 'eslint';
import { readdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, it } from 'vitest';

/** Each source file with the files that it imports, for types too. */
const imports = new Map(
  readdirSync('src', { recursive: true, encoding: 'utf8' })
    .filter((name) => /\.tsx?$/.test(name))
    .map((name) => {
      const paths = [...readFileSync(join('src', name), 'utf8').matchAll(/(?:from |import\()'(\.[^']*)\.js'/g)];
      return [name.replace(/\.tsx?$/, ''), paths.map(([, path]) => join(dirname(name), path))];
    }),
);

it('has no circle of imports', () => {
  const circles = [];
  const finished = new Set();
  const visit = (file, path) => {
    if (path.includes(file)) return void circles.push([...path.slice(path.indexOf(file)), file].join(' > '));
    if (finished.has(file)) return;
    for (const next of imports.get(file)) visit(next, [...path, file]);
    finished.add(file);
  };
  for (const file of imports.keys()) visit(file, []);
  expect(circles).toEqual([]);
});

it.each([
  ['src/transform/x.ts', `export type { Session } from '../pass/session.js';`, 1],
  ['src/targets/graph/x.ts', `await import('../../sources/kinds.js');`, 1],
  ['src/web/x.ts', `await import('../functions/host.js');`, 1],
  ['src/targets/graph/x.ts', `await import('../../state/layouts.js');`, 0],
])('has ESLint judge the direction in %s of %s', async (filePath, code, errors) => {
  const [result] = await new ESLint().lintText(code, { filePath });
  expect(result.errorCount).toBe(errors);
});

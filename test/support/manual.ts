import { readdirSync, readFileSync } from 'node:fs';
import { onTestFinished } from 'vitest';

/** The text of the README and of each page of the manual, by its path. */
export const PAGES = Object.fromEntries(
  ['README.md', ...readdirSync('docs').map((name) => `docs/${name}`)]
    .filter((path) => path.endsWith('.md'))
    .map((path) => [path, readFileSync(path, 'utf8')]),
);

/** Makes a folder the current one until the test ends. */
export function workIn(folder) {
  const start = process.cwd();
  process.chdir(folder);
  onTestFinished(() => process.chdir(start));
}

/** The arguments of a command line as a shell would split it, without a redirection or comment at its end. */
export function wordsOf(line) {
  const words = [...line.matchAll(/"([^"]*)"|'([^']*)'|\S+/g)];
  const end = words.findIndex(([word]) => ['>', '#', '|', '&&'].includes(word));
  return words.slice(0, end < 0 ? undefined : end).map(([word, double, single]) => double ?? single ?? word);
}

import { onTestFinished } from 'vitest';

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

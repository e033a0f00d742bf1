/** The arguments of a command line as a shell would split it, without a redirection or comment at its end. */
export function wordsOf(line) {
  const words = [...line.matchAll(/"([^"]*)"|'([^']*)'|\S+/g)];
  const end = words.findIndex(([word]) => ['>', '#', '|', '&&'].includes(word));
  return words.slice(0, end < 0 ? undefined : end).map(([word, double, single]) => double ?? single ?? word);
}

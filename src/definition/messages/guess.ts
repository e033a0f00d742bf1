import { closestMatch } from 'leven';

/** " Did you mean merge?" if a choice is near what was written, and otherwise nothing. */
export function didYouMean(written: unknown, choices: readonly string[]): string {
  if (typeof written !== 'string' || written.length < 3) return '';
  const word = written.toLowerCase();
  const lower = choices.map((choice) => choice.toLowerCase());
  const nearest =
    closestMatch(word, lower, { maxDistance: word.length > 4 ? 2 : 1 }) ??
    lower.find((choice) => choice.length > 2 && word.startsWith(choice));
  return nearest ? ` Did you mean ${choices[lower.indexOf(nearest)]}?` : '';
}

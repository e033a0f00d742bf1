/** A plant tag, less what differs between systems: case, accents, separators, zero padding and word order. */
export interface Tag {
  words: string[];
  numbers: string[];
}

/** Longer text is prose rather than a tag, and only its start is compared. */
const MAX_TAG_LENGTH = 200;

export function parseTag(text: string): Tag {
  const plain = text.slice(0, MAX_TAG_LENGTH).normalize('NFKD').replace(/\p{M}/gu, '').toLowerCase();
  return {
    words: plain.match(/\p{L}+/gu) ?? [],
    numbers: (plain.match(/\d+/g) ?? []).map((digits) => digits.replace(/^0+(?=\d)/, '')),
  };
}

/** Insertions, deletions, substitutions and swaps of neighbours. */
export function editDistance(a: string, b: string): number {
  let beforeLast: number[] = [];
  let last = Array.from({ length: b.length + 1 }, (_, index) => index);
  for (let i = 1; i <= a.length; i++) {
    const row = [i];
    for (let j = 1; j <= b.length; j++) {
      const isSwap = i > 1 && j > 1 && a[i - 1] === b[j - 2] && a[i - 2] === b[j - 1];
      row[j] = Math.min(
        last[j]! + 1,
        row[j - 1]! + 1,
        last[j - 1]! + (a[i - 1] === b[j - 1] ? 0 : 1),
        isSwap ? beforeLast[j - 2]! + 1 : Infinity,
      );
    }
    [beforeLast, last] = [last, row];
  }
  return last[b.length]!;
}

/** Short codes differ by one letter and mean different things (PT, TT), so only longer words may hold a typing error. */
function wordSimilarity(a: string, b: string): number {
  if (a === b) return 1;
  const length = Math.max(a.length, b.length);
  const allowed = length >= 9 ? 2 : length >= 4 ? 1 : 0;
  if (allowed === 0 || Math.abs(a.length - b.length) > allowed) return 0;
  const distance = editDistance(a, b);
  return distance <= allowed ? 1 - distance / (2 * length) : 0;
}

/** The tag with fewer words must be found whole in the other, whose extra words are a prefix or a suffix. */
function wordsSimilarity(a: string[], b: string[]): number {
  const [fewer, more] = a.length <= b.length ? [a, b] : [b, a];
  if (fewer.length === 0) return more.length === 0 ? 1 : 0.6;
  const unused = [...more];
  let product = 1;
  for (const word of fewer) {
    const scores = unused.map((other) => wordSimilarity(word, other));
    const best = Math.max(...scores);
    product *= best;
    unused.splice(scores.indexOf(best), 1);
  }
  const byWord = product * (0.55 + (0.45 * fewer.length) / more.length);
  // Without separators, the words run together.
  return Math.max(byWord, a.length === b.length ? 0 : wordSimilarity(a.join(''), b.join('')));
}

/** A different number means different equipment. Beside equal ones, one extra number may be a site or a channel. */
function numbersSimilarity(a: string[], b: string[]): number {
  if (a.join() === b.join()) return 1;
  const [fewer, more] = a.length <= b.length ? [a, b] : [b, a];
  if (more.length === fewer.length + 1 && fewer.length > 0) {
    return [more.slice(1).join(), more.slice(0, -1).join()].includes(fewer.join()) ? 0.85 : 0;
  }
  return 0;
}

/** From 0, unrelated, to 1, the same tag spelled another way. */
export function tagSimilarity(a: Tag, b: Tag): number {
  if (a.numbers.length === 0 && (a.words.length === 0 || b.words.length === 0)) return 0;
  const numbers = numbersSimilarity(a.numbers, b.numbers);
  return numbers === 0 ? 0 : numbers * wordsSimilarity(a.words, b.words);
}

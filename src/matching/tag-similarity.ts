/** How alike the words of two tags are, from 0 to 1. */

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
export function typingSimilarity(a: string, b: string): number {
  if (a === b) return 1;
  const length = Math.max(a.length, b.length);
  const allowed = length >= 9 ? 2 : length >= 4 ? 1 : 0;
  if (allowed === 0 || Math.abs(a.length - b.length) > allowed) return 0;
  // An error spoils the start of a word or its end, seldom both.
  if (a[0] !== b[0] && a.at(-1) !== b.at(-1)) return 0;
  const distance = editDistance(a, b);
  return distance <= allowed ? 1 - distance / length : 0;
}

/** An abbreviation is the start of its word (Temp), or some of its letters in order (Blr). */
export function abbreviationSimilarity(a: string, b: string): number {
  const [short, long] = a.length <= b.length ? [a, b] : [b, a];
  if (short[0] !== long[0] || long.length < 4 || long.length - short.length < 2) return 0;
  if (long.startsWith(short)) return short.length >= 3 ? 0.85 : short.length === 2 ? 0.7 : 0.55;
  let found = 0;
  for (const letter of long) if (letter === short[found]) found++;
  return found < short.length ? 0 : short.length >= 3 ? 0.75 : 0.55;
}

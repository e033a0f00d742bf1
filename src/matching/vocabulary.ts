import { tally, textOf, type Piece, type Tag } from './tag.js';

/** Some pieces with each number as `#`, so that all the names of one pattern have the same text. */
function patternOf(pieces: Tag, from: number, count: number): string {
  let pattern = '';
  for (let at = from; at < from + count; at++) pattern += pieces[at]!.isNumber ? '# ' : `${pieces[at]!.text} `;
  return pattern;
}

/** What the graph's names are made of. */
export class Vocabulary {
  private readonly counts = new Map<string, number>();
  private readonly patterns = new Set<string>();
  /** The position of a name with each text. */
  private readonly texts = new Map<string, number>();
  /** Those of whole names. Most names repeat one, and then add no pattern of two or three pieces. */
  private readonly wholePatterns = new Set<string>();
  private size = 0;

  add(name: Tag, index: number): void {
    this.size++;
    this.texts.set(textOf(name), index);
    for (const { text } of name) tally(this.counts, text);
    const whole = patternOf(name, 0, name.length);
    if (this.wholePatterns.has(whole)) return;
    this.wholePatterns.add(whole);
    for (const count of [2, 3])
      for (let at = 0; at + count <= name.length; at++) this.patterns.add(patternOf(name, at, count));
  }

  has({ text }: Piece): boolean {
    return this.counts.has(text);
  }

  /** A piece that few names have says more about a name. */
  weightOf({ text }: Piece): number {
    return Math.log(1 + (this.size + 1) / (this.counts.get(text) ?? 1));
  }

  /** The position of a name that has just these pieces. */
  indexOf(pieces: Tag): number | undefined {
    return this.texts.get(textOf(pieces));
  }

  /** Whether a whole name stands in a tag at this place. */
  hasNameAt(tag: Tag, from: number): boolean {
    return tag.some((_, last) => last > from && this.texts.has(textOf(tag.slice(from, last + 1))));
  }

  /** Whether some name has these two or three pieces of a tag, with any numbers. */
  hasPattern(tag: Tag, from: number, count: 2 | 3): boolean {
    return from >= 0 && from + count <= tag.length && this.patterns.has(patternOf(tag, from, count));
  }
}

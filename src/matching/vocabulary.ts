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
  private readonly texts: Set<string>;
  private readonly size: number;

  constructor(names: Tag[]) {
    this.size = names.length;
    this.texts = new Set(names.map(textOf));
    for (const name of names)
      name.forEach(({ text }, at) => {
        tally(this.counts, text);
        for (const count of [2, 3]) if (at + count <= name.length) this.patterns.add(patternOf(name, at, count));
      });
  }

  has({ text }: Piece): boolean {
    return this.counts.has(text);
  }

  /** A piece that few names have says more about a name. */
  weightOf({ text }: Piece): number {
    return Math.log(1 + (this.size + 1) / (this.counts.get(text) ?? 1));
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

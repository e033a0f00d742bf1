import { parseTag, tagSimilarity, type Tag } from './tag-similarity.js';

const MIN_SCORE = 0.65;
const MAX_SUGGESTIONS = 3;

/** Bounds the work for one value, however many candidates there are. */
const MAX_COMPARISONS = 200;

/** A typing error spoils the start of a word or its end, seldom both. */
function wordParts({ words }: Tag): string[] {
  return [...words, words.join('')].flatMap((word) => [word, `${word.slice(0, 2)}<`, `>${word.slice(-2)}`]);
}

/** Tags that can be similar share one of these. */
function blockKeys(tag: Tag): Set<string> {
  const { numbers } = tag;
  const runs = numbers.length > 1 ? [numbers, numbers.slice(1), numbers.slice(0, -1)] : [numbers];
  return new Set(runs.flatMap((run) => wordParts(tag).map((part) => `${run.join()} ${part}`)));
}

/** Finds the likeliest candidates for a value, without comparing it with all of them. */
export class SuggestionIndex {
  /** How many pairs have been scored. */
  comparisons = 0;
  private readonly tags: Tag[];
  private readonly blocks = new Map<string, number[]>();

  constructor(candidates: string[]) {
    this.tags = candidates.map(parseTag);
    this.tags.forEach((tag, index) => {
      for (const key of blockKeys(tag)) {
        const block = this.blocks.get(key);
        if (block) block.push(index);
        else this.blocks.set(key, [index]);
      }
    });
  }

  /** Positions in the candidates, best first. */
  suggest(value: string): { index: number; score: number }[] {
    const tag = parseTag(value);
    const rarestFirst = [...blockKeys(tag)]
      .map((key) => this.blocks.get(key) ?? [])
      .sort((a, b) => a.length - b.length);
    const shortlist = new Set<number>();
    for (const block of rarestFirst) {
      for (const index of block.slice(0, MAX_COMPARISONS - shortlist.size)) shortlist.add(index);
    }
    this.comparisons += shortlist.size;
    return [...shortlist]
      .map((index) => ({ index, score: Math.round(tagSimilarity(tag, this.tags[index] as Tag) * 1000) / 1000 }))
      .filter(({ score }) => score >= MIN_SCORE)
      .sort((a, b) => b.score - a.score || a.index - b.index)
      .slice(0, MAX_SUGGESTIONS);
  }
}

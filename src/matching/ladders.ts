/** What a name is a part of: by the graph, and by spelling, as 52-KB-4401-M02 begins with 52-KB-4401. */
import type { Rung } from './levels.js';
import type { Span } from './ranking.js';
import { parseTag, standsAt, type Tag } from './tag.js';
import type { Vocabulary } from './vocabulary.js';

/** Bounds the walk up a graph that is a long chain. */
const MAX_DEPTH = 20;

export class Ladders {
  private readonly wholes: Set<number | null>;

  constructor(
    private readonly nameAt: (index: number) => Tag,
    private readonly vocabulary: Vocabulary,
    private readonly parents: (number | null)[],
  ) {
    this.wholes = new Set(parents);
  }

  hasParts(index: number): boolean {
    return this.wholes.has(index);
  }

  /** From the name that `spans` of the value stand for, upwards. */
  from(part: number, value: string, spans: Span[]): Rung[] {
    const ancestors = this.ancestorsOf(part);
    const name = this.nameAt(part);
    const beginnings = this.beginningsOf(name).filter((index) => !ancestors.includes(index));
    const indexes = [part, ...beginnings, ...ancestors];
    const written = parseTag(value).filter(({ start }) => spans.some(([from, to]) => from <= start && start < to));
    return indexes.map((index, at) => {
      const own = this.nameAt(index);
      const [whole] = this.beginningsOf(own);
      const length = whole === undefined ? own.length : this.nameAt(whole).length;
      const isWritten = length < own.length && standsAt(written, 0, own);
      return {
        index,
        name: own,
        steps: ancestors.indexOf(index) + 1,
        depth: this.ancestorsOf(index).length,
        isPart: at === 0,
        hasParts: this.hasParts(index),
        ending: own.slice(length),
        separator: isWritten ? value.slice(written[length - 1]!.end, written[length]!.start) : '',
        next: indexes[at + 1],
      };
    });
  }

  /** Nearest first. A circle ends where it closes. */
  private ancestorsOf(index: number): number[] {
    const path = [index];
    for (let up = this.parents[index]; up != null && !path.includes(up); up = this.parents[up])
      if (path.push(up) > MAX_DEPTH) break;
    return path.slice(1);
  }

  /** The names that end where this one has a separator, longest first. */
  private beginningsOf(name: Tag): number[] {
    const found = [];
    for (let length = name.length - 1; length > 0; length--)
      if (!name[length]!.isAttached) found.push(this.vocabulary.indexOf(name.slice(0, length)));
    return found.filter((index) => index !== undefined);
  }
}

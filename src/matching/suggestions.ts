import { fitOf, type Fit } from './fit.js';
import { Lessons, type Pair, type Reading } from './lessons.js';
import { NameIndex } from './name-index.js';
import { rank, type Contender, type Span, type Suggestion } from './ranking.js';
import { parseTag, pieceKey, standsAt, tally, type Tag } from './tag.js';
import { Vocabulary } from './vocabulary.js';

const MIN_FIT = 0.45;
const MIN_SCORE_AFTER_BEST = 0.5;
const MAX_SUGGESTIONS = 3;

/** With a name that fits this well, those that have a number which the tag lacks are not looked at. */
const GOOD_FIT = 0.85;

/** Bounds the work for one value, however many candidates there are. */
const MAX_COMPARISONS = 200;

export interface Evidence {
  /** What each candidate leads to. Without it, all differ. */
  answers?: string[];
  /** The source's values, which show what is common to many of them. */
  values?: string[];
  accepted?: Pair[];
}

/** Finds the likeliest candidates for a value, without comparing it with all of them. */
export class SuggestionIndex {
  /** How many pairs have been scored. */
  comparisons = 0;
  private readonly names: Tag[];
  private readonly index: NameIndex;
  private readonly vocabulary: Vocabulary;
  private readonly lessons: Lessons;
  /** How many of the source's values have each piece. */
  private readonly uses: Map<string, number>;

  /** With `earlier`, its candidates are used, and whatever else does not depend on the accepted pairs. */
  constructor(
    candidates: string[],
    private readonly evidence: Evidence = {},
    earlier?: SuggestionIndex,
  ) {
    this.names = earlier?.names ?? candidates.map(parseTag);
    this.index = earlier?.index ?? new NameIndex(this.names);
    this.vocabulary = earlier?.vocabulary ?? new Vocabulary(this.names);
    this.lessons = new Lessons(evidence.accepted ?? []);
    this.uses = earlier?.lessons.splitsLike(this.lessons) ? earlier.uses : this.countUses();
  }

  /** The same index, after other pairs have been accepted. */
  withAccepted(accepted: Pair[]): SuggestionIndex {
    return new SuggestionIndex([], { ...this.evidence, accepted }, this);
  }

  /** Best first. `isRejected` takes a position among the candidates. */
  suggest(value: string, isRejected: (index: number) => boolean = () => false): Suggestion[] {
    const best = new Map<number, Contender>();
    for (const reading of this.lessons.readingsOf(value))
      for (const contender of this.contenders(reading, isRejected))
        if (contender.fit > (best.get(contender.index)?.fit ?? 0)) best.set(contender.index, contender);
    return rank([...best.values()])
      .filter(({ score }, place) => place === 0 || score >= MIN_SCORE_AFTER_BEST)
      .slice(0, MAX_SUGGESTIONS);
  }

  private countUses(): Map<string, number> {
    const uses = new Map<string, number>();
    for (const value of this.evidence.values ?? []) {
      const tag = this.lessons.piecesOf(value);
      for (const at of tag.keys()) tally(uses, pieceKey(tag, at));
    }
    return uses;
  }

  private contenders({ tag, trust }: Reading, isRejected: (index: number) => boolean): Contender[] {
    const knowledge = { vocabulary: this.vocabulary, isExtra: this.lessons.extrasOf(tag) };
    const compared = new Set<number>();
    const found: Contender[] = [];
    for (const numbers of ['all', 'one more'] as const) {
      if (found.some(({ fit }) => fit >= GOOD_FIT)) break;
      const shortlist = this.index.find(tag, numbers).filter((index) => !isRejected(index));
      const held = shortlist.map((index) => this.names[index] as Tag).filter((name) => holds(tag, name));
      for (const index of shortlist) {
        const name = this.names[index] as Tag;
        const isHopeless = !held.includes(name) && held.some((other) => isVariantOf(name, other));
        if (isHopeless || compared.has(index) || compared.size === MAX_COMPARISONS) continue;
        compared.add(index);
        const fit = fitOf(name, tag, knowledge);
        if (fit.value < MIN_FIT) continue;
        const answer = this.evidence.answers?.[index] ?? index;
        const detail = this.detailOf(tag, fit, knowledge.isExtra);
        found.push({
          index,
          fit: fit.value * trust,
          spans: spansOf(name, tag, fit),
          isVerbatim: held.includes(name),
          detail,
          answer,
        });
      }
    }
    this.comparisons += compared.size;
    return found;
  }

  /** A plant or an air handler is in the tags of all its parts, so the name that fewer tags hold is the more specific. */
  private detailOf(tag: Tag, { isLinked }: Fit, isExtra: boolean[]): number {
    const linked = [...tag.keys()].filter((at) => isLinked[at]);
    const uses = Math.min(...linked.map((at) => this.uses.get(pieceKey(tag, at)) ?? 1));
    const isBesideNames = linked.every((at) => isExtra[at]);
    const length = isBesideNames ? 0 : linked.reduce((sum, at) => sum + tag[at]!.padded.length, 0);
    return Math.log2((1 + length) / uses);
  }
}

function holds(tag: Tag, name: Tag): boolean {
  return name.length > 0 && tag.some((_, at) => standsAt(tag, at, name));
}

/** A name that is mostly made of another's pieces, and is no longer, cannot win against it where that one is held whole. */
function isVariantOf(name: Tag, other: Tag): boolean {
  const shared = name.filter(({ text }) => other.some((piece) => piece.text === text)).length;
  return name.length <= other.length && shared > name.length / 2;
}

function spansOf(name: Tag, tag: Tag, { links }: Fit): Span[] {
  const spans: Span[] = [];
  let lastEnd = -1;
  for (const { kind, nameAt, tagAt, tagEnd } of links.toSorted((a, b) => a.tagAt - b.tagAt)) {
    const [{ start }, { end }, { length }] = [tag[tagAt]!, tag[tagEnd - 1]!, name[nameAt]!.text];
    const from = kind === 'tail' ? end - length : start;
    spans.push([tagAt === lastEnd ? spans.pop()![0] : from, kind === 'head' ? start + length : end]);
    lastEnd = tagEnd;
  }
  return spans;
}

import { fitOf, type Fit } from './fit.js';
import { Ladders } from './ladders.js';
import { Lessons, type Pair, type Reading } from './lessons.js';
import { Levels, type Example } from './levels.js';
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

/** Each pair that teaches the level costs a search, so only this many of the latest do. */
const MAX_LEVEL_PAIRS = 1000;
/** A tag that may not mean the part at all says nothing about the level. */
const MIN_SCORE_OF_PART = 0.7;
/** A level that is this likely costs no score. */
const SURE_LEVEL = 0.95;
/** Below this chance, another level is a close rival. */
const LIKELY_LEVEL = 2 / 3;

/** A pair that was accepted by its score only repeats a suggestion, so it says nothing about the level. */
export type Accepted = [...Pair, byScore?: boolean];

export interface Evidence {
  /** What each candidate leads to. Without it, all differ. */
  answers?: string[];
  /** The source's values, which show what is common to many of them. */
  values?: string[];
  /** The position of each candidate's parent. */
  parents?: (number | null)[];
  /** Oldest first. */
  accepted?: Accepted[];
}

/** Finds the likeliest candidates for a value, without comparing it with all of them. */
export class SuggestionIndex {
  /** How many pairs have been scored. */
  comparisons = 0;
  private readonly nameAt: (index: number) => Tag;
  private readonly index: NameIndex;
  private readonly vocabulary: Vocabulary;
  private readonly ladders: Ladders;
  private lessons = new Lessons([]);
  /** There are none until a pair links a tag to more than the part that it names. */
  private readonly levels: Levels | undefined;
  /** How many of the source's values have each piece. */
  private uses: Map<string, number>;
  /** The same before any lesson. */
  private readonly untaughtUses: Map<string, number>;

  /** With `earlier`, its candidates are used, and whatever else does not depend on the accepted pairs. */
  constructor(
    private readonly candidates: string[],
    private readonly evidence: Evidence = {},
    earlier?: SuggestionIndex,
  ) {
    this.nameAt = earlier?.nameAt ?? parsedOnUse(candidates);
    this.index = earlier?.index ?? new NameIndex(this.nameAt);
    this.vocabulary = earlier?.vocabulary ?? new Vocabulary();
    for (const [position, text] of earlier ? [] : candidates.entries()) {
      const name = parseTag(text);
      this.index.add(name, position);
      this.vocabulary.add(name, position);
    }
    this.ladders = earlier?.ladders ?? new Ladders(this.nameAt, this.vocabulary, evidence.parents ?? []);
    this.uses = this.untaughtUses = earlier?.untaughtUses ?? this.countUses();

    const { examples, spellings } = this.study(evidence.accepted ?? []);
    if (examples.some(({ chosen }) => chosen > 0)) this.levels = new Levels(examples);
    const untaught = this.lessons;
    this.lessons = new Lessons(spellings);
    if (!this.lessons.splitsLike(untaught))
      this.uses = earlier?.lessons.splitsLike(this.lessons) ? earlier.uses : this.countUses();
  }

  /** The same index, after other pairs have been accepted. */
  withAccepted(accepted: Accepted[]): SuggestionIndex {
    return new SuggestionIndex(this.candidates, { ...this.evidence, accepted }, this);
  }

  /** Best first. `isRejected` takes a position among the candidates. */
  suggest(value: string, isRejected: (index: number) => boolean = () => false): Suggestion[] {
    const { levels } = this;
    const named = this.named(value, isRejected);
    if (!levels || !named[0]) return named;
    const found: Suggestion[] = [];
    // A tag often spells the whole too, which is then weighed as a level of the part.
    for (const suggestion of named)
      if (!found.some(({ index }) => index === suggestion.index))
        for (const each of this.atLevels(levels, value, suggestion, isRejected))
          if (!found.some(({ index }) => index === each.index)) found.push(each);
    found.sort((a, b) => b.score - a.score);
    // The part stays on the list, since a site may make an exception.
    const part = found.findIndex(({ index }) => index === named[0]!.index);
    const others = found.filter(({ score }, place) => place !== part && (place === 0 || score >= MIN_SCORE_AFTER_BEST));
    return found.filter((each, place) => place === part || others.slice(0, MAX_SUGGESTIONS - 1).includes(each));
  }

  /** A name and what it is a part of, which share its score by the chance of their levels. */
  private atLevels(
    levels: Levels,
    value: string,
    named: Suggestion,
    isRejected: (index: number) => boolean,
  ): Suggestion[] {
    const ladder = this.ladders.from(named.index, value, named.spans);
    const chances = levels.chances(ladder);
    const rungs = ladder.map(({ index }, at) => ({ index, chance: chances[at]! }));
    return rungs
      .filter(({ index }) => !isRejected(index))
      .map(({ index, chance }) => ({
        index,
        score: Math.round(named.score * Math.min(1, chance / SURE_LEVEL) * 1000) / 1000,
        spans: named.spans,
        hasCloseRival: named.hasCloseRival || chance < LIKELY_LEVEL,
        ...(index !== named.index && { part: named.index }),
      }));
  }

  /** Sets the level of each pair apart from its spelling: a tag that was linked to a pump may spell the pump's motor. */
  private study(accepted: Accepted[]): { examples: Example[]; spellings: Pair[] } {
    const { candidates, ladders, evidence } = this;
    const positions = new Map(accepted.length > 0 ? candidates.map((name, index) => [name, index]) : []);
    const answerAt = (index: number): unknown => evidence.answers?.[index] ?? index;
    const studied = new Set(accepted.filter(([, , byScore]) => !byScore).slice(-MAX_LEVEL_PAIRS));
    const examples: Example[] = [];
    const parts = new Map<Accepted, string>();
    for (const pair of studied) {
      const [value, position] = [pair[0], positions.get(pair[1])];
      const [part] = this.named(value);
      if (position === undefined || !part || part.score < MIN_SCORE_AFTER_BEST) continue;
      const ladder = ladders.from(part.index, value, part.spans);
      const chosen = ladder.findIndex(({ index }) => answerAt(index) === answerAt(position));
      if (chosen >= 0 && part.score >= MIN_SCORE_OF_PART) examples.push({ ladder, chosen });
      if (chosen > 0) parts.set(pair, candidates[part.index]!);
    }
    const spellings = accepted.flatMap((pair): Pair[] => {
      const mayBeWhole = parts.size > 0 && !studied.has(pair) && ladders.hasParts(positions.get(pair[1]) ?? -1);
      return mayBeWhole ? [] : [[pair[0], parts.get(pair) ?? pair[1]]];
    });
    return { examples, spellings };
  }

  /** The names that a value spells, whatever their level. */
  private named(value: string, isRejected: (index: number) => boolean = () => false): Suggestion[] {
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
      for (let at = 0; at < tag.length; at++) tally(uses, pieceKey(tag, at));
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
      const held = shortlist.map(this.nameAt).filter((name) => holds(tag, name));
      for (const index of shortlist) {
        const name = this.nameAt(index);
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

/** Keeping the pieces of every name takes longer than finding them, and a page of a review needs few. */
function parsedOnUse(texts: string[]): (index: number) => Tag {
  const parsed = new Array<Tag | undefined>(texts.length);
  return (index) => (parsed[index] ??= parseTag(texts[index]!));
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

/** Turns the fits of the names that one tag holds into scores, by weighing the names against each other. */

/** The characters of a text from `start` up to `end`. */
export type Span = [start: number, end: number];

export interface Contender {
  index: number;
  fit: number;
  /** The parts of the tag that stand for the name, in order. */
  spans: Span[];
  /** The tag holds the whole name, in its order and with no error. */
  isVerbatim: boolean;
  /** How much those parts say: more if they are long, and if few other tags have them. */
  detail: number;
  /** Names with the same answer do not compete. */
  answer: unknown;
}

export interface Suggestion {
  /** The name's position among the candidates. */
  index: number;
  score: number;
  spans: Span[];
  /** A name with another answer is nearly as likely, or more so. */
  hasCloseRival: boolean;
  /** The position of the name that the tag holds, if this one is suggested because that is a part of it. */
  part?: number;
}

/** A more specific name wins over one that fits better by up to this much. */
const SPECIFIC_ALLOWANCE = 0.15;
/** Two names in different parts of a tag are equally specific unless their `detail` differs by this much. */
const CLEARLY_MORE_DETAIL = 1;
const OUTRANKED = 0.7;
const CLOSE = 0.08;
/** What is left of a score when another name does just as well. */
const TIED = 0.75;

const lengthOf = (spans: Span[]): number => spans.reduce((sum, [start, end]) => sum + end - start, 0);

function sharedLength(a: Span[], b: Span[]): number {
  let shared = 0;
  for (const [start, end] of a)
    for (const [from, to] of b) shared += Math.max(0, Math.min(end, to) - Math.max(start, from));
  return shared;
}

function outranks(a: Contender, b: Contender): boolean {
  if (a.fit === 1 || b.fit === 1) return b.fit < 1;
  if (a.fit < b.fit - SPECIFIC_ALLOWANCE) return false;
  const shared = sharedLength(a.spans, b.spans);
  if (shared === 0) return a.detail >= b.detail + CLEARLY_MORE_DETAIL;
  return shared === lengthOf(b.spans) && (lengthOf(a.spans) > shared || (a.isVerbatim && !b.isVerbatim));
}

/** Best first. Tags go from the general to the particular, so of two equal names the later one leads. */
export function rank(contenders: Contender[]): Suggestion[] {
  const startOf = ({ spans }: Contender): number => spans[0]?.[0] ?? 0;
  const standings = contenders
    .map((contender) => {
      const isOutranked = contenders.some((other) => outranks(other, contender));
      return { contender, strength: contender.fit * (isOutranked ? OUTRANKED : 1) };
    })
    .sort(
      (a, b) =>
        b.strength - a.strength || startOf(b.contender) - startOf(a.contender) || a.contender.index - b.contender.index,
    );
  const [best] = standings;
  if (!best) return [];
  const rival = standings.find(({ contender }) => contender.answer !== best.contender.answer);
  const lead = Math.min(1, (best.strength - (rival?.strength ?? 0)) / CLOSE);
  const certainty = TIED + (1 - TIED) * lead;
  return standings.map(({ contender: { index, spans, answer }, strength }) => ({
    index,
    score: Math.round(strength * certainty * 1000) / 1000,
    spans,
    hasCloseRival: lead < 1 || answer !== best.contender.answer,
  }));
}

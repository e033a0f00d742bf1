/**
 * What accepted pairs teach about the level to which a site links its tags: the part that a tag names, or something that
 * it is a part of. A pair shows, for each rung from the part upwards, whether the site went on or stopped there.
 */
import type { Tag } from './tag.js';

/** One of the names that a tag may be linked to. A ladder has the part first, and then ever larger wholes. */
export interface Rung {
  index: number;
  name: Tag;
  /** The number of steps up the graph from the part. It is 0 for the part, and for a name that only begins the part's. */
  steps: number;
  /** The number of its ancestors in the graph. */
  depth: number;
  isPart: boolean;
  hasParts: boolean;
  /** What it adds to a name of the ladder that it begins with, as M02 in 52-KB-4401-M02. */
  ending: Tag;
  /** What the tag writes before that ending. */
  separator: string;
  /** The name above it. */
  next: number | undefined;
}

export interface Example {
  ladder: Rung[];
  /** The position of the accepted name. */
  chosen: number;
}

const patternOf = (name: Tag): string => name.map(({ text, isNumber }) => (isNumber ? '#' : text)).join(' ');
const shapeOf = (name: Tag): string => name.map(({ isNumber }) => (isNumber ? '#' : 'a')).join('');

/** Each is a way to sort rungs into kinds, which a site might treat alike. The pairs decide which of them holds. */
const RULES: ((rung: Rung) => string | number | undefined)[] = [
  ({ isPart, steps }) => (isPart ? 'part' : steps),
  ({ depth }) => depth,
  ({ hasParts }) => String(hasParts),
  ({ ending }) => Math.min(1, ending.length),
  ({ ending }) => shapeOf(ending),
  ({ ending, separator }) => (ending.length > 0 ? separator : undefined),
  ({ name }) => shapeOf(name),
  ({ name }) => name.map(({ padded, isNumber }) => (isNumber ? padded.length : 'a')).join(' '),
  ({ name }) => patternOf(name),
  ({ next, name }) => `${next} ${shapeOf(name)}`,
  ({ index }) => index,
];

/** A kind that no pair has shown counts as this much of a pair. It is little, as a site seldom treats one kind in two ways. */
const DOUBT = 0.12;
/** Until other kinds say more, this is the chance that a site goes up from a kind. */
const USUAL_CHANCE = 1 / 6;

/** A single pair that goes up casts doubt on the parts of its kind, and it takes a second to put their wholes first. */
const ONE_PAIR_IS_EXCEPTION = 0.5;

/** How often a site has gone up from the rungs of each kind. */
class Rule {
  private readonly kinds = new Map<unknown, { up: number; all: number }>();
  /** The kinds whose first rung was left upwards. */
  private kindsUp = 0;
  /** Of the chance that it gave to the examples, each before it had seen that one. */
  logChance = 0;

  constructor(private readonly kindOf: (rung: Rung) => unknown) {}

  chanceOfUp(rung: Rung): number {
    const { up = 0, all = 0 } = this.kinds.get(this.kindOf(rung)) ?? {};
    const ofNewKind = (this.kindsUp + 2 * USUAL_CHANCE) / (this.kinds.size + 2);
    return (up + DOUBT * ofNewKind) / (all + DOUBT);
  }

  learn(rung: Rung, wentUp: boolean): void {
    const chance = this.chanceOfUp(rung);
    this.logChance += Math.log(wentUp ? chance : 1 - chance);
    const { up = 0, all = 0 } = this.kinds.get(this.kindOf(rung)) ?? {};
    if (all === 0 && wentUp) this.kindsUp++;
    this.kinds.set(this.kindOf(rung), { up: up + Number(wentUp), all: all + 1 });
  }
}

export class Levels {
  private readonly rules = RULES.map((kindOf) => new Rule(kindOf));
  /** A rule has a say in proportion to how well it foretold the examples. */
  private readonly weights: number[];

  /** The chance that the site does not go up by any rule. */
  private readonly ofException: number;

  constructor(examples: Example[]) {
    this.ofException = examples.filter(({ chosen }) => chosen > 0).length > 1 ? 0 : ONE_PAIR_IS_EXCEPTION;
    for (const { ladder, chosen } of examples)
      // The top rung leaves no choice.
      for (const [at, rung] of ladder.slice(0, Math.min(chosen + 1, ladder.length - 1)).entries())
        for (const rule of this.rules) rule.learn(rung, at < chosen);
    const best = Math.max(...this.rules.map(({ logChance }) => logChance));
    const weights = this.rules.map(({ logChance }) => Math.exp(logChance - best));
    const total = weights.reduce((sum, weight) => sum + weight);
    this.weights = weights.map((weight) => ((1 - this.ofException) * weight) / total);
  }

  /** For each rung, the chance that the site links to it. */
  chances(ladder: Rung[]): number[] {
    const chances = ladder.map((_, at): number => (at === 0 ? this.ofException : 0));
    for (const [place, rule] of this.rules.entries()) {
      let reached = this.weights[place]!;
      for (const [at, rung] of ladder.entries()) {
        const up = at < ladder.length - 1 ? rule.chanceOfUp(rung) : 0;
        chances[at]! += reached * (1 - up);
        reached *= up;
      }
    }
    return chances;
  }
}

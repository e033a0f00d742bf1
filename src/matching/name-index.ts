/** Finds the few names that are worth comparing with a tag. Numbers must agree, so names are filed by their numbers. */
import { addTo, tally, withoutPadding, type Tag } from './tag.js';

/** The most names that one group gives for a tag. A larger group is searched by its words. */
const MAX_FROM_GROUP = 8;
/** Bounds the search of one group, however many of its names share a word. */
const MAX_VOTES = 1500;
/** Every choice among this many neighbouring numbers of a tag is tried. */
const NUMBER_WINDOW = 6;

function numbersOf(tag: Tag): string[] {
  return tag.filter(({ isNumber }) => isNumber).map(({ text }) => text);
}

/** The numbers as they read without separators, where 1-01 is 101. Undefined if that changes nothing. */
function joinedNumbersOf(tag: Tag): string[] | undefined {
  const numbers: string[] = [];
  let hasJoined = false;
  for (const [at, { isNumber, padded }] of tag.entries()) {
    const continues = isNumber && tag[at - 1]?.isNumber === true;
    if (isNumber) numbers.push((continues ? numbers.pop() : '') + padded);
    hasJoined ||= continues;
  }
  return hasJoined ? numbers.map(withoutPadding) : undefined;
}

function groupKey(numbers: string[]): string {
  return numbers.length === 1 ? numbers[0]! : numbers.toSorted().join();
}

/** The groups whose numbers a tag has. */
function groupKeysOf(tag: Tag): Set<string> {
  const keys = new Set(['']);
  for (const numbers of [numbersOf(tag), joinedNumbersOf(tag) ?? []]) {
    keys.add(groupKey(numbers));
    for (const [at, first] of numbers.entries()) {
      const choices = [[first]];
      for (const next of numbers.slice(at + 1, at + NUMBER_WINDOW))
        choices.push(...choices.map((choice) => [...choice, next]));
      for (const choice of choices) keys.add(groupKey(choice));
    }
  }
  return keys;
}

/** Some of these outlast a typing error, an abbreviation or a lost separator. */
function wordKeysOf(tag: Tag): Set<string> {
  const keys = new Set<string>();
  let before = '';
  for (const [at, { text, isNumber }] of tag.entries()) {
    if (isNumber) {
      keys.add(`${tag[at - 1]?.text.at(-1)}#${text}`);
      continue;
    }
    const start = text.slice(0, 3);
    keys
      .add(text)
      .add(`${start}<`)
      .add(`>${text.slice(-3)}`)
      .add(`${text[0]}<`);
    if (before) keys.add(`${before} ${text}`).add(`${before.slice(0, 3)}< ${start}<`);
    before = text;
  }
  return keys;
}

/** A large group: its members by word key, and the number of keys of each. */
interface WordIndex {
  members: Map<string, number[]>;
  keyCounts: number[];
}

export class NameIndex {
  private readonly byAllNumbers = new Map<string, number[]>();
  /** Names less a number that a tag may leave out, the first, which is often the site's, or a short last one. */
  private readonly byFewerNumbers = new Map<string, number[]>();
  private readonly wordIndexes = new Map<number[], WordIndex>();

  constructor(private readonly names: Tag[]) {
    for (const [index, name] of names.entries()) {
      const [numbers, joined] = [numbersOf(name), joinedNumbersOf(name)];
      addTo(this.byAllNumbers, groupKey(numbers), index);
      if (joined) addTo(this.byAllNumbers, groupKey(joined), index);
      if (numbers.length < 2) continue;
      const longest = Math.max(...numbers.map((number) => number.length));
      const leading = numbers.slice(0, -1);
      addTo(this.byFewerNumbers, groupKey(numbers.slice(1)), index);
      if (leading.some((number) => number.length === longest)) addTo(this.byFewerNumbers, groupKey(leading), index);
    }
  }

  /** The positions of names that have only numbers of the tag, or with `one more`, a further one. */
  find(tag: Tag, numbers: 'all' | 'one more'): number[] {
    const groups = numbers === 'all' ? this.byAllNumbers : this.byFewerNumbers;
    const found: number[] = [];
    let wordKeys: Set<string> | undefined;
    for (const key of groupKeysOf(tag)) {
      const group = groups.get(key) ?? [];
      found.push(...(group.length <= MAX_FROM_GROUP ? group : this.likeliest(group, (wordKeys ??= wordKeysOf(tag)))));
    }
    return found;
  }

  /** Each key votes for the names that have it, and a rare key has more say. */
  private likeliest(group: number[], wordKeys: Set<string>): number[] {
    const { members, keyCounts } = this.wordIndexOf(group);
    const rarestFirst = [...wordKeys].flatMap((key) => [members.get(key) ?? []]).sort((a, b) => a.length - b.length);
    const votes = new Map<number, number>();
    let left = MAX_VOTES;
    for (const list of rarestFirst) {
      if (list.length > left && votes.size > 0) break;
      const weight = Math.log(1 + group.length / list.length);
      for (const member of list.slice(0, left)) tally(votes, member, weight);
      left -= list.length;
    }
    const best: { member: number; rank: number }[] = [];
    for (const [member, vote] of votes) {
      // Of two names with the same votes, the shorter lacks less.
      const rank = vote / Math.sqrt(keyCounts[member]!);
      if (rank <= (best[MAX_FROM_GROUP - 1]?.rank ?? 0)) continue;
      best.splice(best.findLastIndex((other) => other.rank >= rank) + 1, 0, { member, rank });
    }
    return best.slice(0, MAX_FROM_GROUP).map(({ member }) => group[member]!);
  }

  private wordIndexOf(group: number[]): WordIndex {
    const known = this.wordIndexes.get(group);
    if (known) return known;
    const members = new Map<string, number[]>();
    const keyCounts = group.map((index, member) => {
      const keys = wordKeysOf(this.names[index]!);
      for (const key of keys) addTo(members, key, member);
      return keys.size;
    });
    this.wordIndexes.set(group, { members, keyCounts });
    return { members, keyCounts };
  }
}

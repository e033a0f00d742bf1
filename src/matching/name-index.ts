/** Finds the few names that are worth comparing with a tag. Numbers must agree, so names are filed by their numbers. */
import { addTo, withoutPadding, type Tag } from './tag.js';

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
  if (!tag.some(({ isNumber }, at) => isNumber && at > 0 && tag[at - 1]!.isNumber)) return undefined;
  const numbers: string[] = [];
  for (const [at, { isNumber, padded }] of tag.entries()) {
    const continues = isNumber && tag[at - 1]?.isNumber === true;
    if (isNumber) numbers.push((continues ? numbers.pop() : '') + padded);
  }
  return numbers.map(withoutPadding);
}

/** Keys stay below this, where JavaScript handles them as integers. */
const KEY_MASK = 2 ** 30 - 1;

function hashOf(number: string): number {
  let hash = 1;
  for (let at = 0; at < number.length; at++) {
    hash = Math.imul(hash ^ number.charCodeAt(at), 0x9e3779b1);
    hash ^= hash >>> 15;
  }
  return hash & KEY_MASK;
}

/** A sum of hashes, so the order of the numbers does not count. Two groups with one key only cost some comparisons. */
function groupKey(numbers: string[]): number {
  return numbers.reduce((key, number) => (key + hashOf(number)) & KEY_MASK, 0);
}

/** The groups whose numbers a tag has. */
function groupKeysOf(tag: Tag): Set<number> {
  const keys: number[] = [];
  for (const numbers of [numbersOf(tag), joinedNumbersOf(tag) ?? []]) {
    const hashes = numbers.map(hashOf);
    keys.push(groupKey(numbers));
    for (const [at, first] of hashes.entries()) {
      const choices = [first];
      for (const next of hashes.slice(at + 1, at + NUMBER_WINDOW))
        for (let count = choices.length, from = 0; from < count; from++)
          choices.push((choices[from]! + next) & KEY_MASK);
      keys.push(...choices);
    }
  }
  return new Set(keys).add(groupKey([]));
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
  /** Room to count in, which is all zeros between searches. */
  votes: Float32Array;
}

export class NameIndex {
  private readonly byAllNumbers = new Map<number, number[]>();
  /** Names less a number that a tag may leave out: the first, which is often the site's, or a short last one. */
  private readonly byFewerNumbers = new Map<number, number[]>();
  private readonly wordIndexes = new Map<number[], WordIndex>();

  constructor(private readonly nameAt: (index: number) => Tag) {}

  /** Every name must be added before the first search. */
  add(name: Tag, index: number): void {
    const [numbers, joined] = [numbersOf(name), joinedNumbersOf(name)];
    addTo(this.byAllNumbers, groupKey(numbers), index);
    if (joined) addTo(this.byAllNumbers, groupKey(joined), index);
    if (numbers.length < 2) return;
    const leading = numbers.slice(0, -1);
    addTo(this.byFewerNumbers, groupKey(numbers.slice(1)), index);
    if (leading.some(({ length }) => length >= numbers.at(-1)!.length))
      addTo(this.byFewerNumbers, groupKey(leading), index);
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
    const { members, keyCounts, votes } = this.wordIndexOf(group);
    const rarestFirst = [...wordKeys].map((key) => members.get(key) ?? []).sort((a, b) => a.length - b.length);
    const voted: number[] = [];
    let left = MAX_VOTES;
    for (const list of rarestFirst) {
      if (list.length > left && voted.length > 0) break;
      const weight = Math.log(1 + group.length / Math.max(1, list.length));
      for (const member of list.slice(0, left)) {
        if (votes[member] === 0) voted.push(member);
        votes[member]! += weight;
      }
      left -= list.length;
    }
    const best: { member: number; rank: number }[] = [];
    for (const member of voted) {
      // Of two names with the same votes, the shorter lacks less.
      const rank = votes[member]! / Math.sqrt(keyCounts[member]!);
      votes[member] = 0;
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
      const keys = wordKeysOf(this.nameAt(index));
      for (const key of keys) addTo(members, key, member);
      return keys.size;
    });
    const index = { members, keyCounts, votes: new Float32Array(group.length) };
    this.wordIndexes.set(group, index);
    return index;
  }
}

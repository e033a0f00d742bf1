/**
 * How well a name fits a tag, whatever other names there are. The same name in another spelling fits by 1, and each
 * reason for doubt multiplies that by a factor.
 */
import { align, type Link } from './alignment.js';
import type { Piece, Tag } from './tag.js';
import type { Vocabulary } from './vocabulary.js';

export interface Fit {
  value: number;
  links: Link[];
  /** For each piece of the tag, whether it stands for a part of the name. */
  isLinked: boolean[];
}

export interface Knowledge {
  vocabulary: Vocabulary;
  /** For each piece of the tag, whether accepted pairs have shown that it is no part of a name. */
  isExtra: boolean[];
}

interface Comparison extends Knowledge, Omit<Fit, 'value'> {
  name: Tag;
  tag: Tag;
  /** The linked pieces of the tag lie from `from` up to `to`. */
  from: number;
  to: number;
}

const DOUBTS = [missingPieces, spelling, order, boundaries, longerName, remainder];

export function fitOf(name: Tag, tag: Tag, { vocabulary, isExtra }: Knowledge): Fit {
  const links = align(name, tag);
  const isLinked = tag.map(() => false);
  for (const { tagAt, tagEnd } of links) isLinked.fill(true, tagAt, tagEnd);
  const [from, to] = [isLinked.indexOf(true), isLinked.lastIndexOf(true) + 1];
  const comparison = { name, tag, links, isLinked, from, to, vocabulary, isExtra };
  let value = links.length > 0 ? 1 : 0;
  for (const doubt of DOUBTS) if (value > 0) value *= doubt(comparison);
  return { value, links, isLinked };
}

/** The piece of the tag at a place, if it is neither linked nor known to mean nothing. */
function unexplained({ tag, isLinked, isExtra }: Comparison, at: number): Piece | undefined {
  return isLinked[at] || isExtra[at] ? undefined : tag[at];
}

/** The tag may leave out a part of the name. If it has something else in that place, it means other equipment. */
function missingPieces(comparison: Comparison): number {
  const { name, tag, links, isLinked, from, to, vocabulary } = comparison;
  let [factor, total, missing] = [1, 0, 0];
  for (const [at, piece] of name.entries()) {
    const weight = vocabulary.weightOf(piece);
    total += weight;
    if (links.some(({ nameAt, nameEnd }) => nameAt <= at && at < nameEnd)) continue;
    missing += weight;
    if (piece.isNumber) {
      if (tag.some(({ isNumber }, near) => isNumber && !isLinked[near] && near >= from - 1 && near <= to)) return 0;
      // A number further on may stand for the name's last one.
      const hasOther =
        at === name.length - 1 && tag.some((_, later) => later > to && unexplained(comparison, later)?.isNumber);
      factor *= hasOther ? 0.65 : 0.9;
      continue;
    }
    const before = links.find(({ nameEnd }) => nameEnd === at);
    const after = links.find(({ nameAt }) => nameAt === at + 1);
    const other = [before?.tagEnd ?? -1, (after?.tagAt ?? 0) - 1]
      .map((place) => unexplained(comparison, place))
      .find((found) => found?.isNumber === false);
    const areCodes = other !== undefined && Math.max(other.text.length, piece.text.length) <= 3;
    factor *= !other ? 0.92 : areCodes || vocabulary.has(other) ? 0.5 : 0.75;
  }
  return factor * (1 - (0.8 * missing) / total);
}

/** A typing error costs less where more words agree. A word that other names have is seldom an error. */
function spelling({ name, tag, links, vocabulary }: Comparison): number {
  const words = name.filter(({ isNumber }) => !isNumber).length;
  let factor = 1;
  for (const { kind, similarity, nameAt, nameEnd, tagAt, tagEnd } of links) {
    if (kind === 'digits') factor *= 0.85;
    if (kind !== 'similar') continue;
    factor *= 1 - (0.65 * (1 - similarity) * (nameEnd - nameAt)) / words;
    if (tagEnd - tagAt === 1 && vocabulary.has(tag[tagAt]!)) factor *= 0.75;
  }
  return factor;
}

/** Parts may come in another order, as long as each number keeps its meaning. */
function order(comparison: Comparison): number {
  const { name, tag, links, from, to } = comparison;
  let factor = 1;
  for (let at = from; at < to; at++) {
    const between = unexplained(comparison, at);
    if (between) factor *= between.isNumber ? 0.8 : 0.88;
  }
  for (const [index, link] of links.entries()) {
    const next = links[index + 1];
    if (!next || next.tagAt === link.tagEnd) continue;
    const piece = name[next.nameAt] as Piece;
    // "Floor 2 AHU 1" holds both pieces of "AHU 2".
    if (piece.isNumber && next.nameAt === link.nameEnd && unexplained(comparison, link.tagEnd)?.isNumber) factor *= 0.5;
    // Pieces that are written together belong together, in the name and in the tag.
    factor *= piece.isAttached ? 0.8 : 0.98;
    if (tag[link.tagEnd]?.isAttached || tag[next.tagAt]?.isAttached) factor *= 0.8;
  }
  // Only their order tells numbers of like size apart: 1-2 is not 2-1.
  const size = ({ nameAt }: Link): number => (name[nameAt]!.isNumber ? Math.max(2, name[nameAt]!.text.length) : NaN);
  const isSwapped = links.some((a) =>
    links.some((b) => a.nameAt < b.nameAt && a.tagAt > b.tagAt && size(a) === size(b)),
  );
  return isSwapped ? factor * 0.55 : factor;
}

/** A name should begin and end where a part of the tag does. */
function boundaries(comparison: Comparison): number {
  const { name, tag, links, from, to } = comparison;
  let factor = 1;
  for (const { kind, nameAt, tagAt } of links) {
    const [ours, theirs] = [name[nameAt] as Piece, tag[tagAt] as Piece];
    // A site's prefix stands first, and has more than the one letter that tells PT from T.
    if (kind === 'tail') factor *= tagAt === 0 && theirs.text.length - ours.text.length > 1 ? 0.75 : 0.6;
    if (kind === 'head') factor *= theirs.isAttached ? 0.85 : 0.55;
  }
  if (tag[from]?.isAttached && unexplained(comparison, from - 1)) factor *= 0.98;
  const next = unexplained(comparison, to);
  // P101B stands beside P101, and P1 is more than P. P101PV is a signal of P101, and P101MV2 may be a part.
  const beginsCode = unexplained(comparison, to + 1)?.isNumber && tag[to + 1]?.isAttached;
  if (next?.isAttached) factor *= next.isNumber || next.text.length === 1 ? 0.75 : beginsCode ? 0.85 : 0.95;
  return factor;
}

/** Where the tag goes on as other names do, it may mean a part or a neighbour that the graph lacks. */
function longerName(comparison: Comparison): number {
  const { tag, from, to, vocabulary } = comparison;
  if (unexplained(comparison, to) && vocabulary.hasPattern(tag, to - 2, 3)) return 0.8;
  if (unexplained(comparison, from - 1) && vocabulary.hasPattern(tag, from - 1, 3)) return 0.85;
  for (let at = to - 1; at < tag.length - 1; at++) {
    const isLikeName =
      !tag[at]!.isNumber && unexplained(comparison, at + 1)?.isNumber && vocabulary.hasPattern(tag, at, 2);
    // A name that the graph has competes in the ranking instead.
    if (isLikeName && !vocabulary.hasNameAt(tag, at)) return 0.8;
  }
  return 1;
}

/** Tags have prefixes and suffixes, which cost little, unless the name is so slight that a tag may hold it by chance. */
function remainder(comparison: Comparison): number {
  const { tag, isLinked, from, to } = comparison;
  if (!isLinked.includes(false)) return 1;
  const share = tag.filter((_, at) => unexplained(comparison, at)).length / tag.length;
  const { isNumber, text } = tag[from] as Piece;
  const isSlight = to - from === 1 && text.length < (isNumber ? 5 : 4);
  return (0.99 - 0.06 * share) * (isSlight ? 0.7 : to - from === 1 && !isNumber ? 0.93 : 1);
}

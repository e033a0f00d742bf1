/** What accepted pairs teach about the way in which a site writes its tags. */
import { align, type Link } from './alignment.js';
import { addTo, parseTag, pieceKey, standsAt, tally, textOf, type Piece, type Tag } from './tag.js';

export type Pair = [tag: string, name: string];

/** A tag as it might be meant, and how far that can be trusted. */
export interface Reading {
  tag: Tag;
  trust: number;
}

/** Pieces of tags that stood where names have others, as CH for Chiller, or a site's code for its number. */
interface Replacement {
  from: Tag;
  to: Tag;
  pairs: number;
}

/** A replacement must hold in this share of the accepted tags that have its pieces. */
const MIN_AGREEMENT = 0.8;
const TRUST_IN_ONE_PAIR = 0.9;
const TRUST_IN_SEVERAL = 0.98;

export class Lessons {
  /** How much more often a piece was left over than linked. */
  private readonly leftOver = new Map<string, number>();
  /** Letters that begin a tag, with no separator between them and the name. */
  private readonly prefixes = new Set<string>();
  /** By the text of their first piece. */
  private readonly replacements = new Map<string, Replacement[]>();

  constructor(accepted: Pair[]) {
    const seen = new Map<string, Replacement>();
    for (const [tagText, nameText] of accepted) {
      const [tag, name] = [parseTag(tagText), parseTag(nameText)];
      const links = align(name, tag);
      this.learnExtras(tag, name, links);
      for (const { from, to } of differences(tag, name, links)) {
        const key = `${textOf(from)}>${textOf(to)}`;
        seen.set(key, { from, to, pairs: (seen.get(key)?.pairs ?? 0) + 1 });
      }
    }
    // One renumbered asset says nothing about others with that number.
    const likely = [...seen.values()].filter(({ from, pairs }) => pairs > 1 || from.some(({ isNumber }) => !isNumber));
    this.keepAgreed(likely, accepted);
  }

  /** A prefix that has been taught is a piece of its own. */
  piecesOf(text: string): Tag {
    const tag = parseTag(text);
    const [first, ...rest] = tag;
    for (let length = (first?.text.length ?? 0) - 1; first && length > 0; length--) {
      if (!this.prefixes.has(first.text.slice(0, length))) continue;
      const part = (from: number, to: number): Piece => {
        const letters = first.text.slice(from, to);
        return {
          ...first,
          text: letters,
          padded: letters,
          start: first.start + from,
          end: Math.min(first.start + to, first.end),
        };
      };
      return [part(0, length), part(length, Infinity), ...rest];
    }
    return tag;
  }

  /** Whether `piecesOf` gives the same pieces for every text. */
  splitsLike({ prefixes }: Lessons): boolean {
    return prefixes.size === this.prefixes.size && [...prefixes].every((prefix) => this.prefixes.has(prefix));
  }

  /** The tag as it is written, and with the replacements made if any apply. */
  readingsOf(text: string): Reading[] {
    const tag = this.piecesOf(text);
    const replaced: Tag = [];
    let trust = 1;
    for (let at = 0; at < tag.length;) {
      const found = this.replacements.get(tag[at]!.text)?.find(({ from }) => standsAt(tag, at, from));
      const pieces = tag.slice(at, (at += found?.from.length ?? 1));
      const place = { start: pieces[0]!.start, end: pieces.at(-1)!.end };
      replaced.push(...(found?.to.map((piece) => ({ ...piece, ...place })) ?? pieces));
      if (found) trust = Math.min(trust, found.pairs > 1 ? TRUST_IN_SEVERAL : TRUST_IN_ONE_PAIR);
    }
    return [{ tag, trust: 1 }, ...(trust < 1 ? [{ tag: replaced, trust }] : [])];
  }

  /** For each piece, whether accepted tags have had it beside their name. */
  extrasOf(tag: Tag): boolean[] {
    return tag.map((_, at) => this.leftOver.size > 0 && (this.leftOver.get(pieceKey(tag, at)) ?? 0) > 0);
  }

  private learnExtras(tag: Tag, name: Tag, links: Link[]): void {
    for (const at of tag.keys())
      tally(this.leftOver, pieceKey(tag, at), links.some(({ tagAt, tagEnd }) => tagAt <= at && at < tagEnd) ? -1 : 1);
    if (links[0]?.kind !== 'tail' || links[0].tagAt > 0) return;
    const prefix = tag[0]!.text.slice(0, -name[0]!.text.length);
    this.prefixes.add(prefix);
    tally(this.leftOver, prefix);
  }

  private keepAgreed(replacements: Replacement[], accepted: Pair[]): void {
    const byFirstPiece = new Map<string, Replacement[]>();
    for (const each of replacements) addTo(byFirstPiece, each.from[0]!.text, each);
    const lengths = [...new Set(replacements.map(({ from }) => from.length))];
    const uses = new Map<string, number>();
    for (const [text] of replacements.length > 0 ? accepted : []) {
      const tag = parseTag(text);
      for (const [at, piece] of tag.entries())
        for (const length of byFirstPiece.has(piece.text) ? lengths : [])
          if (at + length <= tag.length) tally(uses, textOf(tag.slice(at, at + length)));
    }
    for (const each of replacements.toSorted((a, b) => b.from.length - a.from.length))
      if (each.pairs >= MIN_AGREEMENT * (uses.get(textOf(each.from)) ?? 0))
        addTo(this.replacements, each.from[0]!.text, each);
  }
}

/** The places at which tag and name both have pieces, and not the same. */
function differences(tag: Tag, name: Tag, links: Link[]): { from: Tag; to: Tag }[] {
  const same = links.filter(({ kind }) => kind !== 'similar');
  const isInOrder = same.every((link, index) => link.tagAt >= (same[index - 1]?.tagEnd ?? 0));
  if (same.length === 0 || !isInOrder) return [];
  return [...same, { tagAt: tag.length, nameAt: name.length }]
    .map(({ tagAt, nameAt }, index) => ({
      from: tag.slice(same[index - 1]?.tagEnd ?? 0, tagAt),
      to: name.slice(same[index - 1]?.nameEnd ?? 0, nameAt),
    }))
    .filter(({ from, to }) => from.length > 0 && to.length > 0);
}

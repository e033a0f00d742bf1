/** A run of letters or of digits, less what differs between systems: case, accents and zero padding. */
export interface Piece {
  text: string;
  /** A number with its padding, or the same as `text`. */
  padded: string;
  isNumber: boolean;
  /** No separator comes between it and the piece before. */
  isAttached: boolean;
  /** Where it stands in the text. */
  start: number;
  end: number;
}

/** A tag from a source or a name from the graph, in pieces. */
export type Tag = Piece[];

/** Longer text is prose, and only its start is compared. */
const MAX_PIECES = 48;
const MAX_LENGTH = 400;

/** A number, a word in capitals, a word of camel case, or a word in a script without case. */
const PIECE = /(\p{Nd}+)|(?:\p{Lu}\p{M}*)+(?![\p{Ll}\p{M}])|\p{Lu}?[\p{Ll}\p{M}]+|[\p{L}\p{M}]+/gu;

/** The same for ASCII, and several times quicker. */
const ASCII_PIECE = /(\d+)|[A-Z]+(?![a-z])|[A-Z]?[a-z]+/g;

export function withoutPadding(digits: string): string {
  return digits.startsWith('0') ? digits.replace(/^0+(?=.)/, '') : digits;
}

export function parseTag(text: string): Tag {
  const pieces: Tag = [];
  const compared = text.slice(0, MAX_LENGTH);
  const isAscii = !/[\u0080-\uFFFF]/.test(compared);
  const pattern = isAscii ? ASCII_PIECE : PIECE;
  for (let match = pattern.exec(compared); match; match = pattern.exec(compared)) {
    const { 0: written, 1: digits, index: start } = match;
    const padded = (isAscii ? written : written.normalize('NFKD').replace(/\p{M}/gu, '')).toLowerCase();
    if (padded === '') continue;
    pieces.push({
      text: digits ? withoutPadding(padded) : padded,
      padded,
      isNumber: digits !== undefined,
      isAttached: pieces.at(-1)?.end === start,
      start,
      end: start + written.length,
    });
  }
  return pieces.slice(0, MAX_PIECES);
}

export function textOf(pieces: Tag): string {
  return pieces.map(({ text }) => text).join(' ');
}

export function standsAt(tag: Tag, at: number, pieces: Tag): boolean {
  return pieces.every(({ text }, offset) => tag[at + offset]?.text === text);
}

/** Tells a piece from the same text elsewhere. A number means little without the piece before it, and the A of 101A is not any A. */
export function pieceKey(tag: Tag, at: number): string {
  const { text, isNumber, isAttached } = tag[at] as Piece;
  if (isNumber) return `${tag[at - 1]?.text ?? ''} ${text}`;
  return isAttached ? `+${text}` : text;
}

export function tally<Key>(counts: Map<Key, number>, key: Key, amount = 1): void {
  counts.set(key, (counts.get(key) ?? 0) + amount);
}

/** Adds an item to the list of a key. */
export function addTo<Key, Item>(lists: Map<Key, Item[]>, key: Key, item: Item): void {
  const list = lists.get(key);
  if (list) list.push(item);
  else lists.set(key, [item]);
}

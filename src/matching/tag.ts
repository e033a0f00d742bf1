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

const [OTHER, DIGIT, UPPER, LOWER] = [0, 1, 2, 3];

function classAt(ascii: string, at: number): number {
  const code = at < ascii.length ? ascii.charCodeAt(at) : 0;
  return code >= 97 && code <= 122
    ? LOWER
    : code >= 65 && code <= 90
      ? UPPER
      : code >= 48 && code <= 57
        ? DIGIT
        : OTHER;
}

export function withoutPadding(digits: string): string {
  return digits.startsWith('0') ? digits.replace(/^0+(?=.)/, '') : digits;
}

export function parseTag(text: string): Tag {
  const compared = text.slice(0, MAX_LENGTH);
  const pieces = /[\u0080-\uFFFF]/.test(compared) ? piecesOf(compared) : asciiPiecesOf(compared);
  return pieces.length > MAX_PIECES ? pieces.slice(0, MAX_PIECES) : pieces;
}

function addPiece(pieces: Tag, padded: string, isNumber: boolean, start: number, end: number): void {
  const isAttached = pieces.length > 0 && pieces[pieces.length - 1]!.end === start;
  pieces.push({ text: isNumber ? withoutPadding(padded) : padded, padded, isNumber, isAttached, start, end });
}

function piecesOf(text: string): Tag {
  const pieces: Tag = [];
  for (const { 0: written, 1: digits, index: start } of text.matchAll(PIECE)) {
    const padded = written.normalize('NFKD').replace(/\p{M}/gu, '').toLowerCase();
    if (padded !== '') addPiece(pieces, padded, digits !== undefined, start, start + written.length);
  }
  return pieces;
}

/** The same, and several times quicker. */
function asciiPiecesOf(text: string): Tag {
  const pieces: Tag = [];
  const lower = text.toLowerCase();
  for (let start = 0, end = 1; start < text.length; start = end++) {
    const first = classAt(text, start);
    if (first === OTHER) continue;
    const rest = first === UPPER && classAt(text, end) === LOWER ? LOWER : first;
    while (classAt(text, end) === rest) end++;
    // The last capital before a small letter begins the next word.
    if (rest === UPPER && classAt(text, end) === LOWER) end--;
    addPiece(pieces, lower.slice(start, end), first === DIGIT, start, end);
  }
  return pieces;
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

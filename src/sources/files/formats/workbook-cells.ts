/** A workbook stores a date, a clock and many a code as a number, and only its format says what it is. */
import { DAY_MS, HOUR_MS } from '../../../time-units.js';
import type { CellKind } from '../records.js';

/** A clock with fewer days than this has run past midnight. With more, it has a date that its format hides. */
const FIRST_HIDDEN_DATE = 10_000;

const CURRENCY = new RegExp(
  `\\p{Sc}|^\\s*(${Intl.supportedValuesOf('currency').join('|')}|kr|S?Fr|Rs|Rp)\\.?\\s+$`,
  'u',
);

/** The formats that a workbook uses without spelling them out. Those from 27 to 36 and 50 to 58 are East Asian. */
export function builtInFormat(id: number): string {
  if (id === 22) return 'yyyy-mm-dd hh:mm';
  if (id === 46) return '[h]:mm:ss';
  if ([18, 19, 20, 21, 32, 33, 45, 47].includes(id)) return 'hh:mm:ss';
  return (id >= 14 && id <= 17) || (id >= 27 && id <= 36) || (id >= 50 && id <= 58) ? 'yyyy-mm-dd' : 'General';
}

export interface NumberStyle {
  shows: 'number' | 'date' | 'date and time' | 'time' | 'duration';
  code?: Code;
}

/** A format that spells a code, such as 00000, "P-"000 or 00-000. */
interface Code {
  /** The places for digits, each 0 or #, or @ for the cell's text. */
  places: string;
  /** What stands before each place, and after the last. */
  texts: string[];
}

/** Undefined for a format that only dresses a quantity: with decimals, groups of thousands, a unit or a currency. */
function codeOf(format: string): Code | undefined {
  const texts = [''];
  let places = '';
  for (const [token] of format.matchAll(/"[^"]*"|\[[^\]]*\]|[\\_*].|general|./gi)) {
    if (token === ';') break;
    if (/^([.,%?]|\[[<>=].*|\[\$[^-].*)$/.test(token)) return undefined;
    if (/^([0#@]|general)$/i.test(token)) {
      places += token.length > 1 ? '0' : token;
      texts.push('');
    } else if (!/^[[_*]/.test(token)) texts[places.length] += token.replace(/^\\|^"|"$/g, '');
  }
  const [before = '', ...rest] = texts;
  const after = rest.pop() ?? '';
  const between = rest.join('');
  if (places === '' || CURRENCY.test(before) || /^\s+\S|[\p{Sc}%°]/u.test(after)) return undefined;
  const isGrouped = places.startsWith('#') && /^[\s'’.,]+$/.test(between);
  const isCode =
    /\p{L}|\d/u.test(before) || (between === '' ? places.includes('00') : !isGrouped && !/E[+-]/i.test(between));
  return isCode ? { places, texts } : undefined;
}

/** The digits fill the places from the right, and the first place takes those that are left over. */
function spelled(digits: string, { places, texts }: Code): string {
  const spare = digits.length - places.length;
  const filled = [...places].map((place, index) => {
    const own =
      spare + index < 0 ? place.replace('#', '') : digits.slice(index === 0 ? 0 : spare + index, spare + index + 1);
    return texts[index] + own;
  });
  return (filled.join('') + texts.at(-1)).trim();
}

/** A text as its cell shows it, which differs with a format such as "P-"@. */
export function textCell(text: string, { code }: NumberStyle): [string, CellKind] {
  return [code?.places === '@' && text !== '' ? spelled(text, code) : text, 'text'];
}

export function styleOf(format: string): NumberStyle {
  const unquoted = format.replace(/"[^"]*"|[\\_*]./g, '');
  if (/\[(h+|m+|s+)\]/i.test(unquoted)) return { shows: 'duration' };
  const letters = unquoted.replace(/\[[^\]]*\]|general|standard|am\/pm/gi, '').split(';')[0] ?? '';
  const hasClock = /[hs]/i.test(letters);
  const hasDate = /[yd]/i.test(letters) || (/m/i.test(letters) && !hasClock);
  if (/[#?]|(?<![.,0])0/.test(letters) || (!hasDate && !hasClock)) return { shows: 'number', code: codeOf(format) };
  return { shows: !hasDate ? 'time' : hasClock ? 'date and time' : 'date' };
}

function clockOf(ms: number): string {
  if (ms < 0) return `-${clockOf(-ms)}`;
  const hours = String(Math.floor(ms / HOUR_MS)).padStart(2, '0');
  return hours + new Date(ms % DAY_MS).toISOString().slice(13, 23).replace('.000', '');
}

/** A number as a cell of text. Times are rounded to the millisecond, which is all that a spreadsheet keeps. */
export function numberCell(stored: string, { shows, code }: NumberStyle, isFrom1904: boolean): [string, CellKind] {
  const number = Number(stored);
  if (!Number.isFinite(number)) return [stored, 'text'];
  const ms = Math.round(number * DAY_MS);
  // Excel counts a 29 February 1900, which never was.
  const start = isFrom1904 ? Date.UTC(1904, 0, 1) : Date.UTC(1899, 11, number < 60 ? 31 : 30);
  const isClock = shows === 'duration' || (shows === 'time' && number < FIRST_HIDDEN_DATE);
  if (shows === 'number' || (number < 0 && !isClock) || start + Math.abs(ms) >= Date.UTC(10_000, 0, 1)) {
    const plain = /^-?[1-9]\d*$/.test(stored) ? stored : String(number);
    return code && /^\d+$/.test(plain) ? [spelled(plain, code), 'text'] : [plain, 'exact'];
  }
  if (isClock || (ms < DAY_MS && !isFrom1904)) return [clockOf(ms), 'text'];
  const day = new Date(start + ms).toISOString().slice(0, 10);
  return [shows === 'date' && ms % DAY_MS === 0 ? day : `${day} ${clockOf(ms % DAY_MS)}`, 'exact'];
}

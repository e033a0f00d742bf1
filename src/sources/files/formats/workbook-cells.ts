/** A workbook stores a date as a number, and only its format says that it is one. */
import type { CellKind } from '../records.js';

const DAY_MS = 86_400_000;

/** The formats that a workbook uses without spelling them out. Those from 27 to 36 and 50 to 58 are East Asian. */
export function builtInFormat(id: number): string {
  if (id === 22) return 'yyyy-mm-dd hh:mm';
  if (id === 46) return '[h]:mm:ss';
  if ([18, 19, 20, 21, 32, 33, 45, 47].includes(id)) return 'hh:mm:ss';
  return (id >= 14 && id <= 17) || (id >= 27 && id <= 36) || (id >= 50 && id <= 58) ? 'yyyy-mm-dd' : 'General';
}

export interface NumberStyle {
  shows: 'number' | 'date' | 'date and time' | 'time' | 'duration';
  /** A format such as 00000 pads a code to this length. */
  digits?: number;
}

export function styleOf(format: string): NumberStyle {
  if (/^00+$/.test(format)) return { shows: 'number', digits: format.length };
  const unquoted = format.replace(/"[^"]*"|[\\_*]./g, '');
  if (/\[(h+|m+|s+)\]/i.test(unquoted)) return { shows: 'duration' };
  const letters = unquoted.replace(/\[[^\]]*\]|general|am\/pm/gi, '').split(';')[0] ?? '';
  const hasClock = /[hs]/i.test(letters);
  const hasDate = /[yd]/i.test(letters) || (/m/i.test(letters) && !hasClock);
  if (/[#?]|(?<![.,0])0/.test(letters) || (!hasDate && !hasClock)) return { shows: 'number' };
  return { shows: !hasDate ? 'time' : hasClock ? 'date and time' : 'date' };
}

function clockOf(ms: number): string {
  const hours = String(Math.floor(ms / 3_600_000)).padStart(2, '0');
  return hours + new Date(ms % DAY_MS).toISOString().slice(13, 23).replace('.000', '');
}

/** A number as a cell of text. Times are rounded to the millisecond, which is all that a spreadsheet keeps. */
export function numberCell(stored: string, { shows, digits }: NumberStyle, isFrom1904: boolean): [string, CellKind] {
  const number = Number(stored);
  if (!Number.isFinite(number)) return [stored, 'text'];
  const ms = Math.round(number * DAY_MS);
  // Excel counts a 29 February 1900, which never was.
  const start = isFrom1904 ? Date.UTC(1904, 0, 1) : Date.UTC(1899, 11, number < 60 ? 31 : 30);
  if (shows === 'number' || number < 0 || start + ms >= Date.UTC(10_000, 0, 1)) {
    if (digits && /^\d+$/.test(stored)) return [stored.padStart(digits, '0'), 'text'];
    return [/^-?[1-9]\d*$/.test(stored) ? stored : String(number), 'exact'];
  }
  if (shows === 'duration' || (ms < DAY_MS && (shows === 'time' || !isFrom1904))) return [clockOf(ms), 'text'];
  const day = new Date(start + ms).toISOString().slice(0, 10);
  return [shows === 'date' && ms % DAY_MS === 0 ? day : `${day} ${clockOf(ms % DAY_MS)}`, 'exact'];
}

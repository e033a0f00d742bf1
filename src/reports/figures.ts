/** The figures of a report, as people read them. The page uses this file too, so it imports only types. */
import type { MeasureDefinition } from '../definition/measures.js';
import type { Periods } from './periods.js';

/** A sum of whole numbers or decimals is text, which keeps every digit. So is a time. */
export type Figure = number | string | null;

/** The name of a measure's column for the period before. */
export function nameBefore(measure: string): string {
  return `${measure}_before`;
}

/** With two decimals, or four digits where that is more. A half is rounded away from zero. */
export function figureText(figure: Figure): string {
  if (typeof figure !== 'number') return figure ?? '–';
  const size = Math.abs(figure);
  if (Number.isSafeInteger(figure)) return String(figure);
  // JavaScript would give these an exponent, or too few digits. The library's way is too slow for the others.
  if (!(size >= 1e-6 && size < 1e11))
    return figure.toLocaleString('en', {
      maximumFractionDigits: 2,
      maximumSignificantDigits: 4,
      roundingPriority: 'morePrecision',
      useGrouping: false,
    });
  const scale = size >= 10 ? 100 : Number(`1e${3 - Math.floor(Math.log10(size))}`);
  // In binary, a half such as that of 10.075 may lie just below.
  return String((Math.sign(figure) * Math.round(size * scale * (1 + Number.EPSILON))) / scale);
}

/** The difference between the figures as they are shown. Null unless both are numbers. */
export function changeOf(current: Figure, before: Figure): number | null {
  const change = Number(figureText(current)) - Number(figureText(before));
  // Twelve digits leave out the noise of binary fractions.
  return Number.isFinite(change) ? Number(change.toPrecision(12)) : null;
}

export function changeText(current: Figure, before: Figure): string {
  const change = changeOf(current, before);
  return `${change !== null && change > 0 ? '+' : ''}${figureText(change)}`;
}

/** What a measure shows, such as "rows of alarms" or "average oee in quality". */
export function measureText(measure: MeasureDefinition): string {
  if ('formula' in measure) return measure.formula;
  const { pipeline, where, aggregate, spans, bursts } = measure;
  const words = { sum: 'total', avg: 'average', min: 'lowest', max: 'highest', timeAvg: 'time-weighted average' };
  const what =
    (aggregate && `${words[aggregate.kind]} ${aggregate.column} in`) ??
    (bursts && `windows of ${bursts.minutes} minutes with over ${bursts.over} rows of`) ??
    `${spans?.kind ?? 'rows'} of`;
  return `${what} ${pipeline}${where ? ` where ${where}` : ''}`;
}

/** The heading that says what is held against what. */
export function periodsText({ current, before, timeZone, upTo }: Periods): string {
  if (!upTo) return `${current.from} to ${current.until}, against ${before.from} to ${before.until} (${timeZone})`;
  return (
    `${current.from} to ${current.until}, which is not over: so far up to ${upTo.current}, ` +
    `against the same part of the period before, ${before.from} to ${upTo.before} (${timeZone})`
  );
}

export interface Order {
  name: string;
  isDescending: boolean;
}

/** `text` is a name, and then perhaps asc or desc. */
export function parseOrder(text = ''): Order | undefined {
  const [, name, direction] = /^(.+?)(?:\s+(asc|desc))?$/is.exec(text.trim()) ?? [];
  return name ? { name, isDescending: direction?.toLowerCase() === 'desc' } : undefined;
}

export function orderText({ name, isDescending }: Order): string {
  return `${name} ${isDescending ? 'desc' : 'asc'}`;
}

/** `sort` is a list such as "down desc, asset". */
export function parseSort(sort = ''): Order[] {
  return sort.split(',').flatMap((part) => parseOrder(part) ?? []);
}

let collator: Intl.Collator | undefined;

/** No value comes last, in either direction. Digits in a text count as numbers. */
export function compareValues(a: number | string | null, b: number | string | null, isDescending: boolean): number {
  if (a === null || b === null) return Number(a === null) - Number(b === null);
  const order =
    typeof a === 'number' && typeof b === 'number'
      ? a - b
      : (collator ??= new Intl.Collator('en', { numeric: true })).compare(String(a), String(b));
  return isDescending ? -order : order;
}

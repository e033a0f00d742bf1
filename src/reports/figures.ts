/** The figures of a report, as people read them. The page uses this file too, so it imports only types. */
import type { MeasureDefinition } from '../definition/measures.js';
import type { Periods } from './periods.js';

/** A sum of whole numbers or decimals is text, which keeps every digit. So is a time. */
export type Figure = number | string | null;

const ROUNDED = new Intl.NumberFormat('en', {
  maximumFractionDigits: 2,
  maximumSignificantDigits: 4,
  roundingPriority: 'morePrecision',
  useGrouping: false,
});

/** The name of a measure's column for the period before. */
export function nameBefore(measure: string): string {
  return `${measure}_before`;
}

export function figureText(figure: Figure): string {
  if (typeof figure !== 'number') return figure ?? '–';
  // Most figures are counts, and formatting is slow.
  return Number.isSafeInteger(figure) ? String(figure) : ROUNDED.format(figure);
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

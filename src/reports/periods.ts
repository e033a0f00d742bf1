/** The period of a report and the one before it, in whole days of UTC. */
import { UsageError } from '../errors.js';
import type { Period } from '../table/table.js';

const DAY_MS = 86_400_000;
const DEFAULT_DAYS = 7;
const MAX_DAYS = 3660;

/** As the user typed them. */
export interface PeriodChoice {
  days?: string;
  until?: string;
}

/** The first and the last day, as YYYY-MM-DD. */
export interface Days {
  from: string;
  until: string;
}

export interface Periods {
  days: number;
  current: Days;
  before: Days;
}

const dayAt = (ms: number): string => new Date(ms).toISOString().slice(0, 10);

export function periodsOf(choice: PeriodChoice, nowMs: number): Periods {
  const days = choice.days ? Number(choice.days) : DEFAULT_DAYS;
  if (!Number.isInteger(days) || days < 1 || days > MAX_DAYS)
    throw new UsageError(`days takes a whole number from 1 to ${MAX_DAYS}, not ${choice.days}.`);
  const until = choice.until || dayAt(nowMs);
  const untilMs = /^[12]\d{3}-\d\d-\d\d$/.test(until) ? Date.parse(until) : NaN;
  // Date.parse takes 30 February for a day in March.
  if (Number.isNaN(untilMs) || dayAt(untilMs) !== until)
    throw new UsageError(`until takes a date as YYYY-MM-DD, such as ${dayAt(nowMs)}, not ${until}.`);
  const daysAgo = (count: number): string => dayAt(untilMs - count * DAY_MS);
  return {
    days,
    current: { from: daysAgo(days - 1), until },
    before: { from: daysAgo(2 * days - 1), until: daysAgo(days) },
  };
}

export function timesOf(column: string, { from, until }: Days): Period {
  return { column, from: new Date(from).toISOString(), to: new Date(Date.parse(until) + DAY_MS).toISOString() };
}

export function eachDay({ from, until }: Days): string[] {
  const fromMs = Date.parse(from);
  return Array.from({ length: (Date.parse(until) - fromMs) / DAY_MS + 1 }, (_, at) => dayAt(fromMs + at * DAY_MS));
}

/** The period of a report and the one before it, in whole days of its time zone. */
import { MAX_DAYS } from '../definition/send.js';
import { UsageError } from '../errors.js';
import { DAY_MS } from '../time-units.js';
import { Calendar, clockAt } from './calendar.js';

export const DEFAULT_DAYS = 7;

/** As the user typed them. */
export interface PeriodChoice {
  days?: string;
  until?: string;
}

/** The first and the last day, as YYYY-MM-DD. */
interface Days {
  from: string;
  until: string;
}

export interface Periods {
  days: number;
  timeZone: string;
  current: Days;
  before: Days;
  /** Set if the period is not over: the clock times up to which the two are measured, as YYYY-MM-DD HH:MM. */
  upTo?: { current: string; before: string };
}

/** A period or one of its days, as moments. */
export interface Stretch {
  fromMs: number;
  /** Rows count up to here, even those that are dated later than now. */
  untilMs: number;
  /** Lengths of time count up to here. */
  elapsedMs: number;
}

interface MeasuredPeriod extends Stretch {
  days: (Stretch & { day: string })[];
}

/** The periods as they are measured. */
export interface Timing {
  periods: Periods;
  calendar: Calendar;
  nowMs: number;
  current: MeasuredPeriod;
  before: MeasuredPeriod;
}

const dayAt = (clock: number): string => new Date(clock).toISOString().slice(0, 10);

/** As YYYY-MM-DD HH:MM. */
export function clockText(timeZone: string, ms: number): string {
  return new Date(clockAt(timeZone, ms)).toISOString().slice(0, -8).replace('T', ' ');
}

function parseChoice(choice: PeriodChoice, today: string): { days: number; lastDay: number } {
  const days = choice.days ? Number(choice.days) : DEFAULT_DAYS;
  if (!Number.isInteger(days) || days < 1 || days > MAX_DAYS)
    throw new UsageError(`days takes a whole number from 1 to ${MAX_DAYS}, not ${choice.days}.`);
  const until = choice.until || today;
  const lastDay = /^[12]\d{3}-\d\d-\d\d$/.test(until) ? Date.parse(until) : NaN;
  // Date.parse takes 30 February for a day in March.
  if (Number.isNaN(lastDay) || dayAt(lastDay) !== until)
    throw new UsageError(`until takes a date as YYYY-MM-DD, such as ${today}, not ${until}.`);
  return { days, lastDay };
}

export function timingOf(choice: PeriodChoice, now: number, timeZone = 'UTC'): Timing {
  const nowMs = Math.floor(now);
  const clockNow = clockAt(timeZone, nowMs);
  const { days, lastDay } = parseChoice(choice, dayAt(clockNow));
  const [length, end] = [days * DAY_MS, lastDay + DAY_MS];
  const calendar = new Calendar(timeZone, end - 2 * length, end);
  const isRunning = end - length <= clockNow && clockNow < end;
  const sameTimeBefore = isRunning ? calendar.momentOf(clockNow - length) : Infinity;

  function periodFrom(first: number, lastRowMs: number, lastMomentMs: number): MeasuredPeriod {
    const stretch = (from: number, until: number): Stretch => {
      const fromMs = calendar.momentOf(from);
      const endAt = (limit: number): number => Math.max(fromMs, Math.min(calendar.momentOf(until), limit));
      return { fromMs, untilMs: endAt(lastRowMs), elapsedMs: endAt(lastMomentMs) };
    };
    const midnights = Array.from({ length: days }, (_, at) => first + at * DAY_MS);
    return {
      ...stretch(first, first + length),
      days: midnights.map((day) => ({ day: dayAt(day), ...stretch(day, day + DAY_MS) })),
    };
  }
  const daysFrom = (first: number): Days => ({ from: dayAt(first), until: dayAt(first + length - DAY_MS) });
  const upTo = isRunning && { current: clockText(timeZone, nowMs), before: clockText(timeZone, sameTimeBefore) };
  return {
    periods: {
      days,
      timeZone,
      current: daysFrom(end - length),
      before: daysFrom(end - 2 * length),
      ...(upTo && { upTo }),
    },
    calendar,
    nowMs,
    current: periodFrom(end - length, Infinity, isRunning ? nowMs : Infinity),
    before: periodFrom(end - 2 * length, sameTimeBefore, sameTimeBefore),
  };
}

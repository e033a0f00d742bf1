/** The time that a timeline covers. */
import { UsageError } from '../../errors.js';
import { Calendar } from '../../reports/calendar.js';
import { clockText, timingOf, type Timing } from '../../reports/periods.js';
import { DURATION_FORM, durationMs } from '../../runtime/duration.js';
import { DAY_MS } from '../../time-units.js';

const DEFAULT_BEFORE = '6h';
const MAX_DAYS = 366;

export interface WindowChoice {
  at?: string;
  before?: string;
}

/** Both ends belong to it. `timing` has the days that it touches. */
export function windowOf(
  { at, before }: WindowChoice,
  nowMs: number,
  timeZone = 'UTC',
): { fromMs: number; atMs: number; timing: Timing } {
  const lengthMs = durationMs(before || DEFAULT_BEFORE);
  if (!lengthMs || lengthMs > MAX_DAYS * DAY_MS)
    throw new UsageError(`before takes ${DURATION_FORM}, up to ${MAX_DAYS}d, not ${before}.`);
  const atMs = at ? momentOf(at, timeZone) : Math.floor(nowMs);
  const days = { until: clockText(timeZone, atMs).slice(0, 10), days: String(Math.ceil(lengthMs / DAY_MS) + 2) };
  return { fromMs: atMs - lengthMs, atMs, timing: timingOf(days, nowMs, timeZone) };
}

function momentOf(text: string, timeZone: string): number {
  // A plus in an address arrives as a space.
  const [, day = '', time = '00:00', zone] =
    /^([12]\d{3}-\d\d-\d\d)(?:[T ](\d\d:\d\d(?::\d\d(?:\.\d+)?)?)(Z|[-+ ]\d\d:\d\d)?)?$/i.exec(text.trim()) ?? [];
  const [midnight, ms] = [Date.parse(day), Date.parse(`${day}T${time}${zone?.replace(' ', '+') ?? 'Z'}`)];
  // Date.parse takes 30 February for a day in March.
  if (Number.isNaN(ms) || !new Date(midnight).toISOString().startsWith(day))
    throw new UsageError(
      `at takes a time such as "2024-03-01 14:30", in ${timeZone} unless it ends with Z or an offset, not ${text}.`,
    );
  return zone ? ms : new Calendar(timeZone, midnight, midnight + DAY_MS).momentOf(ms);
}

import { DAY_MS } from '../time-units.js';

const MONTHS = 'january february march april may june july august september october november december'.split(' ');
const DAYS = 'sunday monday tuesday wednesday thursday friday saturday'.split(' ');

interface Field {
  least: number;
  most: number;
  names?: string[];
}

/** Second, minute, hour, day, month and day of the week. The second may be left out. */
const FIELDS: Field[] = [
  { least: 0, most: 59 },
  { least: 0, most: 59 },
  { least: 0, most: 23 },
  { least: 1, most: 31 },
  { least: 1, most: 12, names: MONTHS },
  { least: 0, most: 6, names: DAYS },
];

/** 29 February falls on a given day of the week at least once in 40 years. */
const MAX_DAYS_BACK = 40 * 366;

/** Whether the Functions host takes the text as a timer's schedule: NCRONTAB, an interval, or `%SETTING%`. */
export function isSchedule(text: string): boolean {
  return /^(\d+\.)?\d\d:\d\d:\d\d$|^%.+%$/.test(text) || valuesIn(text) !== undefined;
}

/**
 * The midnight of the last day on which an NCRONTAB schedule has come, by a clock. Clock times are held as the moments at
 * which a clock in UTC shows them. Undefined if the text is no such schedule, or names no day that exists.
 */
export function lastScheduledDay(schedule: string, clock: number): number | undefined {
  const values = valuesIn(schedule.trim());
  if (!values) return undefined;
  const [seconds = [], minutes = [], hours = [], days = [], months = [], weekdays = []] = values;
  const firstMs = ((Math.min(...hours) * 60 + Math.min(...minutes)) * 60 + Math.min(...seconds)) * 1000;
  const latest = Math.floor((clock - firstMs) / DAY_MS) * DAY_MS;
  for (let back = 0; back < MAX_DAYS_BACK; back++) {
    const day = new Date(latest - back * DAY_MS);
    // Unlike cron, NCRONTAB wants both the day of the month and that of the week to fit.
    if (days.includes(day.getUTCDate()) && months.includes(day.getUTCMonth() + 1) && weekdays.includes(day.getUTCDay()))
      return day.getTime();
  }
  return undefined;
}

/** The values of each of the six fields. */
function valuesIn(text: string): number[][] | undefined {
  const given = text.split(/\s+/);
  const parts = given.length === 5 ? ['0', ...given] : given;
  if (parts.length !== FIELDS.length) return undefined;
  const items = FIELDS.map((field, index) => (parts[index] as string).split(',').map((item) => valuesOf(item, field)));
  return items.flat().some((values) => values.length === 0) ? undefined : items.map((values) => values.flat());
}

/** A star, a value or a range, with or without a step. Empty for anything else. */
function valuesOf(item: string, { least, most, names = [] }: Field): number[] {
  const [, star, from, to, step] = /^(?:(\*)|(\w+)(?:-(\w+))?)(?:\/(\d+))?$/.exec(item) ?? [];
  const valueOf = (text: string): number =>
    /^\d+$/.test(text) ? Number(text) : least + names.findIndex((name) => name.startsWith(text.toLowerCase()));
  const ends = star ? [least, most] : from ? [valueOf(from), to ? valueOf(to) : step ? most : valueOf(from)] : [];
  const [first, last] = [Math.min(...ends), Math.max(...ends)];
  if (ends.length === 0 || first < least || last > most) return [];
  const all = Array.from({ length: last - first + 1 }, (_, at) => first + at);
  return all.filter((_, at) => at % (Number(step) || 1) === 0);
}

import { UsageError } from '../../errors.js';

export type DayOrder = 'day first' | 'month first';

const MONTHS = 'january february march april may june july august september october november december'.split(' ');
const ZONE = String.raw`(?<zone>Z|UTC|GMT|(?:UTC|GMT)?[-+]\d\d(?::?\d\d)?)`;
const CLOCK = String.raw`(?:(?:T|,? +)(?<hour>\d\d?):(?<minute>\d\d)(?::(?<second>\d\d)(?:[.,](?<fraction>\d+))?)?(?:\s?(?<half>[AP]M))?(?: ?${ZONE})?)?`;
const WEEKDAY = '(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?';
const YEAR = String.raw`(?<year>\d{4}|\d\d)`;

const SPELLINGS = [
  String.raw`(?<year>\d{4})([-/.])(?<month>\d\d?)\2(?<day>\d\d?)`,
  String.raw`(?<first>\d\d?)([-/.])(?<next>\d\d?)\2${YEAR}`,
  String.raw`${WEEKDAY}(?<day>\d\d?)(?:\.|st|nd|rd|th)?[- /](?<monthName>[a-z]{3,9})\.?[- /]${YEAR}`,
  String.raw`${WEEKDAY}(?<monthName>[a-z]{3,9})\.? (?<day>\d\d?)(?:st|nd|rd|th)?,? (?<year>\d{4})`,
].map((date) => new RegExp(`^${date}${CLOCK}$`, 'i'));

/** Only for a column that is known to hold times, since it looks like a number. */
const COMPACT = new RegExp(
  String.raw`^(?<year>\d{4})(?<month>\d\d)(?<day>\d\d)(?:T?(?<hour>\d\d)(?<minute>\d\d)(?<second>\d\d)${ZONE}?)?$`,
);

const DIRECTIVES: Record<string, string> = {
  Y: String.raw`(?<year>\d{4})`,
  y: String.raw`(?<year>\d\d)`,
  m: String.raw`(?<month>\d\d?)`,
  d: String.raw`(?<day>\d\d?)`,
  b: '(?<monthName>[a-z]{3,9})',
  B: '(?<monthName>[a-z]{3,9})',
  a: '[a-z]+',
  A: '[a-z]+',
  H: String.raw`(?<hour>\d\d?)`,
  I: String.raw`(?<hour>\d\d?)`,
  M: String.raw`(?<minute>\d\d?)`,
  S: String.raw`(?<second>\d\d?)`,
  f: String.raw`(?<fraction>\d+)`,
  p: '(?<half>[AP]M)',
  z: ZONE,
  '%': '%',
};

function formatPattern(format: string): RegExp {
  const wrong = (): UsageError =>
    new UsageError(
      `source.dateFormat: ${format} cannot be used. Give the year, month and day once each, with %${Object.keys(DIRECTIVES).join(' %')}.`,
    );
  const source = format.replace(/%-?(.?)|[^\w ]/g, (text, letter?: string) => {
    if (letter === undefined) return `\\${text}`;
    if (!Object.hasOwn(DIRECTIVES, letter)) throw wrong();
    return DIRECTIVES[letter] ?? '';
  });
  const groups = [...source.matchAll(/\(\?<(\w+?)(?:Name)?>/g)].map((match) => match[1]);
  if (new Set(groups).size < groups.length || !['year', 'month', 'day'].every((part) => groups.includes(part)))
    throw wrong();
  return new RegExp(`^${source}$`, 'i');
}

export interface ParsedTime {
  /** In UTC, as `YYYY-MM-DD HH:MM:SS`, with every digit after the second that is not a trailing zero. */
  text: string;
  hasClock: boolean;
}

/** Reads the usual spellings of dates and times, and those of `dateFormat`. A time without a zone is UTC. */
export class TimeReader {
  /** What `dateFormat` says of dates such as 01/02/2024. */
  readonly order: DayOrder | undefined;
  /** False if `dateFormat` gives 2024-01-02 another meaning. */
  readonly readsIso: boolean;
  private readonly patterns: RegExp[];

  constructor(formats: string[]) {
    this.patterns = [...formats.map(formatPattern), ...SPELLINGS];
    this.readsIso = !formats.some((format) => /^%Y-%-?d/.test(format));
    const lead = formats.map((format) => /^%-?([dm])/.exec(format)?.[1]).find(Boolean);
    this.order = lead === undefined ? undefined : lead === 'd' ? 'day first' : 'month first';
  }

  parse(text: string, order: DayOrder, isKnownTime = false): ParsedTime | undefined {
    for (const pattern of isKnownTime ? [...this.patterns, COMPACT] : this.patterns) {
      const parts = pattern.exec(text)?.groups;
      const time = parts && timeOf(parts, order);
      if (time) return time;
    }
    return undefined;
  }
}

function timeOf(parts: Record<string, string | undefined>, order: DayOrder): ParsedTime | undefined {
  const { year = '', monthName, first, next, hour, half, fraction = '', zone = '' } = parts;
  const [day = 0, month = 0] = first
    ? (order === 'day first' ? [first, next] : [next, first]).map(Number)
    : [
        Number(parts.day),
        monthName ? MONTHS.findIndex((name) => name.startsWith(monthName.toLowerCase())) + 1 : Number(parts.month),
      ];
  const [hours = 0, minutes = 0, seconds = 0] = [hour, parts.minute, parts.second].map((part) => Number(part ?? 0));
  const time = new Date(0);
  // As strptime does, a short year from 69 on is in the last century.
  time.setUTCFullYear(Number(year) + (year.length > 2 ? 0 : Number(year) < 69 ? 2000 : 1900), month - 1, day);
  if (
    time.getUTCMonth() !== month - 1 ||
    time.getUTCDate() !== day ||
    hours > (half ? 12 : 23) ||
    minutes > 59 ||
    seconds > 59
  )
    return undefined;

  const [, sign, zoneHours = 0, zoneMinutes = 0] = /([-+])(\d\d):?(\d\d)?/.exec(zone) ?? [];
  const offset = (sign === '-' ? -1 : 1) * (60 * Number(zoneHours) + Number(zoneMinutes));
  time.setUTCHours(half ? (hours % 12) + (/p/i.test(half) ? 12 : 0) : hours, minutes - offset, seconds);
  if (time.getUTCFullYear() < 1 || time.getUTCFullYear() > 9999) return undefined;
  return {
    text: time.toISOString().slice(0, 19).replace('T', ' ') + `.${fraction}`.replace(/\.?0*$/, ''),
    hasClock: hour !== undefined,
  };
}

import { UsageError } from '../../../errors.js';

export const ORDERS = ['day first', 'month first', 'year first'] as const;
export type DayOrder = (typeof ORDERS)[number];

const MONTHS = 'january february march april may june july august september october november december'.split(' ');
const ZONE = String.raw`(?<zone>Z|UTC|GMT|(?:UTC|GMT)?[-+]\d\d(?::?\d\d)?)`;
const CLOCK = String.raw`(?:(?:T|,? +)(?<hour>\d\d?):(?<minute>\d\d)(?::(?<second>\d\d)(?:[.,](?<fraction>\d+))?)?(?:\s?(?<half>[AP]M))?(?: ?${ZONE})?)?`;
const WEEKDAY = '(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?';
const YEAR = String.raw`(?<year>\d{4}|\d\d)`;

const SPELLINGS = [
  String.raw`(?<year>\d{4})([-/.])(?<month>\d\d?)\2(?<day>\d\d?)`,
  String.raw`(?<first>\d\d?)(?<mark>[-/.])(?<next>\d\d?)\k<mark>${YEAR}`,
  String.raw`${WEEKDAY}(?<day>\d\d?)(?:\.|st|nd|rd|th)?[- /](?<monthName>[a-z]{3,9})\.?[- /]${YEAR}`,
  String.raw`${WEEKDAY}(?<monthName>[a-z]{3,9})\.? (?<day>\d\d?)(?:st|nd|rd|th)?,? (?<year>\d{4})`,
].map((date) => new RegExp(`^${date}${CLOCK}$`, 'i'));

/** Only for a column that is known to hold times, since it looks like a number. */
const COMPACT = new RegExp(
  String.raw`^(?<year>\d{4})(?<month>\d\d)(?<day>\d\d)(?:T?(?<hour>\d\d)(?<minute>\d\d)(?<second>\d\d)${ZONE}?)?$`,
);

/** The commonest spelling, which needs no more than a check of its day. */
const PLAIN_ISO = /^[1-9]\d{3}-\d\d-\d\d[T ](?:[01]\d|2[0-3]):[0-5]\d:[0-5]\d(?:\.\d{1,6})?(?:Z|\+00|\+00:00)?$/;

/** The digits after the second in each kind of count since 1970. */
const EPOCHS: Record<string, number> = { epoch: 0, epochMillis: 3 };

export function isEpoch(format: string): boolean {
  return Object.hasOwn(EPOCHS, format);
}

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
      `source.dateFormat: ${format} cannot be used. Give the year, month and day once each, with %${Object.keys(DIRECTIVES).join(' %')}, or write epoch or epochMillis.`,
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
  /** As `YYYY-MM-DD HH:MM:SS`, with every digit after the second. It is in UTC if the time has a zone. */
  text: string;
  hasClock: boolean;
  hasZone: boolean;
}

type Parts = Record<string, string | undefined>;

interface StatedOrder {
  order: DayOrder;
  format: string;
}

/** Reads the usual spellings of dates and times, and those of `dateFormat`, whose order they never overrule. */
export class TimeReader {
  /** Whether what `parse` last read would have been read otherwise in another order. */
  dependedOnOrder = false;
  readonly hasFormats: boolean;
  private readonly patterns: RegExp[];
  private readonly epochDigits: number[];
  private readonly stated: StatedOrder[];
  /** `dateFormat` has the day between the year and the month. */
  private readonly swapsIso: boolean;

  constructor(formats: string[]) {
    this.hasFormats = formats.length > 0;
    this.patterns = formats.filter((format) => !isEpoch(format)).map(formatPattern);
    this.epochDigits = formats.filter(isEpoch).map((format) => EPOCHS[format] ?? 0);
    const letters = (format: string): string =>
      [...format.matchAll(/%-?([YymdbB])/g)].map((match) => match[1]).join('');
    this.swapsIso = formats.some((format) => letters(format) === 'Ydm');
    this.stated = formats.flatMap((format) => {
      const order = ORDERS[['d', 'm', 'y'].indexOf(letters(format).charAt(0))];
      return order ? { order, format } : [];
    });
  }

  /** Whether it has the shape of a time, though it may name a day that does not exist. */
  looksLikeTime(text: string): boolean {
    return [...this.patterns, ...SPELLINGS].some((pattern) => pattern.test(text));
  }

  /** `order` is for dates such as 01/02/2024, where `dateFormat` leaves it open. */
  parse(text: string, order: DayOrder, isKnownTime = false): ParsedTime | undefined {
    this.dependedOnOrder = false;
    if (!this.swapsIso && PLAIN_ISO.test(text)) return plainIsoTime(text);
    for (const pattern of this.patterns) {
      const parts = pattern.exec(text)?.groups;
      const time = parts && timeOf(parts);
      if (time) return time;
    }
    for (const pattern of SPELLINGS) {
      const parts = pattern.exec(text)?.groups;
      if (parts) return timeOf(this.inOrder(parts, order, pattern === SPELLINGS[0]));
    }
    if (!isKnownTime) return undefined;
    if (this.epochDigits.length > 0) return this.epochDigits.map((digits) => epochTime(text, digits)).find(Boolean);
    const parts = COMPACT.exec(text)?.groups;
    return parts && timeOf(this.inOrder(parts, order, true));
  }

  private inOrder(parts: Parts, open: DayOrder, startsWithYear: boolean): Parts {
    const { first, next, year = '', mark = '', day, month } = parts;
    if (startsWithYear) return this.swapsIso ? { ...parts, day: month, month: day } : parts;
    const possible = this.stated.filter(({ order }) => order !== 'year first' || year.length === 2);
    if (!first)
      return possible.some(({ format }) => /%y.*%[bB]/.test(format)) ? { ...parts, year: day, day: year } : parts;
    const alike = possible.filter(({ format }) => format.includes(`${mark}%`));
    const stated = new Set((alike.length > 0 ? alike : possible).map(({ order }) => order));
    this.dependedOnOrder = stated.size !== 1;
    const [order = open] = stated.size === 1 ? stated : [];
    if (order === 'year first') {
      const isPossible = year.length === 2 && first.length === 2;
      return isPossible ? { ...parts, year: first, month: next, day: year } : {};
    }
    [parts.day, parts.month] = order === 'day first' ? [first, next] : [next, first];
    return parts;
  }
}

/** For a workbook's dates, which no option bears on. */
export const ISO_TIMES = new TimeReader([]);

function isDay(year: number, month: number, day: number): boolean {
  const isLeap = year % 4 === 0 && (year % 100 !== 0 || year % 400 === 0);
  const days = month === 2 ? 28 + Number(isLeap) : [4, 6, 9, 11].includes(month) ? 30 : 31;
  return year >= 1 && month >= 1 && month <= 12 && day >= 1 && day <= days;
}

function plainIsoTime(text: string): ParsedTime | undefined {
  const day = Number(text.slice(8, 10));
  if (!isDay(Number(text.slice(0, 4)), Number(text.slice(5, 7)), day)) return undefined;
  const zoneAt = text.endsWith('Z') ? text.length - 1 : text.indexOf('+', 19);
  return {
    text: `${text.slice(0, 10)} ${text.slice(11, zoneAt < 0 ? undefined : zoneAt)}`,
    hasClock: true,
    hasZone: zoneAt >= 0,
  };
}

/** Undefined outside the years 1 to 9999. */
function secondsText(ms: number): string | undefined {
  const time = new Date(ms);
  const year = time.getUTCFullYear();
  return year >= 1 && year <= 9999 ? time.toISOString().slice(0, 19).replace('T', ' ') : undefined;
}

function epochTime(text: string, digits: number): ParsedTime | undefined {
  const [, whole, decimals = ''] = /^(-?\d{1,15})(?:[.,](\d{1,20}))?$/.exec(text) ?? [];
  if (whole === undefined) return undefined;
  const scale = digits + decimals.length;
  const [count, unit] = [BigInt(whole + decimals), 10n ** BigInt(scale)];
  const fraction = ((count % unit) + unit) % unit;
  const seconds = secondsText(1000 * Number((count - fraction) / unit));
  return seconds
    ? {
        text: scale > 0 ? `${seconds}.${String(fraction).padStart(scale, '0')}` : seconds,
        hasClock: true,
        hasZone: true,
      }
    : undefined;
}

function twoDigits(number: number): string {
  return number < 10 ? `0${number}` : String(number);
}

function timeOf(parts: Parts): ParsedTime | undefined {
  const { year: yearText = '', monthName, hour, half, fraction, zone } = parts;
  // As strptime does, a short year from 69 on is in the last century.
  const year = Number(yearText) + (yearText.length > 2 ? 0 : Number(yearText) < 69 ? 2000 : 1900);
  const month = monthName
    ? MONTHS.findIndex((name) => name.startsWith(monthName.toLowerCase())) + 1
    : Number(parts.month);
  const [day, shown, minutes, seconds] = [
    Number(parts.day),
    Number(hour ?? 0),
    Number(parts.minute ?? 0),
    Number(parts.second ?? 0),
  ];
  // Loggers write the end of a day as 24:00.
  const isEndOfDay = shown === 24 && !half && minutes + seconds + Number(fraction ?? 0) === 0;
  if (!isDay(year, month, day) || (shown > (half ? 12 : 23) && !isEndOfDay) || minutes > 59 || seconds > 59)
    return undefined;

  const hours = half ? (shown % 12) + (/p/i.test(half) ? 12 : 0) : shown;
  const local = `${String(year).padStart(4, '0')}-${twoDigits(month)}-${twoDigits(day)} ${twoDigits(hours)}:${twoDigits(minutes)}:${twoDigits(seconds)}`;
  const [, sign, zoneHours = 0, zoneMinutes = 0] = (zone && /([-+])(\d\d):?(\d\d)?/.exec(zone)) || [];
  const offsetMs = (sign === '-' ? -60_000 : 60_000) * (60 * Number(zoneHours) + Number(zoneMinutes));
  const text = offsetMs !== 0 || isEndOfDay ? secondsText(Date.parse(`${local.replace(' ', 'T')}Z`) - offsetMs) : local;
  return text
    ? { text: fraction ? `${text}.${fraction}` : text, hasClock: hour !== undefined, hasZone: zone !== undefined }
    : undefined;
}

export function isFinerThanMicroseconds({ text }: ParsedTime): boolean {
  return text.length > 26 && /[1-9]/.test(text.slice(26));
}

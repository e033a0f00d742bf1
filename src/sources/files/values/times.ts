/** The spellings of dates and times: how each is recognized, and the SQL that casts it. */
import { DuckDBTypeId, type DuckDBType } from '@duckdb/node-api';
import { UsageError } from '../../../errors.js';
import { quoteText } from '../../../workspace/sql.js';
import { escaped } from '../records.js';
import { offsetAt, repeatedHours } from './time-zones.js';
import { instantOf } from './types.js';

export const ORDERS = ['day first', 'month first', 'year first'] as const;
export type DayOrder = (typeof ORDERS)[number];

/** English comes first, then German, French, Spanish, Italian, Dutch and Portuguese. A name may be cut short. */
const MONTHS = [
  'january januar jänner janvier enero gennaio januari janeiro',
  'february februar février febrero febbraio februari fevereiro',
  'march märz mrz mars marzo maart mrt março',
  'april avril abril aprile',
  'may mai mayo maggio mei maio',
  'june juni juin junio giugno junho',
  'july juli juillet julio luglio julho',
  'august août agosto augustus',
  'september septembre septiembre settembre setembro',
  'october oktober octobre octubre ottobre outubro',
  'november novembre noviembre novembro',
  'december dezember décembre diciembre dicembre dezembro',
].map((names) => names.split(' '));
const ENGLISH = MONTHS.map(([name = '']) => name);
const WEEKDAYS = ['mon', 'tue', 'wed', 'thu', 'fri', 'sat', 'sun'];

/** Hours ahead of UTC. Where a name has several meanings, `timeZone` chooses. */
// prettier-ignore
const ZONE_NAMES: Record<string, number[]> = {
  Z: [0], UTC: [0], GMT: [0], WET: [0], WEST: [1], BST: [1, 6], IST: [1, 2, 5.5], CET: [1], CEST: [2], MEZ: [1], MESZ: [2],
  EET: [2], EEST: [3], MSK: [3], JST: [9], AWST: [8], ACST: [9.5], ACDT: [10.5], AEST: [10], AEDT: [11], NZST: [12],
  NZDT: [13], EST: [-5], EDT: [-4], CST: [-6, 8], CDT: [-5], MST: [-7], MDT: [-6], PST: [-8], PDT: [-7],
};

const ZONE = String.raw`(?<zone>(?:UTC|GMT)?[-+]\d\d(?::?\d\d)?|${Object.keys(ZONE_NAMES).join('|')})`;
const CLOCK = String.raw`(?:(?:T|,? +)(?<hour>\d\d?)(?::|\.(?=\d\d\.\d))(?<minute>\d\d)(?:[:.](?<second>\d\d)(?<=[:]\d\d:\d\d|\.\d\d\.\d\d)(?:[.,](?<fraction>\d+))?)?(?:\s?(?<half>[AP]M))?(?: ?${ZONE})?)?`;
const WEEKDAY = `(?:(?<weekday>(?:${WEEKDAYS.join('|')})[a-z]*),? )?`;
const MONTH_NAME = '(?<monthName>[a-zäéûç]{3,10})';
const YEAR = String.raw`(?<year>\d{4}|\d\d)`;

const USUAL = [
  String.raw`(?<year>\d{4})([-/.])(?<month>\d\d?)\2(?<day>\d\d?)`,
  String.raw`(?<first>\d\d?)(?<mark>[-/.])(?<next>\d\d?)\k<mark>${YEAR}`,
  String.raw`${WEEKDAY}(?<day>\d\d?)(?:\.|st|nd|rd|th)?[- /]${MONTH_NAME}\.?[- /]${YEAR}`,
  String.raw`${WEEKDAY}${MONTH_NAME}\.? (?<day>\d\d?)(?:st|nd|rd|th)?,? (?<year>\d{4})`,
].map((date) => new RegExp(`^${date}${CLOCK}$`, 'id'));

/** Only for a column that is known to hold times, since it looks like a number. */
const COMPACT = new RegExp(
  String.raw`^(?<year>\d{4})(?<month>\d\d)(?<day>\d\d)(?:T?(?<hour>\d\d)(?<minute>\d\d)(?<second>\d\d)${ZONE}?)?$`,
  'd',
);

/** The digits after the second in each kind of count since 1970. */
const EPOCHS: Record<string, number> = { epoch: 0, epochMillis: 3 };

export function isEpoch(format: string): boolean {
  return Object.hasOwn(EPOCHS, format);
}

/** What each directive of `dateFormat` matches. */
const DIRECTIVES: Record<string, string> = {
  Y: String.raw`(?<year>\d{4})`,
  y: String.raw`(?<year>\d\d)`,
  m: String.raw`(?<month>\d\d?)`,
  d: String.raw`(?<day>\d\d?)`,
  b: MONTH_NAME,
  B: MONTH_NAME,
  a: '(?<weekday>[a-z]+)',
  A: '(?<weekday>[a-z]+)',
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
  return new RegExp(`^${source}$`, 'id');
}

/** One reading of a text as a time. */
export interface ParsedTime {
  /** For DuckDB's `strptime`, or the name of a count since 1970. What DuckDB cannot read stands in it as plain text. */
  format: string;
  /** What that plain text adds: a foreign month, the hour 24, an offset. */
  months: number;
  minutes: number;
  /** The clock in milliseconds, to compare rows by. In UTC, if the time has a zone. */
  clock: number;
  hasClock: boolean;
  hasZone: boolean;
  /** It has over six digits after the second: only zeros, or others too. */
  extraDigits?: 'zeros' | 'lost';
  /** Another order of day and month would read it otherwise, and `dateFormat` names none. */
  dependsOnOrder?: boolean;
  /** It may as well be a version or the number of a bin, such as 2.13.10. */
  mayBeCode?: boolean;
  /** The place of its format in `dateFormat`, whose first match counts. */
  rank: number;
}

/** For each part of a time, the group of the match that holds it, where that has another name. */
type Places = Record<string, string>;

const ORDERED: Record<DayOrder, Places> = {
  'day first': { day: 'first', month: 'next' },
  'month first': { month: 'first', day: 'next' },
  'year first': { year: 'first', month: 'next', day: 'year' },
};

function anyCase(words: string[]): string {
  return `(?:${words.join('|').replace(/[a-z]/g, (letter) => `[${letter}${letter.toUpperCase()}]`)})`;
}

/** For months of 28, 30 and 31 days at least: their numbers, and the days that they add. */
const MONTH_LENGTHS = [
  { months: [1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12], days: String.raw`(?:1\d|2[0-8]|0?[1-9])` },
  { months: [1, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12], days: '(?:29|30)' },
  { months: [1, 3, 5, 7, 8, 10, 12], days: '31' },
];
const HOURS = Array.from({ length: 24 }, (_, hour) => hour);

/** Matches these numbers of one or two digits. */
function among(numbers: number[]): string {
  const tens = [1, 2, 0].map((ten) => {
    const ones = numbers.filter((number) => Math.floor(number / 10) === ten).map((number) => number % 10);
    return ones.length > 0 ? `${ten || '0?'}[${ones.join('')}]` : [];
  });
  return `(?:${tens.flat().join('|')})`;
}

function rendered(format: string, pieces: Record<string, string>, otherwise = ''): string {
  return escaped(format).replace(/%(.)/g, (_, letter: string) =>
    letter === '%' ? '%' : (pieces[letter] ?? otherwise),
  );
}

/** Reads the usual spellings of dates and times, and those of `dateFormat`, whose order they never overrule. */
export class TimeReader {
  readonly hasFormats: boolean;
  private readonly patterns: RegExp[];
  private readonly epochs: string[];
  private readonly stated: { order: DayOrder; format: string }[];
  /** `dateFormat` has the day between the year and the month. */
  private readonly swapsIso: boolean;
  private readonly known = new Map<string, string | undefined>();

  constructor(
    formats: string[],
    private readonly timeZone?: string,
  ) {
    this.hasFormats = formats.length > 0;
    this.patterns = formats.filter((format) => !isEpoch(format)).map(formatPattern);
    this.epochs = formats.filter(isEpoch);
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
    const fits = (pattern: RegExp): boolean => pattern.test(text);
    return this.patterns.some(fits) || USUAL.some(fits);
  }

  /** `order` is for dates such as 01/02/2024. `isExact` is for a workbook's date, which is ISO whatever `dateFormat` says. */
  parse(text: string, order: DayOrder, isKnownTime = false, isExact = false): ParsedTime | undefined {
    for (const [rank, pattern] of isExact ? [] : this.patterns.entries()) {
      const time = this.timeOf(pattern.exec(text), {});
      if (time) return { ...time, rank };
    }
    const yearFirst: Places = this.swapsIso && !isExact ? { day: 'month', month: 'day' } : {};
    for (const pattern of USUAL) {
      const match = pattern.exec(text);
      if (match) return pattern === USUAL[0] ? this.timeOf(match, yearFirst) : this.inOrder(match, order);
    }
    if (!isKnownTime) return undefined;
    if (this.epochs.length > 0) return this.epochs.map((name, rank) => epochTime(text, name, rank)).find(Boolean);
    return this.timeOf(COMPACT.exec(text), yearFirst);
  }

  /**
   * A pattern for times that exist and are spelled like this one. With `isOpen`, they exist in every order of day and month.
   * It leaves out the hours that the zone repeats, whose rows have to be looked at.
   */
  patternOf(time: ParsedTime, text: string, isOpen: boolean): string | undefined {
    const { format, months, hasZone, extraDigits, rank } = time;
    if (rank > 0 && this.patterns.length + this.epochs.length > 1) return undefined;
    if (isEpoch(format))
      return /^[1-9]\d*$/.test(text) && text.length < 12 + (EPOCHS[format] ?? 0)
        ? String.raw`[1-9]\d{${text.length - 1}}`
        : undefined;
    const id = [format, hasZone, extraDigits, isOpen].join();
    if (this.known.has(id)) return this.known.get(id);
    const watched = this.timeZone && !hasZone ? repeatedHours(this.timeZone) : [];
    const hours = HOURS.filter((hour) => !watched.includes(hour));
    const lengths = isOpen || !/%[mbB]/.test(format) || months > 0 ? MONTH_LENGTHS.slice(0, 1) : MONTH_LENGTHS;
    const patterns = lengths.map(({ months: numbers, days }) => {
      const names = numbers.map((number) => ENGLISH[number - 1] ?? '');
      return rendered(format, {
        Y: String.raw`[1-9]\d{3}`,
        y: isOpen ? String.raw`(?:0[1-9]|1\d|2[0-8])` : String.raw`\d\d`,
        m: among(numbers),
        b: anyCase(names.map((name) => name.slice(0, 3))),
        B: anyCase(names.filter((name) => name !== 'may')),
        d: isOpen ? among(numbers) : days,
        a: anyCase(WEEKDAYS),
        H: among(hours),
        I: among(HOURS.slice(1, 13).filter((hour) => !watched.some((other) => other % 12 === hour % 12))),
        M: String.raw`[0-5]\d`,
        S: String.raw`[0-5]\d`,
        f: !extraDigits
          ? String.raw`\d{1,6}`
          : String.raw`\d{6}0${extraDigits === 'lost' ? String.raw`*[1-9]\d*` : '+'}`,
        p: anyCase(['am', 'pm']),
      });
    });
    // Without its zeros, a part would run into the next, or the date would be a version.
    const needsZeros =
      /%[YymdHIMS]%[YymdHIMS]|^%[dmy]\.%[dm]\.%[dy]$/.test(format) || (isOpen && format.includes('%y'));
    const pattern = `(?:${patterns.join('|')})`;
    this.known.set(id, needsZeros ? pattern.replaceAll('0?', '0') : pattern);
    return this.known.get(id);
  }

  private inOrder(match: RegExpExecArray, open: DayOrder): ParsedTime | undefined {
    const { first, next = '', year = '', mark = '', hour } = match.groups ?? {};
    const possible = this.stated.filter(({ order }) => order !== 'year first' || year.length === 2);
    if (!first)
      return this.timeOf(
        match,
        possible.some(({ format }) => /%y.*%[bB]/.test(format)) ? { year: 'day', day: 'year' } : {},
      );
    const alike = possible.filter(({ format }) => format.includes(`${mark}%`));
    const stated = new Set((alike.length > 0 ? alike : possible).map(({ order }) => order));
    const [order = open] = stated.size === 1 ? stated : [];
    if (order === 'year first' && (year.length !== 2 || first.length !== 2)) return undefined;
    const time = this.timeOf(match, ORDERED[order]);
    const isVersion = mark === '.' && first.length + next.length < 4;
    const mayBeCode =
      year.length === 2 && !hour && alike.length === 0 && (isVersion || (mark === '-' && this.hasFormats));
    return time && { ...time, dependsOnOrder: stated.size !== 1, mayBeCode };
  }

  private minutesAhead(zone: string, year: number): number | undefined {
    const [, sign, hours, minutes = 0] = /([-+])(\d\d):?(\d\d)?/.exec(zone) ?? [];
    if (sign) return (sign === '-' ? -1 : 1) * (60 * Number(hours) + Number(minutes));
    const { timeZone } = this;
    const meanings = (ZONE_NAMES[zone.toUpperCase()] ?? []).map((ahead) => 60 * ahead);
    if (meanings.length === 1) return meanings[0];
    const own = timeZone ? [0, 6].map((month) => offsetAt(timeZone, Date.UTC(year, month)) / 60_000) : [];
    return meanings.find((ahead) => own.includes(ahead));
  }

  private timeOf(match: RegExpExecArray | null, places: Places): ParsedTime | undefined {
    if (!match) return undefined;
    const part = (name: string): string => match.groups?.[places[name] ?? name] ?? '';
    const [monthName = '', half, fraction = '', zone] = ['monthName', 'half', 'fraction', 'zone'].map((name) =>
      part(name).toLowerCase(),
    );
    const [shortYear = 0, day = 0, shown = 0, minute = 0, second = 0] = ['year', 'day', 'hour', 'minute', 'second'].map(
      (name) => Number(part(name)),
    );
    // As strptime does, a short year from 69 on is in the last century.
    const year = shortYear + (part('year').length > 2 ? 0 : shortYear < 69 ? 2000 : 1900);
    const named = monthName ? MONTHS.filter((names) => names.some((name) => name.startsWith(monthName))) : [];
    const month = named.length === 1 ? MONTHS.indexOf(named[0] ?? []) + 1 : Number(part('month'));
    // Loggers write the end of a day as 24:00.
    const isEndOfDay = shown === 24 && !half && minute + second + Number(fraction) === 0;
    const ahead = zone ? this.minutesAhead(zone, year) : 0;
    const date = new Date(new Date(0).setUTCFullYear(year, month - 1, day));
    if (year < 1 || date.getUTCMonth() !== month - 1 || ahead === undefined) return undefined;
    if ((shown > (half ? 12 : 23) && !isEndOfDay) || minute > 59 || second > 59) return undefined;

    const hour = half ? (shown % 12) + (half === 'pm' ? 12 : 0) : shown;
    const isOddHour = isEndOfDay || (half !== '' && shown === 0);
    const english = ENGLISH[month - 1] ?? '';
    const directives = {
      year: part('year').length > 2 ? '%Y' : '%y',
      month: '%m',
      monthName: monthName === english.slice(0, 3) ? '%b' : monthName === english && '%B',
      day: '%d',
      weekday: WEEKDAYS.includes(part('weekday').toLowerCase()) && '%a',
      hour: !isOddHour && (half ? '%I' : '%H'),
      half: !isOddHour && '%p',
      minute: !isEndOfDay && '%M',
      second: !isEndOfDay && '%S',
      fraction: !isEndOfDay && '%f',
    };
    const pieces = match[0].split('').map((character) => (character === '%' ? '%%' : character));
    for (const [name, directive] of Object.entries(directives)) {
      const span = match.indices?.groups?.[places[name] ?? name];
      if (span && directive) pieces.fill('', ...span)[span[0]] = directive;
    }
    const milliseconds = 1000 * (second + Number(`0.${fraction}`));
    return {
      format: pieces.join(''),
      months: monthName && !directives.monthName ? month - 1 : 0,
      minutes: (isOddHour ? 60 * hour : 0) - ahead,
      clock: date.getTime() + 60_000 * (60 * hour + minute - ahead) + milliseconds,
      hasClock: part('hour') !== '',
      hasZone: zone !== '',
      extraDigits: isEndOfDay ? undefined : extraDigitsOf(fraction),
      rank: this.patterns.length,
    };
  }
}

function extraDigitsOf(fraction: string): ParsedTime['extraDigits'] {
  return fraction.length <= 6 ? undefined : /[1-9]/.test(fraction.slice(6)) ? 'lost' : 'zeros';
}

const [FIRST_CLOCK, END_OF_CLOCKS] = [Date.parse('0001-01-01'), Date.parse('+010000-01-01')];

function epochTime(text: string, format: string, rank: number): ParsedTime | undefined {
  const [, whole, decimals = ''] = /^(-?\d{1,15})(?:[.,](\d{1,14}))?$/.exec(text) ?? [];
  const digits = EPOCHS[format] ?? 0;
  const clock = Number(`${whole}.${decimals}`) * 10 ** (3 - digits);
  if (!(clock >= FIRST_CLOCK && clock < END_OF_CLOCKS)) return undefined;
  const extraDigits = extraDigitsOf('0'.repeat(digits) + decimals);
  return { format, months: 0, minutes: 0, clock, hasClock: true, hasZone: true, extraDigits, rank };
}

/** DuckDB casts these several times as quickly as it follows a format. */
const ISO = /^%Y-%m-%d(?:[T ]%H:%M:%S(?:\.%f)?(?:Z|\+00|\+00:00)?)?$/;

/** SQL for the clock that a text in this spelling shows, and NULL for a text in another. */
function clockSql(text: string, { format, months, minutes, extraDigits }: ParsedTime, isOnly: boolean): string {
  if (isEpoch(format)) {
    const number = `TRY_CAST(replace(${text}, ',', '.') AS DECIMAL(30, 14))`;
    const count = `floor(${number} * ${10 ** (6 - (EPOCHS[format] ?? 0))})`;
    const micros = `CASE WHEN regexp_full_match(${text}, '\\d+') THEN TRY_CAST(${text} || '${'0'.repeat(6 - (EPOCHS[format] ?? 0))}' AS BIGINT) ELSE TRY_CAST(${count} AS BIGINT) END`;
    return `make_timestamp(${isOnly ? micros : `CASE WHEN ${micros} < ${END_OF_CLOCKS}000 THEN ${micros} END`})`;
  }
  const cut = extraDigits ? String.raw`regexp_replace(${text}, '([.,:]\d{6})\d+', '\1')` : text;
  const shift = months || minutes ? ` + INTERVAL '${months} months ${minutes} minutes'` : '';
  const clock = `(try_strptime(${cut}, ${quoteText(format)})${shift})`;
  const word = '[A-Za-z]+';
  const shape = rendered(
    format,
    { Y: '\\d{4}', y: '\\d\\d', f: '\\d+', a: word, b: word, B: word, p: word },
    '\\d\\d?',
  );
  return isOnly ? clock : `CASE WHEN regexp_full_match(${text}, ${quoteText(shape)}) THEN ${clock} END`;
}

/** SQL for the times in `text`, which are spelled as the examples are. */
export function timeSql(text: string, examples: ParsedTime[], type: DuckDBType, timeZone: string | undefined): string {
  const typed = (clock: string, { hasZone }: ParsedTime): string =>
    type.typeId === DuckDBTypeId.TIMESTAMP_TZ
      ? instantOf(clock, hasZone ? undefined : timeZone)
      : `CAST(${clock} AS ${type})`;
  const [first] = examples as [ParsedTime];
  if (examples.every(({ format, hasZone }) => ISO.test(format) && (!timeZone || hasZone === first.hasZone)))
    return typed(`CAST(${text} AS TIMESTAMP)`, first);
  const sorted = examples.toSorted((a, b) => a.rank - b.rank || Number(!a.extraDigits) - Number(!b.extraDigits));
  const distinct = sorted.filter(({ format }, index) => sorted.findIndex((other) => other.format === format) === index);
  return `coalesce(${distinct.map((time) => typed(clockSql(text, time, distinct.length === 1), time)).join(', ')})`;
}

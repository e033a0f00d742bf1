/**
 * The spellings that DuckDB can read by itself. A pattern matches only text that the careful reader would give the same
 * value and type, and it matches a text in one way only, so that a row of many fields cannot make it backtrack for long.
 */
import { DuckDBTypeId } from '@duckdb/node-api';
import { quoteText } from '../../../workspace/sql.js';
import type { ReadingRules } from '../reading-rules.js';
import type { ColumnPlan } from '../values/column-plan.js';
import { ORDERS } from '../values/times.js';
import { instantOf } from '../values/types.js';

const { BIGINT, INTEGER, DOUBLE, DECIMAL, BOOLEAN, DATE, TIMESTAMP, TIMESTAMP_TZ } = DuckDBTypeId;

export interface Spelling {
  pattern: string;
  /** For a field between commas that has no quotes, if the pattern can match a comma. */
  withoutComma?: string;
  /** SQL for the value, given SQL for its text. */
  value(text: string): string;
}

export function escaped(text: string): string {
  return text.replace(/[\\^$.*+?()[\]{}|/]/g, '\\$&');
}

export function wholeNumber(digits: number): string {
  return String.raw`(?:0|-?[1-9]\d{0,${digits - 1}})`;
}

/** With at most 17 significant digits. */
export function doubleNumber(separator: string): string {
  const point = escaped(separator);
  const small = String.raw`0(?:${point}(?:0{0,20}[1-9]\d{0,16}|0{1,20}))?`;
  const large = String.raw`[1-9](?!\d{15})(?!(?=\d*${point}\d)(?:\d|${point}(?=\d)){18})\d*(?:${point}\d{1,16})?`;
  return String.raw`-?(?:${small}|${large})(?:[eE][-+]\d\d?)?`;
}

function numberSpelling(
  { type, separator, profile, keepsSpelling }: ColumnPlan,
  rules: ReadingRules,
): Spelling | undefined {
  const cast = (text: string): string => `CAST(${text} AS ${type})`;
  if (type.typeId === BIGINT || type.typeId === INTEGER)
    return { pattern: wholeNumber(type.typeId === BIGINT ? 18 : 9), value: cast };
  if (type.typeId !== DOUBLE && type.typeId !== DECIMAL) return undefined;
  const digits = type.typeId === DECIMAL ? type.width - type.scale : 15;
  if (digits < 1) return undefined;
  const isSettled = rules.options.decimalSeparator ?? profile.numbers.shown ?? profile.numbers.doubt;
  if (!isSettled || keepsSpelling) return { pattern: wholeNumber(digits), value: cast };

  const group = separator === '.' ? ',' : '.';
  const point = escaped(separator);
  const fraction = type.typeId === DECIMAL && type.scale > 0 ? String.raw`(?:${point}\d{1,${type.scale}})?` : '';
  const plain =
    type.typeId === DOUBLE ? doubleNumber(separator) : String.raw`-?(?:0|[1-9]\d{0,${digits - 1}})${fraction}`;
  const grouped = String.raw`-?[1-9]\d{0,2}(?:${escaped(group)}\d{3}){1,3}(?:${point}\d{1,5})?`;
  const hasGroups = type.typeId === DOUBLE && profile.hasGroups;
  return {
    pattern: hasGroups ? `(?:${plain}|${grouped})` : plain,
    withoutComma: separator === '.' ? plain : wholeNumber(digits),
    value(text) {
      const digitsOnly = hasGroups ? `replace(${text}, '${group}', '')` : text;
      return cast(separator === ',' ? `replace(${digitsOnly}, ',', '.')` : digitsOnly);
    },
  };
}

/** Matches the days that exist. `format` has %Y, %m and %d. */
function datePattern(format: string, zero: string): string {
  const anyYear = String.raw`[1-9]\d{3}`;
  const leapYear = String.raw`(?:[1-9]\d(?:0[48]|[2468][048]|[13579][26])|2000)`;
  const days = [
    [anyYear, `(?:1[0-2]|${zero}[1-9])`, String.raw`(?:1\d|2[0-8]|${zero}[1-9])`],
    [anyYear, `(?:1[0-2]|${zero}[13-9])`, '(?:29|30)'],
    [anyYear, `(?:1[02]|${zero}[13578])`, '31'],
    [leapYear, `${zero}2`, '29'],
  ];
  const patterns = days.map((parts) =>
    escaped(format).replace(/%([Ymd])/g, (_, letter: string) => parts['Ymd'.indexOf(letter)] ?? ''),
  );
  return `(?:${patterns.join('|')})`;
}

const SHAPE =
  /^(?:\d{4}([-/.])\d\d?\1\d\d?|\d\d?([-/.])\d\d?\2\d{4})(?:([T ])\d\d?:\d\d(:\d\d(\.\d+)?)?( [AP]M)?(Z|[-+]\d\d(?::\d\d)?)?)?$/;

/** The spelling of the column's latest value, if DuckDB has it. */
function timeSpelling({ type, order, profile }: ColumnPlan, { times, options }: ReadingRules): Spelling | undefined {
  const example = profile.latest ?? '';
  const fromClock = (clock: string, hasZone: boolean): string =>
    type.typeId === TIMESTAMP_TZ
      ? instantOf(clock, hasZone ? undefined : options.timeZone)
      : `CAST(${clock} AS ${type})`;
  if (/^(\d{10}|\d{13})$/.test(example) && type.typeId !== DATE) {
    const isRead = times.parse('1'.padEnd(example.length, '0'), order, true)?.text.startsWith('2001-09-09 01:46:40');
    const value = (text: string): string =>
      fromClock(`make_timestamp(CAST(${text} AS BIGINT) * ${10 ** (16 - example.length)})`, true);
    return isRead ? { pattern: String.raw`[1-9]\d{${example.length - 1}}`, value } : undefined;
  }

  const [isShaped, yearMark, dayMark, gap = '', seconds, fraction, half, zone] = SHAPE.exec(example) ?? [];
  if (!isShaped || (gap && type.typeId === DATE)) return undefined;
  const isIso = /^\d{4}-\d\d-\d\d(.\d\d:|$)/.test(example) && !half;
  if (zone && !(isIso && seconds)) return undefined;
  const probeClock =
    gap && `${gap}04:05${seconds ? ':00' : ''}${fraction ? '.0' : ''}${half ? ' AM' : ''}${zone ? 'Z' : ''}`;
  const isMeant = (format: string): boolean => {
    const probe = format.replace('%Y', '2001').replace('%m', '02').replace('%d', '03') + probeClock;
    const orders = profile.times.shown ? [order] : ORDERS.slice(0, 2);
    return orders.every((one) => times.parse(probe, one, true)?.text.startsWith('2001-02-03'));
  };
  const formats = yearMark
    ? [['%Y', '%m', '%d']]
    : [
        ['%d', '%m', '%Y'],
        ['%m', '%d', '%Y'],
      ];
  const format = formats.map((parts) => parts.join(yearMark ?? dayMark)).find(isMeant);
  if (!format) return undefined;

  if (isIso) {
    const digits = options.subMicroseconds ? String.raw`\d{1,9}` : String.raw`(?:\d{1,5}|\d{6}0{0,3})`;
    const isUtc = !profile.hasOffset;
    const zones = !zone
      ? ''
      : isUtc
        ? String.raw`(?:Z|\+00|\+00:00)`
        : String.raw`(?:Z|[-+](?:0\d|1[0-4])(?::[0-5]\d)?)`;
    const rest = seconds ? String.raw`:[0-5]\d(?:\.${digits})?${zones}` : '';
    return {
      pattern:
        (zone ? '(?!9999)' : '') + datePattern(format, '0') + (gap && String.raw`[T ](?:[01]\d|2[0-3]):[0-5]\d${rest}`),
      value: (text) =>
        zone && !isUtc
          ? `CAST(CAST(${text} AS TIMESTAMPTZ) AS ${type})`
          : fromClock(`CAST(${text} AS TIMESTAMP)`, zone !== undefined),
    };
  }
  const clock = [
    [
      gap,
      half ? `${gap}%I:%M` : `${gap}%H:%M`,
      gap + (half ? '(?:1[0-2]|0?[1-9])' : String.raw`(?:1\d|2[0-3]|0?\d)`) + String.raw`:[0-5]\d`,
    ],
    [seconds, ':%S', String.raw`:[0-5]\d`],
    [fraction, '.%f', String.raw`\.\d{1,6}`],
    [half, ' %p', ' [AP]M'],
  ].filter(([isThere]) => isThere);
  return {
    pattern: datePattern(format, '0?') + clock.map(([, , pattern]) => pattern).join(''),
    value: (text) =>
      fromClock(`strptime(${text}, ${quoteText(format + clock.map(([, part]) => part).join(''))})`, false),
  };
}

/** For a column that is not text. Undefined if only NULL can be matched, since no value has shown a spelling that DuckDB reads. */
export function spellingOf(plan: ColumnPlan, rules: ReadingRules): Spelling | undefined {
  const { type, keepsSpelling } = plan;
  if (type.typeId === BOOLEAN)
    return {
      pattern: keepsSpelling ? '(?:true|false)' : '(?:true|false|True|False|TRUE|FALSE)',
      value: (text) => `CAST(${text} AS BOOLEAN)`,
    };
  if (![DATE, TIMESTAMP, TIMESTAMP_TZ].includes(type.typeId)) return numberSpelling(plan, rules);
  return timeSpelling(plan, rules);
}

/** SQL for a text that is NULL if it is one of these. */
export function unlessAmong(text: string, nulls: string[]): string {
  return nulls.length > 0 ? `CASE WHEN ${text} NOT IN (${nulls.map(quoteText).join(', ')}) THEN ${text} END` : text;
}

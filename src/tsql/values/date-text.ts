/** Dates and times to and from text, as SQL Server reads and writes them in US English. */
import { quoteText } from '../../workspace/sql.js';
import { unsupported } from '../errors.js';
import { countsDays, LONG_TEXT, type SqlType } from './types.js';
import { once, type Value } from './value.js';

/**
 * The date and the time of each CONVERT style, for strftime. `%e` and `%l` are the day and the hour padded with a space.
 * `%F` is the fraction of the second with its separator, and `%Q` the same unless it is zero.
 */
const STYLES = new Map<number, [date: string, time: string]>([
  [100, ['%b %e %Y', '%l:%M%p']],
  [101, ['%m/%d/%Y', '']],
  [102, ['%Y.%m.%d', '']],
  [103, ['%d/%m/%Y', '']],
  [104, ['%d.%m.%Y', '']],
  [105, ['%d-%m-%Y', '']],
  [106, ['%d %b %Y', '']],
  [107, ['%b %d, %Y', '']],
  [108, ['', '%H:%M:%S']],
  [109, ['%b %e %Y', '%l:%M:%S%F%p']],
  [110, ['%m-%d-%Y', '']],
  [111, ['%Y/%m/%d', '']],
  [112, ['%Y%m%d', '']],
  [113, ['%d %b %Y', '%H:%M:%S%F']],
  [114, ['', '%H:%M:%S%F']],
  [120, ['%Y-%m-%d', '%H:%M:%S']],
  [121, ['%Y-%m-%d', '%H:%M:%S%F']],
  [122, ['%m/%d/%y', '%l:%M:%S %p']],
  [123, ['%Y-%m-%d', '']],
  [126, ['%Y-%m-%d', '%H:%M:%S%Q']],
  [127, ['%Y-%m-%d', '%H:%M:%S%Q']],
]);
const SAME_STYLES = new Map([
  [24, 108],
  [25, 121],
]);
const SHORT_YEAR_STYLES = [1, 2, 3, 4, 5, 6, 7, 10, 11, 12];
const COLON_STYLES = [109, 113, 114];

function styleNumbered(style: number): { number: number; date: string; time: string } {
  const number = SAME_STYLES.get(style) ?? (style < 24 ? style + 100 : style);
  const [date, time] = STYLES.get(number) ?? unsupported(`the date style ${style}`);
  return { number, date: SHORT_YEAR_STYLES.includes(style) ? date.replace('%Y', '%y') : date, time };
}

/** `timestamp` is the value as a TIMESTAMP, and `type` the type that it had. */
export function formatDate(timestamp: Value, type: SqlType, style = countsDays(type) ? 0 : 121): string {
  const { number, date, time } = styleNumbered(style);
  const parts = [type.name === 'time' ? '' : date, type.name === 'date' ? '' : time].filter(Boolean);
  if (parts.length === 0) unsupported(`the style ${style} for a ${type.name}`);
  const zone = number === 126 ? '+00:00' : number === 127 ? 'Z' : ' +00:00';
  const format = parts.join(number >= 126 ? 'T' : ' ') + (type.name === 'datetimeoffset' && time ? zone : '');
  const separator = countsDays(type) && COLON_STYLES.includes(number) ? ':' : '.';
  return once([timestamp], ({ sql }) => {
    const fraction = type.scale ? `'${separator}' || left(strftime(${sql}, '%f0'), ${type.scale})` : "''";
    const special: Record<string, string> = {
      '%e': `lpad(strftime(${sql}, '%-d'), 2, ' ')`,
      '%l': `lpad(strftime(${sql}, '%-I'), 2, ' ')`,
      '%F': fraction,
      '%Q': `CASE WHEN ${sql} = date_trunc('second', ${sql}) THEN '' ELSE ${fraction} END`,
    };
    const pieces = format.split(/(%[elFQ])/).filter(Boolean);
    return pieces.map((piece) => special[piece] ?? `strftime(${sql}, '${piece}')`).join(' || ');
  });
}

const DAY = [
  String.raw`\d{1,4}[-/.]\d{1,2}[-/.]\d{1,4}`,
  String.raw`\d{8}|\d{6}|\d{4}`,
  String.raw`[A-Z]{3,9} +\d{1,2}[ ,]+(?:\d{4}|\d\d)`,
  String.raw`\d{1,2}[ /-][A-Z]{3,9}[ ,/-]+(?:\d{4}|\d\d)`,
  String.raw`[A-Z]{3,9}[ ,]+\d{4}`,
].join('|');
const CLOCK = String.raw`(\d{1,2})(?::([0-5]?\d)(?::([0-5]?\d)(?:([.:])(\d{0,9}))?)?)? *([AP]M)?`;
const MOMENT = String.raw`^(?:(${DAY})(?:$|T| +))?(?:${CLOCK})? *(Z|[+-]\d\d?:\d\d)?$`;
const FIELDS = ['day', 'hour', 'minute', 'second', 'mark', 'fraction', 'half', 'zone'] as const;
const NAMED_MONTHS = ['%b %d %Y', '%B %d %Y', '%d %b %Y', '%d %B %Y', '%b %Y', '%B %Y'];
/** What DuckDB reads as SQL Server does. Most literals are of this form, and they are spared the long way. */
const PLAIN_ISO = /^\d{4}-\d\d-\d\d([ T]([01]\d|2[0-3]):[0-5]\d:[0-5]\d(\.\d{1,3}0{0,4})?)?$/;

/** A TIMESTAMP, or NULL if the text is none that `type` takes. For a datetimeoffset, it is in UTC. */
export function parseDate(text: Value, type: SqlType, style = 0): string {
  const { date: order } = styleNumbered(style);
  const isDayFirst = order.startsWith('%d');
  const iso = text.literal?.replace(/^(\d{4})(\d\d)(\d\d)$/, '$1-$2-$3') ?? '';
  const hasLongFraction = countsDays(type) && /\.\d{4}/.test(iso);
  if (PLAIN_ISO.test(iso) && !isDayFirst && !hasLongFraction) return `TRY_CAST('${iso}' AS TIMESTAMP)`;
  const cleaned = { sql: `upper(trim(${text.sql}, ' '))`, type: LONG_TEXT };
  return once([cleaned], ({ sql }) => {
    const pattern = quoteText(MOMENT);
    const fields = `regexp_extract(${sql}, ${pattern}, [${FIELDS.map((name) => `'${name}'`).join(', ')}])`;
    const moment = once([{ sql: fields, type }], (parts) => momentOf((name) => `${parts.sql}['${name}']`, type, order));
    return `CASE WHEN regexp_matches(${sql}, ${pattern}) THEN ${moment} END`;
  });
}

function momentOf(field: (name: (typeof FIELDS)[number]) => string, type: SqlType, order: string): string {
  const number = (name: 'hour' | 'minute' | 'second') => `CAST('0' || ${field(name)} AS BIGINT)`;
  const [half, fraction, zone] = [field('half'), field('fraction'), field('zone')];
  const hour = `CASE ${half} WHEN '' THEN ${number('hour')} WHEN 'AM' THEN ${number('hour')} % 12 ELSE ${number('hour')} % 12 + 12 END`;
  // After a colon, the digits count milliseconds.
  const tenthsOfMicroseconds = `CASE ${field('mark')} WHEN ':' THEN CAST('0' || ${fraction} AS BIGINT) * 10000
    ELSE CAST(rpad(${fraction}, 7, '0') AS BIGINT) END`;
  const microseconds = `((${hour} * 60 + ${number('minute')}) * 60 + ${number('second')}) * 1000000
    + (${tenthsOfMicroseconds} + ${type.scale === 6 ? 5 : 0}) // 10`;
  const isValid = [
    `${number('hour')} <= CASE ${half} WHEN 'AM' THEN 12 ELSE 23 END`,
    `(${field('hour')} = '' OR ${field('minute')} <> '' OR ${half} <> '')`,
    ...(countsDays(type) ? [`length(${fraction}) <= 3`, `length(${zone}) <= 1`] : []),
  ];
  const offset =
    type.name === 'datetimeoffset'
      ? ` - CAST(CASE WHEN length(${zone}) > 1 THEN ltrim(${zone}, '+') || ':00' ELSE '0:00:00' END AS INTERVAL)`
      : '';
  return `CASE WHEN ${isValid.join(' AND ')} THEN ${dayOf(field('day'), type, order)} + to_microseconds(${microseconds})${offset} END`;
}

/** A year of two digits lies between 1950 and 2049. */
function dayOf(text: string, type: SqlType, order: string): string {
  const shortYear = (century: string, tens: string): [string, string][] => [
    [String.raw`^(${tens}\d{5})$`, String.raw`${century}\1`],
    order.startsWith('%y')
      ? [String.raw`^(${tens}\d \d+ \d\d?)$`, String.raw`${century}\1`]
      : [String.raw`^((?:\d\d?|[A-Z]+) \w+ )(${tens}\d)$`, String.raw`\1${century}\2`],
  ];
  const spaced = [...shortYear('20', '[0-4]'), ...shortYear('19', '[5-9]')].reduce(
    (sql, [pattern, replacement]) => `regexp_replace(${sql}, '${pattern}', '${replacement}')`,
    `regexp_replace(${text}, '[-/., ]+', ' ', 'g')`,
  );
  const isDayFirst = order.startsWith('%d');
  const yearFirst = isDayFirst && countsDays(type) ? '%Y %d %m' : '%Y %m %d';
  const yearLast = [isDayFirst ? '%d %m %Y' : '%m %d %Y', ...NAMED_MONTHS].map((format) => `'${format}'`);
  return once(
    [{ sql: spaced, type }],
    ({ sql }) => `CASE WHEN ${sql} = '' THEN TIMESTAMP '1900-01-01'
    WHEN regexp_matches(${sql}, '^\\d{4}') THEN try_strptime(${sql}, ['${yearFirst}', '%Y%m%d', '%Y'])
    WHEN regexp_matches(${sql}, ' \\d{4}$') THEN try_strptime(${sql}, [${yearLast.join(', ')}]) END`,
  );
}

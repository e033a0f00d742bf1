import { reject, unsupported } from '../errors.js';
import { asText } from '../values/as-text.js';
import { asInteger, convert } from '../values/conversions.js';
import { fitted, instantOf, localTimeOf } from '../values/dates.js';
import { dateOverflow } from '../values/operators.js';
import { BIGINT, countsDays, DATE, DATETIME, DATETIME2, INT, typeNamed, type SqlType } from '../values/types.js';
import { castTo, integer, once, raise, typed, wholeNumber, type Value } from '../values/value.js';
import { scalar, type ScalarFunction } from './signature.js';

const UTC_OFFSET = typeNamed('datetimeoffset', { isUtc: true });
const CLOCK_PARTS = ['hour', 'minute', 'second', 'millisecond', 'microsecond'];

/** Each date part's full name, by its T-SQL names. */
export const DATE_PARTS = new Map(
  [
    'year yy yyyy',
    'quarter qq q',
    'month mm m',
    'dayofyear dy y',
    'day dd d',
    'week wk ww',
    'iso_week isowk isoww',
    'weekday dw w',
    'hour hh',
    'minute mi n',
    'second ss s',
    'millisecond ms',
    'microsecond mcs',
  ].flatMap((line) => line.split(' ').map((name, _, [part = name]) => [name, part] as const)),
);

/** A number counts days as a datetime does. Text becomes `forText`. */
function asDate(value: Value, forText: SqlType = DATETIME2): Value {
  return value.type.family === 'time' ? value : convert(value, value.type.family === 'text' ? forText : DATETIME);
}

function requirePart(name: string, part: string, { type }: Value): void {
  if (type.name === (CLOCK_PARTS.includes(part) ? 'date' : 'time'))
    reject(`${name} cannot use the ${part} of a ${type.name}. CAST it to datetime2 first.`);
}

/** Weeks start on Sunday in T-SQL and on Monday in DuckDB. */
const startOf = (part: string, sql: string): string =>
  part === 'week'
    ? `(date_trunc('week', ${sql} + INTERVAL 1 DAY) - INTERVAL 1 DAY)`
    : `date_trunc('${part === 'iso_week' ? 'week' : unitOf(part)}', ${sql})`;

/** As a distance, a day of the year or of the week is a day. */
const unitOf = (part: string): string =>
  part === 'dayofyear' || part === 'weekday'
    ? 'day'
    : part === 'iso_week'
      ? unsupported('iso_week as a distance')
      : part;

/** The number of the part's boundaries that lie between two moments. */
function boundaries(part: string, from: string, to: string): string {
  const [start, end] = [startOf(part, from), startOf(part, to)];
  return part === 'week' ? `date_diff('day', ${start}, ${end}) // 7` : `date_diff('${unitOf(part)}', ${start}, ${end})`;
}

function datePart(part: string, value: Value): Value {
  const date = asDate(value);
  requirePart('DATEPART', part, date);
  const special: Record<string, (sql: string) => string> = {
    week: (sql) => `${boundaries('week', `date_trunc('year', ${sql})`, sql)} + 1`,
    iso_week: (sql) => `week(${sql})`,
    weekday: (sql) => `dayofweek(${sql}) + 1`,
    millisecond: (sql) => `millisecond(${sql}) % 1000`,
    microsecond: (sql) => `microsecond(${sql}) % 1000000`,
  };
  return integer(once([localTimeOf(date)], ({ sql }) => special[part]?.(sql) ?? `date_part('${part}', ${sql})`));
}

function dateName(part: string, value: Value): Value {
  const number = datePart(part, value);
  const format = part === 'month' ? '%B' : part === 'weekday' ? '%A' : undefined;
  const sql = format ? `strftime(${localTimeOf(asDate(value)).sql}, '${format}')` : asText(number).sql;
  return typed(sql, typeNamed('nvarchar', { length: 30 }));
}

function dateAdd(part: string, count: Value, value: Value): Value {
  const date = asDate(value, DATETIME);
  const { type } = date;
  requirePart('DATEADD', part, date);
  if (part === 'microsecond' && countsDays(type))
    reject(`DATEADD cannot add microseconds to a ${type.name}. CAST it to datetime2 first.`);
  // Only months and years depend on the local date.
  const start = ['year', 'quarter', 'month'].includes(part) ? localTimeOf(date) : instantOf(date);
  const sql = once([convert(count, INT), start], (n, from) => {
    const sum = fitted(`try(${from.sql} + INTERVAL (${n.sql}) ${unitOf(part)})`, type);
    return `CASE WHEN ${n.sql} IS NOT NULL AND ${from.sql} IS NOT NULL THEN coalesce(${sum}, ${dateOverflow(type)}) END`;
  });
  return castTo(sql, type);
}

const dateDiff = (type: SqlType) => (part: string) =>
  scalar((from, to) => {
    const [start, end] = [instantOf(asDate(from, UTC_OFFSET)), instantOf(asDate(to, UTC_OFFSET))];
    return convert(typed(boundaries(part, start.sql, end.sql), BIGINT), type);
  });

function dateTrunc(part: string, value: Value): Value {
  const date = asDate(value);
  requirePart('DATETRUNC', part, date);
  return castTo(startOf(part, localTimeOf(date).sql), date.type);
}

function fromParts(type: SqlType, parts: Value[]): Value {
  const refusal = raise(`the parts do not make a ${type.name}. Check each against its range.`);
  const sql = once(
    parts.map((part) => convert(part, INT)),
    (...numbers) => {
      const [year, month, day, hour = '0', minute = '0', second = '0', milliseconds = '0'] = numbers.map(
        (number) => number.sql,
      );
      const moment = `CASE WHEN ${hour} < 24 AND ${second} < 60 AND ${milliseconds} BETWEEN 0 AND 999
      THEN try(make_timestamp(${year}, ${month}, ${day}, ${hour}, ${minute}, ${second}) + to_milliseconds(${milliseconds})) END`;
      return `CASE WHEN ${numbers.map((number) => `${number.sql} IS NOT NULL`).join(' AND ')} THEN coalesce(${fitted(moment, type)}, ${refusal}) END`;
    },
  );
  return castTo(sql, type);
}

export function atTimeZone(value: Value, zone: Value): Value {
  if (zone.literal?.toUpperCase() !== 'UTC') unsupported("AT TIME ZONE other than 'UTC'");
  if (value.type.family !== 'time' || ['date', 'time'].includes(value.type.name))
    reject(`AT TIME ZONE does not apply to ${value.type.name}. CAST it to datetime2 first.`);
  return castTo(value.sql, { ...UTC_OFFSET, scale: value.type.scale });
}

/** The type in which each function tells the time. Azure SQL's clock is always UTC. */
export const CLOCKS = new Map(
  Object.entries({
    GETDATE: DATETIME,
    GETUTCDATE: DATETIME,
    CURRENT_TIMESTAMP: DATETIME,
    CURRENT_DATE: DATE,
    SYSDATETIME: DATETIME2,
    SYSUTCDATETIME: DATETIME2,
    SYSDATETIMEOFFSET: UTC_OFFSET,
  }),
);

/** DuckDB's clock stands still during a script, so it serves only SQL that is kept for later. */
export function now(type: SqlType, isStored: boolean): Value {
  const microseconds = isStored ? 'epoch_us(now())' : `${Date.now()}000`;
  // Of the 300ths of a second in a datetime, the hundredths are exact.
  return castTo(`make_timestamp(${microseconds}${countsDays(type) ? ' // 10000 * 10000' : ''})`, type);
}

export const DATE_FUNCTIONS: Record<string, ScalarFunction> = {
  YEAR: scalar((date) => datePart('year', date)),
  MONTH: scalar((date) => datePart('month', date)),
  DAY: scalar((date) => datePart('day', date)),
  EOMONTH: scalar((date, months) => {
    const moved = dateAdd('month', asInteger(months ?? wholeNumber(0)), convert(asDate(date), DATE));
    return typed(`last_day(${moved.sql})`, DATE);
  }, 1),
  DATEFROMPARTS: { arity: [3, 3], lower: (...parts) => fromParts(DATE, parts) },
  DATETIMEFROMPARTS: { arity: [7, 7], lower: (...parts) => fromParts(DATETIME, parts) },
  ISDATE: scalar((value) =>
    integer(
      once(
        [asText(value)],
        (text) =>
          `coalesce(trim(${text.sql}) <> '' AND ${convert(text, DATETIME, { how: 'try' }).sql} IS NOT NULL, false)`,
      ),
    ),
  ),
};

/** The functions whose first argument is a date part. */
export const DATE_PART_FUNCTIONS = new Map<string, (part: string) => ScalarFunction>(
  Object.entries({
    DATEPART: (part: string) => scalar((date) => datePart(part, date)),
    DATENAME: (part: string) => scalar((date) => dateName(part, date)),
    DATETRUNC: (part: string) => scalar((date) => dateTrunc(part, date)),
    DATEADD: (part: string) => scalar((count, date) => dateAdd(part, count, date)),
    DATEDIFF: dateDiff(INT),
    DATEDIFF_BIG: dateDiff(BIGINT),
  }),
);

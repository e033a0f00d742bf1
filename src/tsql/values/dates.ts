/** The date and time types. Each is computed as a TIMESTAMP, and then fitted to its type. */
import { unsupported } from '../errors.js';
import { DATETIME2, type SqlType } from './types.js';
import { once, type Value } from './value.js';

/** Day zero of datetime, and the day of a time that has none. */
export const EPOCH = "TIMESTAMP '1900-01-01'";
const MICROSECONDS_PER_DAY = 86_400_000_000;
const RANGES: Record<string, [first: string, tooLate: string]> = {
  datetime: ['1753-01-01', '10000-01-01'],
  smalldatetime: ['1900-01-01', '2079-06-07'],
};

/** The moment as a TIMESTAMP. For a datetimeoffset, it is in UTC. */
export function instantOf({ sql, type }: Value): Value {
  return { sql: type.name === 'time' ? `(DATE '1900-01-01' + ${sql})` : `CAST(${sql} AS TIMESTAMP)`, type: DATETIME2 };
}

/** The date and time as a clock shows them. DuckDB keeps no offset, so a datetimeoffset must be known to have none. */
export function localTimeOf(value: Value): Value {
  if (value.type.name === 'datetimeoffset' && !value.type.isUtc)
    unsupported("the local time of a datetimeoffset, as it keeps only UTC. Write the value AT TIME ZONE 'UTC'");
  return instantOf(value);
}

export const daysSinceEpoch = (value: Value): string =>
  `(date_diff('microsecond', ${EPOCH}, ${instantOf(value).sql}) / ${MICROSECONDS_PER_DAY})`;

export const afterDays = (start: string, days: string): string =>
  `try(${start} + to_microseconds(CAST(CAST(${days} AS DOUBLE) * ${MICROSECONDS_PER_DAY} AS BIGINT)))`;

/** Changes the microseconds within the second. */
function withFraction(sql: string, change: (microseconds: string) => string): string {
  return `date_trunc('second', ${sql}) + to_microseconds(CAST(${change(`(microsecond(${sql}) % 1000000)`)} AS BIGINT))`;
}

/** datetime counts in 300ths of a second. It is kept as it is shown, to the millisecond. */
const ticks = (microseconds: string) => `((${microseconds} * 3 + 5000) // 10000)`;

/** A datetime with all the digits of its 300ths, as it has them in a finer type. */
export function unrounded(timestamp: Value): string {
  return once([timestamp], ({ sql }) =>
    withFraction(sql, (microseconds) => `(${ticks(microseconds)} * 10000 + 1) // 3`),
  );
}

function rounded(sql: string, { name, scale = 7 }: SqlType): string {
  if (name === 'smalldatetime') return `date_trunc('minute', ${sql} + INTERVAL 30001 MILLISECOND)`;
  if (name === 'datetime') return withFraction(sql, (microseconds) => `(${ticks(microseconds)} * 10 + 1) // 3 * 1000`);
  if (name === 'date' || scale >= 6) return sql;
  const unit = 10 ** (6 - scale);
  return withFraction(sql, (microseconds) => `(${microseconds} + ${unit / 2}) // ${unit} * ${unit}`);
}

/** A TIMESTAMP rounded to the type, or NULL if it is outside the type's range. */
export function fitted(timestamp: string, type: SqlType): string {
  const [first, tooLate] = RANGES[type.name] ?? ['0001-01-01', '10000-01-01'];
  return once(
    [{ sql: timestamp, type }],
    ({ sql }) =>
      `CASE WHEN ${sql} >= TIMESTAMP '${first}' AND ${sql} < TIMESTAMP '${tooLate}' THEN ${rounded(sql, type)} END`,
  );
}

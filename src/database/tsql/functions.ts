import { comparable } from './operators.js';
import { asText, number, oneOf, text, unknown, type Value } from './value.js';

export interface ScalarFunction {
  /** The fewest and the most arguments. */
  arity: [number, number];
  lower(...values: Value[]): Value;
}

const fixed = (lower: ScalarFunction['lower']): ScalarFunction => ({ arity: [lower.length, lower.length], lower });
const atLeast = (fewest: number, lower: ScalarFunction['lower']): ScalarFunction => ({ arity: [fewest, 254], lower });
const call = (name: string, values: Value[]) => `${name}(${values.map(({ sql }) => sql).join(', ')})`;
const ofText = (name: string) => fixed((value) => text(`${name}(${asText(value)})`));
const ofNumber = (name: string) => fixed((value) => number(`${name}(${value.sql})`));
const choosing = (name: string, fewest: number) => atLeast(fewest, (...values) => oneOf(call(name, values), values));
const integer = (sql: string) => number(`CAST(${sql} AS INTEGER)`);
const timestamp = ({ sql }: Value) => `CAST(${sql} AS TIMESTAMP)`;
/** Azure SQL's clock is always UTC. */
const utcNow = fixed(() => unknown("timezone('UTC', now())"));

/** JSON_VALUE answers only for a scalar, and JSON_QUERY only for an object or array. */
function jsonPart(json: Value, path: Value, test: 'IN' | 'NOT IN'): Value {
  const place = `${json.sql}, ${path.sql.replace(/^'lax\s+/i, "'")}`;
  return text(`CASE WHEN json_type(${place}) ${test} ('OBJECT', 'ARRAY') THEN json_extract_string(${place}) END`);
}

function charIndex(sought: Value, within: Value, start?: Value): Value {
  const skipped = start ? `greatest(${start.sql} - 1, 0)` : '0';
  const found = `instr(lower(substring(${asText(within)}, ${skipped} + 1)), lower(${asText(sought)}))`;
  return integer(`CASE WHEN ${asText(sought)} = '' OR ${found} = 0 THEN 0 ELSE ${found} + ${skipped} END`);
}

export const SCALAR_FUNCTIONS = new Map<string, ScalarFunction>(
  Object.entries({
    ISNULL: fixed((value, fallback) => oneOf(call('coalesce', [value, fallback]), [value, fallback])),
    COALESCE: choosing('coalesce', 2),
    GREATEST: choosing('greatest', 1),
    LEAST: choosing('least', 1),
    NULLIF: fixed((value, other) =>
      oneOf(`CASE WHEN ${comparable([value, other]).join(' = ')} THEN NULL ELSE ${value.sql} END`, [value]),
    ),

    LEN: fixed((value) => integer(`length(rtrim(${asText(value)}, ' '))`)),
    UPPER: ofText('upper'),
    LOWER: ofText('lower'),
    TRIM: ofText('trim'),
    LTRIM: ofText('ltrim'),
    RTRIM: ofText('rtrim'),
    REVERSE: ofText('reverse'),
    LEFT: fixed((value, count) => text(`left(${asText(value)}, ${count.sql})`)),
    RIGHT: fixed((value, count) => text(`right(${asText(value)}, ${count.sql})`)),
    // A start before the text counts from there, where DuckDB would count from the end.
    SUBSTRING: fixed((value, { sql: start }, { sql: count }) =>
      text(`substring(${asText(value)}, CASE WHEN ${start} < 1 THEN 1 ELSE ${start} END,
        CASE WHEN ${start} < 1 THEN greatest(${count} + ${start} - 1, 0) ELSE ${count} END)`),
    ),
    STUFF: fixed((value, { sql: start }, count, inserted) =>
      text(`CASE WHEN ${start} BETWEEN 1 AND length(${asText(value)}) THEN left(${asText(value)}, ${start} - 1)
        || coalesce(${asText(inserted)}, '') || substring(${asText(value)}, ${start} + ${count.sql}) END`),
    ),
    REPLACE: fixed((value, sought, replacement) =>
      text(`CASE WHEN ${asText(sought)} = '' THEN ${asText(value)} ELSE regexp_replace(${asText(value)},
        regexp_escape(${asText(sought)}), replace(${asText(replacement)}, '\\', '\\\\'), 'gi') END`),
    ),
    CHARINDEX: { arity: [2, 3], lower: charIndex },
    REPLICATE: fixed((value, count) => text(`repeat(${asText(value)}, ${count.sql})`)),
    SPACE: fixed((count) => text(`repeat(' ', ${count.sql})`)),
    CONCAT: atLeast(2, (...values) => text(`concat(${values.map(asText).join(', ')})`)),
    CONCAT_WS: atLeast(3, (...values) => text(`concat_ws(${values.map(asText).join(', ')})`)),
    CHAR: fixed((code) => text(`chr(${code.sql})`)),
    NCHAR: fixed((code) => text(`chr(${code.sql})`)),
    ASCII: ofNumber('ascii'),
    UNICODE: ofNumber('unicode'),

    ABS: ofNumber('abs'),
    SIGN: fixed((value) => integer(`sign(${value.sql})`)),
    FLOOR: fixed(({ sql }) => number(`cast_to_type(floor(${sql}), trunc(${sql}))`)),
    CEILING: fixed(({ sql }) => number(`cast_to_type(ceil(${sql}), trunc(${sql}))`)),
    SQRT: ofNumber('sqrt'),
    EXP: ofNumber('exp'),
    LOG: ofNumber('ln'),
    LOG10: ofNumber('log10'),
    POWER: fixed((base, exponent) => number(call('pow', [base, exponent]))),
    ROUND: fixed((value, digits) => number(call('round', [value, digits]))),
    PI: fixed(() => number('pi()')),

    GETDATE: utcNow,
    GETUTCDATE: utcNow,
    SYSDATETIME: utcNow,
    SYSUTCDATETIME: utcNow,
    SYSDATETIMEOFFSET: fixed(() => unknown('now()')),
    YEAR: fixed((date) => integer(`year(${timestamp(date)})`)),
    MONTH: fixed((date) => integer(`month(${timestamp(date)})`)),
    DAY: fixed((date) => integer(`day(${timestamp(date)})`)),
    EOMONTH: fixed((date) => unknown(`last_day(${timestamp(date)})`)),
    DATEFROMPARTS: fixed((year, month, day) => unknown(call('make_date', [year, month, day]))),

    NEWID: fixed(() => unknown('uuid()')),
    ISJSON: fixed(({ sql }) => integer(`json_valid(${sql}) AND regexp_matches(${sql}, '^\\s*[\\[{]')`)),
    JSON_VALUE: fixed((json, path) => jsonPart(json, path, 'NOT IN')),
    JSON_QUERY: fixed((json, path) => jsonPart(json, path, 'IN')),
  } satisfies Record<string, ScalarFunction>),
);

/** DuckDB's name for each date part, by its T-SQL names. */
export const DATE_PARTS = new Map(
  [
    'year yy yyyy',
    'quarter qq q',
    'month mm m',
    'day dd d',
    'hour hh',
    'minute mi n',
    'second ss s',
    'millisecond ms',
    'microsecond mcs',
    'week wk ww',
  ].flatMap((line) => line.split(' ').map((name, _, [part = name]) => [name, part] as const)),
);

/** Weeks start on Sunday in T-SQL and on Monday in DuckDB. */
const weeksBetween = (from: string, to: string) =>
  `date_diff('day', date_trunc('week', ${from} + INTERVAL 1 DAY), date_trunc('week', ${to} + INTERVAL 1 DAY)) // 7`;

function datePart(part: string, date: string): string {
  if (part === 'week') return `${weeksBetween(`date_trunc('year', ${date})`, date)} + 1`;
  const whole = `date_part('${part}', ${date})`;
  return part === 'millisecond' ? `${whole} % 1000` : part === 'microsecond' ? `${whole} % 1000000` : whole;
}

/** The functions whose first argument is a date part. */
export const DATE_PART_FUNCTIONS = new Map<string, (part: string) => ScalarFunction>(
  Object.entries({
    DATEPART: (part: string) => fixed((date) => integer(datePart(part, timestamp(date)))),
    DATEADD: (part: string) =>
      fixed((count, date) => {
        const start = date.kind === 'unknown' ? date.sql : timestamp(date);
        return unknown(`cast_to_type(${start} + INTERVAL (CAST(trunc(${count.sql}) AS BIGINT)) ${part}, ${start})`);
      }),
    DATEDIFF: (part: string) =>
      fixed((from, to) => {
        const [start, end] = [timestamp(from), timestamp(to)];
        return integer(part === 'week' ? weeksBetween(start, end) : `date_diff('${part}', ${start}, ${end})`);
      }),
  }),
);

/** T-SQL's conversions between types, both those that a query asks for and those that SQL Server adds. */
import { reject, unsupported } from '../errors.js';
import { asText } from './as-text.js';
import { strongest } from './collations.js';
import { parseDate } from './date-text.js';
import { afterDays, daysSinceEpoch, EPOCH, fitted, instantOf, localTimeOf, unrounded } from './dates.js';
import {
  countsDays,
  decimal,
  declared,
  duckType,
  FLOAT,
  INT,
  isExactNumber,
  isNumber,
  isUnicode,
  longestOf,
  MAX_PRECISION,
  precedence,
  type SqlType,
} from './types.js';
import { castTo, once, raise, type Value } from './value.js';

export interface Conversion {
  /** `try` gives NULL where `explicit` fails. SQL Server makes fewer conversions unasked than by CAST. */
  how?: 'implicit' | 'explicit' | 'try';
  style?: number;
}

/** The characters that Windows-1252, the code page of varchar, lacks. JavaScript and DuckDB read the pattern alike. */
export const OUTSIDE_CODE_PAGE = '[^\\x00-\\xFF€‚ƒ„…†‡ˆ‰Š‹ŒŽ‘’“”•–—˜™š›œžŸ]';
const UNSIGNED = String.raw`(\d+\.?\d*|\.\d+)`;
const GUID = String.raw`[0-9a-fA-F]{8}(?:-[0-9a-fA-F]{4}){3}-[0-9a-fA-F]{12}`;

export function convert(value: Value, to: SqlType, conversion: Conversion = {}): Value {
  const from = value.type;
  if (from.family === 'null') return castTo('NULL', to);
  if (to.family === 'text') return toText(value, to, conversion);
  if (declared(from) === declared(to))
    return { sql: value.sql, type: { ...to, isUtc: from.isUtc }, literal: value.literal };
  if (alwaysFits(value, to))
    return { ...castTo(value.sql, to), literal: to.family === 'integer' ? value.literal : undefined };
  const type =
    to.name === 'datetimeoffset'
      ? { ...to, isUtc: from.isUtc ?? (from.name !== to.name && from.family !== 'text') }
      : to;
  const sql = once([value], (operand) => {
    const attempt = `TRY_CAST(${attemptOf(operand, to, conversion)} AS ${duckType(to)})`;
    return conversion.how === 'try' ? attempt : orFail(operand, attempt, to);
  });
  return { sql, type };
}

/** Fails where `attempt` is NULL and the operand is not. */
function orFail({ sql, type }: Value, attempt: string, to: SqlType): string {
  const reason =
    type.family === 'text'
      ? `the text '%' cannot be converted to ${declared(to)}. Correct it, or use TRY_CAST.`
      : `the value % does not fit in ${declared(to)}. Use a larger type.`;
  return `CASE WHEN ${sql} IS NOT NULL THEN coalesce(${attempt}, ${raise(reason, `left(CAST(${sql} AS VARCHAR), 60)`)}) END`;
}

function alwaysFits(value: Value, to: SqlType): boolean {
  const from = value.type;
  if (!isNumber(from) || !isNumber(to)) return from.name === 'date' && to.name === 'datetime2';
  if (to.family === 'bit' || to.name === 'float') return true;
  if (to.name === 'real') return from.name !== 'float';
  if (to.family === 'integer')
    return from.family === 'bit' || (from.family === 'integer' && precedence(from) < precedence(to));
  if (from.family === 'float') return false;
  const { whole, scale } = digitsOf(value);
  const room = digitsOf({ type: to });
  return scale <= room.scale && whole <= room.whole - (to.family === 'money' ? 1 : 0);
}

/** The digits of an exact number before and after its point. A whole number in the query has only those written. */
export function digitsOf({ type, literal }: Pick<Value, 'type' | 'literal'>): { whole: number; scale: number } {
  const { precision = 0, scale = 0 } = type;
  return { whole: type.name === 'int' && literal === undefined ? (INT.precision ?? 0) : precision - scale, scale };
}

/** SQL that DuckDB's own cast turns into the right value, or NULL if there is none. */
function attemptOf(value: Value, to: SqlType, { how = 'implicit', style }: Conversion): string {
  const { sql, type: from } = value;
  const requireExplicit = (): void => {
    if (how === 'implicit') reject(`${from.name} is not converted to ${to.name} unasked. Add a CAST.`);
  };
  if (isNumber(to) && from.family === 'text') return numberIn(`trim(${sql}, ' ')`, to);
  if (isNumber(to) && isNumber(from)) {
    if (to.name === 'smallmoney') return `CASE WHEN ${sql} BETWEEN -214748.3648 AND 214748.3647 THEN ${sql} END`;
    return to.family === 'integer' && ['decimal', 'float'].includes(from.family) ? `trunc(${sql})` : sql;
  }
  if (isNumber(to) && countsDays(from)) {
    requireExplicit();
    return to.family === 'integer' ? `floor(${daysSinceEpoch(value)} + 0.5)` : daysSinceEpoch(value);
  }
  if (to.family === 'time') {
    const timestamp = timestampOf(value, to, style);
    if (timestamp) return fitted(timestamp, to);
  }
  if (to.family === 'guid' && from.family === 'text') return `regexp_extract(${sql}, '^\\{?(${GUID})', 1)`;
  if (to.family === 'binary' && from.family === 'binary') return sized(sql, to);
  if (to.family === 'binary' && from.family === 'text') {
    requireExplicit();
    return sized(bytesIn(value, style), to);
  }
  if ([from, to].some(({ family }) => family === 'binary' || family === 'opaque'))
    unsupported(`converting ${from.name} to ${to.name}`);
  return reject(`${from.name} cannot be converted to ${to.name}. Use values of the same kind.`);
}

/** Empty text is zero, except as a decimal. */
function numberIn(text: string, to: SqlType): string {
  const matching = (sql: string, pattern: string, empty = '') =>
    `CASE WHEN regexp_full_match(${sql}, '${pattern}') THEN ${sql} ${empty && `WHEN regexp_full_match(${sql}, '${empty}') THEN '0'`} END`;
  switch (to.family) {
    case 'bit':
      return `CASE WHEN lower(${text}) IN ('true', 'false') THEN lower(${text}) = 'true'
        WHEN regexp_full_match(${text}, '[+-]?\\d*') THEN regexp_matches(${text}, '[1-9]') END`;
    case 'integer':
      return matching(text, '[+-]?\\d+', '[+-]?');
    case 'decimal':
      return matching(text, `[+-]?${UNSIGNED}`);
    case 'money':
      return matching(`regexp_replace(${text}, '[$£€¥,]', '', 'g')`, `[+-]?${UNSIGNED}`, '[+-]?\\.?');
    default:
      return matching(`translate(${text}, 'dD', 'ee')`, `[+-]?${UNSIGNED}([eE][+-]?\\d+)?`, ' *');
  }
}

function timestampOf(value: Value, to: SqlType, style: number | undefined): string | undefined {
  const from = value.type;
  if (from.family === 'text') return parseDate(value, to, style);
  if (isNumber(from)) return countsDays(to) ? afterDays(EPOCH, value.sql) : undefined;
  if (from.family !== 'time' || [from.name, to.name].sort().join() === 'date,time') return undefined;
  const timestamp = to.name === 'datetimeoffset' ? instantOf(value) : localTimeOf(value);
  return from.name === 'datetime' && (to.scale ?? 0) > 3 ? unrounded(timestamp) : timestamp.sql;
}

function bytesIn({ sql, type }: Value, style = 0): string {
  if (style > 0) return `try(unhex(nullif(regexp_extract(${sql}, '^${style === 1 ? '0[xX]' : ''}((?:..)*)$', 1), '')))`;
  if (isUnicode(type)) unsupported('converting nvarchar to binary');
  const refusal = raise('the embedded database turns only ASCII text into bytes. Write the bytes as 0x….');
  return `CASE WHEN strlen(${sql}) > length(${sql}) THEN ${refusal} ELSE encode(${sql}) END`;
}

function sized(bytes: string, { name, length = Infinity }: SqlType): string {
  if (length === Infinity) return bytes;
  return name === 'binary' ? `unhex(rpad(hex(${bytes}), ${length * 2}, '0'))` : `(${bytes})[1:${length}]`;
}

function toText(value: Value, to: SqlType, { how, style }: Conversion): Value {
  const from = value.type;
  const { length = Infinity } = to;
  const { collation, isCollationExplicit } = to.collation ? to : from;
  const type = { ...to, collation, isCollationExplicit };
  if (from.family === 'binary' && isUnicode(to) && !style) unsupported('converting binary to nvarchar without a style');
  const text = withinCodePage(asText(value, style), to);
  const isPadded = to.name === 'char' || to.name === 'nchar';
  const fit = (sql: string) => (isPadded ? `rpad(${sql}, ${length}, ' ')` : `left(${sql}, ${length})`);
  if ((text.literal?.length ?? text.type.length ?? Infinity) <= length)
    return isPadded ? { sql: fit(text.sql), type } : { sql: text.sql, type, literal: text.literal };
  if (!isNumber(from) && from.family !== 'guid') return { sql: fit(text.sql), type };
  // A number is never cut short. The smaller integers give a star in varchar, and all else fails.
  const givesStar = from.family === 'integer' && from.name !== 'bigint' && !isUnicode(to);
  const sql = once([text], ({ sql }) => {
    const failure =
      how === 'try' ? 'NULL' : raise(`the value % does not fit in ${declared(to)}. Use a longer type.`, sql);
    return `CASE WHEN length(${sql}) > ${length} THEN ${givesStar ? fit("'*'") : failure} ELSE ${fit(sql)} END`;
  });
  return { sql, type };
}

/** SQL Server would put question marks or similar letters in the place of what varchar cannot hold. */
function withinCodePage(text: Value, to: SqlType): Value {
  if (isUnicode(to) || !isUnicode(text.type) || text.type.graph) return text;
  if (text.literal !== undefined && !new RegExp(OUTSIDE_CODE_PAGE).test(text.literal)) return text;
  const sql = once([text], ({ sql }) => {
    const refusal = raise(`${to.name} would lose characters of the text '%'. Use nvarchar.`, `left(${sql}, 60)`);
    return `CASE WHEN regexp_matches(${sql}, '${OUTSIDE_CODE_PAGE}') THEN ${refusal} ELSE ${sql} END`;
  });
  return { sql, type: text.type };
}

/** Converts a value for a column. Unlike CAST, it refuses to cut off anything but spaces. */
export function assigned(value: Value, to: SqlType, column: string): string {
  const { length = Infinity } = to;
  const whole = to.family === 'text' && !isNumber(value.type) && value.type.family !== 'null' ? asText(value) : value;
  const mayBeCut = whole.type.family === to.family && (whole.literal?.length ?? whole.type.length ?? 0) > length;
  if (!mayBeCut) return convert(value, to).sql;
  return once([whole], (operand) => {
    const size = to.family === 'text' ? `length(rtrim(${operand.sql}, ' '))` : `octet_length(${operand.sql})`;
    const refusal = raise(
      `a value is too long for ${column}, which is ${declared(to)}. Shorten it, or widen the column.`,
    );
    return `CASE WHEN ${size} > ${length} THEN ${refusal} ELSE ${convert(operand, to).sql} END`;
  });
}

/** The type to which values are converted where any of them may be the result, as in CASE or UNION. */
export function commonType(values: Pick<Value, 'type' | 'literal'>[]): SqlType {
  const known = values.filter(({ type }) => type.family !== 'null');
  const types = known.map(({ type }) => type);
  const highest = types.reduce((best, type) => (precedence(type) > precedence(best) ? type : best), types[0] ?? INT);
  const kin = types.filter(({ family }) => family === highest.family);
  const most = (numbers: (number | undefined)[]) => numbers.reduce<number>((a, b) => Math.max(a, b ?? 0), 0);
  if (highest.family === 'decimal') {
    const digits = known.filter(({ type }) => isExactNumber(type)).map(digitsOf);
    const whole = most(digits.map(({ whole }) => whole));
    const scale = Math.min(most(digits.map(({ scale }) => scale)), MAX_PRECISION - whole);
    return decimal(whole + scale, scale);
  }
  if (highest.family === 'time') {
    const isUtc = types.every((type) => type.isUtc);
    return countsDays(highest) ? highest : { ...highest, scale: most(kin.map(({ scale }) => scale)), isUtc };
  }
  if (highest.length === undefined) return highest;
  const longest = most(kin.map(({ length }) => length));
  const name = highest.name === 'nchar' && kin.some((type) => type.name === 'varchar') ? 'nvarchar' : highest.name;
  const { collation, isCollationExplicit } = strongest(kin) ?? {};
  const graph = types.every((type) => type.graph) ? highest.graph : undefined;
  const length = longest === Infinity ? longest : Math.min(longest, longestOf(highest));
  return { ...highest, name, length, collation, isCollationExplicit, graph };
}

/** The values in their common type. */
export function unified(values: Value[]): { type: SqlType; sqls: string[] } {
  const type = commonType(values);
  return { type, sqls: values.map((value) => convert(value, type).sql) };
}

export const asInteger = (value: Value): Value => (value.type.family === 'integer' ? value : convert(value, INT));
export const asFloat = (value: Value): Value => convert(value, FLOAT);

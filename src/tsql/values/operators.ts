/** Arithmetic and concatenation, with the result types of SQL Server. */
import { reject } from '../errors.js';
import { asText, decimalText } from './as-text.js';
import { strongest } from './collations.js';
import { commonType, convert, digitsOf } from './conversions.js';
import { EPOCH, fitted } from './dates.js';
import {
  countsDays,
  decimal,
  duckType,
  INT,
  isExactNumber,
  isNumber,
  isUnicode,
  MAX_PRECISION,
  typeNamed,
  type SqlType,
} from './types.js';
import { castTo, NULL, once, raise, typed, varying, type Value } from './value.js';

const BITWISE = ['&', '|', '^'];
/** Where a product or quotient has too many digits, it keeps at least so many after the point. */
export const LEAST_SCALE = 6;

export function arithmetic(left: Value, operator: string, right: Value): Value {
  const type = commonType([left, right]);
  const operands = [left, right];
  if (operator === '+' && type.family === 'text')
    return concatenation(
      operands.map((value) => asText(value)),
      (sqls) => sqls.join(' || '),
    );
  if (operator === '+' && type.family === 'binary')
    return typed(`${left.sql} || ${right.sql}`, typeNamed('varbinary', { length: Infinity }));
  if (countsDays(type) && '+-'.includes(operator)) return shifted(convert(left, type), operator, convert(right, type));
  const isAllowed = BITWISE.includes(operator)
    ? type.family === 'integer' || type.family === 'bit'
    : isExactNumber(type) || (type.family === 'float' && operator !== '%');
  if (!isAllowed) {
    const remedy = type.family === 'time' ? 'Use DATEADD or DATEDIFF.' : 'CAST the values to a type that has it.';
    reject(`the operator ${operator} does not apply to ${left.type.name} and ${right.type.name}. ${remedy}`);
  }
  if (type.family === 'decimal' || type.family === 'money') {
    const [a = NULL, b = NULL] = operands.map((value) =>
      isExactNumber(value.type) ? value : convert(value, value.type.family === 'bit' ? INT : type),
    );
    return exactArithmetic(a, operator, b, type.family === 'money' ? type : decimalResult(a, operator, b));
  }
  const computed = type.family === 'bit' ? INT : type;
  const [a = NULL, b = NULL] = operands.map((value) => {
    const { sql, literal } = convert(value, type);
    return { ...castTo(sql, computed), literal };
  });
  if (operator === '^') return castTo(`xor(${a.sql}, ${b.sql})`, type);
  if (operator !== '/' && operator !== '%') return castTo(`${a.sql} ${operator} ${b.sql}`, type);
  // DuckDB's // cuts off the fraction only when both sides are integers, as T-SQL's / does.
  return castTo(
    dividing(a, b, (x, y) => `${x.sql} ${operator === '/' ? '//' : '%'} ${y.sql}`),
    type,
  );
}

export function signed(sign: string, value: Value): Value {
  const { type, sql, literal } = value;
  if (sign === '+' || type.family === 'null') return { sql, type, literal };
  if (sign === '~' && type.family === 'bit') return typed(`NOT ${sql}`, type);
  if (sign === '~' ? type.family !== 'integer' : !isNumber(type) || type.family === 'bit')
    reject(`the operator ${sign} does not apply to ${type.name}. CAST the value to a number.`);
  if (sign === '~') return typed(`~ ${sql}`, type);
  if (type.name === 'tinyint') return signed(sign, castTo(sql, typeNamed('smallint')));
  return {
    ...typed(`- ${sql}`, type),
    literal: literal && (literal.startsWith('-') ? literal.slice(1) : `-${literal}`),
  };
}

/** Joins pieces of text with `join`. Unless one of them is MAX, the result is cut off at the longest other type. */
export function concatenation(pieces: Value[], join: (sqls: string[]) => string, extraLength = 0): Value {
  const types = pieces.map(({ type }) => type);
  const length = types.reduce((sum, type) => sum + (type.length ?? 0), extraLength);
  const type = varying(strongest(types) ?? typeNamed('varchar'), length, types.some(isUnicode));
  const sql = join(pieces.map((piece) => piece.sql));
  return typed(type.length === length ? sql : `left(${sql}, ${type.length})`, type);
}

/** A datetime that is added or subtracted stands for its distance from day zero. */
function shifted(left: Value, operator: string, right: Value): Value {
  const sql = once([left, right], (a, b) => {
    const sum = fitted(`(${a.sql} ${operator} (${b.sql} - ${EPOCH}))`, left.type);
    return `CASE WHEN ${a.sql} IS NOT NULL AND ${b.sql} IS NOT NULL THEN coalesce(${sum}, ${dateOverflow(left.type)}) END`;
  });
  return { sql, type: left.type };
}

export const dateOverflow = ({ name }: SqlType): string =>
  raise(`a date is outside the range of ${name}. Check what is added to it.`);

function dividing(left: Value, right: Value, divide: (left: Value, right: Value) => string): string {
  if (Number(right.literal)) return divide(left, right);
  const refusal = raise('a number is divided by zero. Write the divisor as NULLIF(…, 0).');
  return once(
    [left, right],
    (a, b) => `CASE WHEN ${b.sql} = 0 AND ${a.sql} IS NOT NULL THEN ${refusal} ELSE ${divide(a, b)} END`,
  );
}

function decimalResult(left: Value, operator: string, right: Value): SqlType {
  const [a, b] = [digitsOf(left), digitsOf(right)];
  const widestScale = Math.max(a.scale, b.scale);
  if (operator === '%') return decimal(Math.max(1, Math.min(a.whole, b.whole) + widestScale), widestScale);
  if (operator === '+' || operator === '-') {
    const whole = Math.max(a.whole, b.whole);
    return decimal(Math.min(whole + widestScale + 1, MAX_PRECISION), Math.min(widestScale, MAX_PRECISION - whole));
  }
  const whole = operator === '*' ? a.whole + b.whole + 1 : a.whole + b.scale;
  const scale = operator === '*' ? a.scale + b.scale : Math.max(LEAST_SCALE, a.scale + b.whole + b.scale + 1);
  return decimal(Math.min(whole + scale, MAX_PRECISION), Math.min(scale, Math.max(MAX_PRECISION - whole, LEAST_SCALE)));
}

const widened = ({ sql, type }: Value): string => `CAST(${sql} AS DECIMAL(${MAX_PRECISION},${type.scale}))`;

function exactArithmetic(left: Value, operator: string, right: Value, type: SqlType): Value {
  if (operator === '/') return { sql: dividing(left, right, (a, b) => quotient(a, b, type)), type };
  if (operator !== '%') return castTo(`${widened(left)} ${operator} ${widened(right)}`, type);
  const digits = (value: Value) => unscaled({ ...value, type });
  return { sql: dividing(left, right, (a, b) => rescaled(`${digits(a)} % ${digits(b)}`, type)), type };
}

/** The digits of an exact number as a whole number: 1.50 gives 150. */
export const unscaled = ({ sql, type }: Value): string =>
  type.scale ? `CAST(replace(${decimalText(sql, type.scale)}, '.', '') AS HUGEINT)` : `CAST(${sql} AS HUGEINT)`;

export function rescaled(digits: string, type: SqlType): string {
  const { scale = 0 } = type;
  const unit = scale > 0 ? ` * CAST('0.${'1'.padStart(scale, '0')}' AS DECIMAL(${MAX_PRECISION},${scale}))` : '';
  return `CAST(CAST(${digits} AS DECIMAL(${MAX_PRECISION},0))${unit} AS ${duckType(type)})`;
}

/** DuckDB divides decimals as floats, so their digits are divided as whole numbers. SQL Server cuts off the rest too. */
export function quotient(left: Value, right: Value, type: SqlType): string {
  const shift = (type.scale ?? 0) - (left.type.scale ?? 0) + (right.type.scale ?? 0);
  const factor = `CAST('1${'0'.repeat(Math.abs(shift))}' AS HUGEINT)`;
  return rescaled(`${unscaled(left)} ${shift < 0 ? '//' : '*'} ${factor} // ${unscaled(right)}`, type);
}

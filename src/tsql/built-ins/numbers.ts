import { asText } from '../values/as-text.js';
import { asFloat, asInteger, convert } from '../values/conversions.js';
import { rescaled, unscaled } from '../values/operators.js';
import { decimal, FLOAT, INT, isExactNumber, isNumber, MAX_PRECISION, typeNamed } from '../values/types.js';
import { castTo, integer, once, raise, typed, wholeNumber, type Value } from '../values/value.js';
import { scalar, type ScalarFunction } from './signature.js';

/** The value in the type that the function returns: the small types grow, and text becomes a float. */
export function promoted(value: Value): Value {
  const { name, family } = value.type;
  if (name === 'tinyint' || name === 'smallint' || family === 'null') return convert(value, INT);
  if (family === 'money') return convert(value, typeNamed('money'));
  return isExactNumber(value.type) ? value : asFloat(value);
}

/** Computes a float, and fails where DuckDB would give an infinity, no number, or an error in its own words. */
function checked(name: string, operands: Value[], compute: (...sqls: string[]) => string): Value {
  const refusal = raise(`${name} has no result for its arguments, or one that is too large. Test for them with CASE.`);
  const sql = once(operands.map(asFloat), (...values) => {
    const result = `try(${compute(...values.map((value) => value.sql))})`;
    const areKnown = values.map((value) => `${value.sql} IS NOT NULL`).join(' AND ');
    return `CASE WHEN isfinite(${result}) THEN ${result} WHEN ${areKnown} THEN ${refusal} END`;
  });
  return { sql, type: FLOAT };
}

const ofFloat = (name: string) => scalar((value) => checked(name, [value], (sql) => `${name}(${sql})`));

const keepingType = (name: string) =>
  scalar((value) => {
    const { sql, type } = promoted(value);
    return castTo(`${name}(${sql})`, type);
  });

const toWhole = (name: string) =>
  scalar((value) => {
    const { sql, type } = promoted(value);
    if (type.family === 'integer') return { sql, type };
    return castTo(`${name}(${sql})`, type.family === 'decimal' ? decimal(type.precision ?? 1, 0) : type);
  });

/** The result of a function that is computed as a float, but has the type of its first argument. */
function inTypeOf(first: Value, result: Value): Value {
  const { type } = promoted(first);
  return convert(result, type.family === 'decimal' ? decimal(MAX_PRECISION, type.scale ?? 0) : type);
}

/** With a third argument other than 0, it cuts off. */
function round(value: Value, digits: Value, mode?: Value): Value {
  const number = promoted(value);
  const { type } = number;
  const sql = once([number, convert(digits, INT), asInteger(mode ?? wholeNumber(0))], (x, places, cuts) => {
    if (type.family === 'float')
      return `CASE WHEN ${cuts.sql} = 0 THEN round(${x.sql}, ${places.sql}) ELSE trunc(${x.sql}, ${places.sql}) END`;
    const zeros = `least(greatest(${type.scale} - ${places.sql}, 0), ${MAX_PRECISION})`;
    const unit = `CAST('1' || repeat('0', ${zeros}) AS HUGEINT)`;
    const half = `CASE WHEN ${cuts.sql} = 0 THEN sign(${x.sql}) * (${unit} // 2) ELSE 0 END`;
    return `CASE WHEN ${places.sql} IS NOT NULL THEN ${rescaled(`(${unscaled(x)} + ${half}) // ${unit} * ${unit}`, type)} END`;
  });
  return { sql, type };
}

const NUMERIC_TEXT = String.raw`[ \t\n\r]*([-+]?[$£€¥]? *[-+]?[\d,]*\.?[\d,]*|[-+]?(\d+\.?\d*|\.\d+)[deDE][-+]?\d{1,3}) *`;

function isNumeric(value: Value): Value {
  if (isNumber(value.type)) return integer(`${value.sql} IS NOT NULL`);
  return integer(
    once(
      [asText(value)],
      ({ sql }) => `coalesce(trim(${sql}, ' ') <> '' AND regexp_full_match(${sql}, '${NUMERIC_TEXT}'), false)`,
    ),
  );
}

export const NUMBER_FUNCTIONS: Record<string, ScalarFunction> = {
  ABS: keepingType('abs'),
  SIGN: scalar((value) => {
    const { sql, type } = promoted(value);
    return castTo(
      `sign(${sql})`,
      type.precision === type.scale && type.scale ? decimal(type.scale + 1, type.scale) : type,
    );
  }),
  FLOOR: toWhole('floor'),
  CEILING: toWhole('ceil'),
  ROUND: scalar(round, 1),
  POWER: scalar((base, exponent) =>
    inTypeOf(
      base,
      checked('POWER', [base, exponent], (a, b) => `pow(${a}, ${b})`),
    ),
  ),
  SQUARE: scalar((value) => checked('SQUARE', [value], (sql) => `pow(${sql}, 2)`)),
  LOG: scalar(
    (value, base) =>
      base
        ? checked('LOG', [value, base], (a, b) => `ln(${a}) / ln(${b})`)
        : checked('LOG', [value], (a) => `ln(${a})`),
    1,
  ),
  ...Object.fromEntries(
    ['SQRT', 'EXP', 'LOG10', 'SIN', 'COS', 'TAN', 'COT', 'ASIN', 'ACOS', 'ATAN'].map((name) => [name, ofFloat(name)]),
  ),
  ATN2: scalar((y, x) => checked('ATN2', [y, x], (a, b) => `atan2(${a}, ${b})`)),
  ...Object.fromEntries(
    ['DEGREES', 'RADIANS'].map((name) => [
      name,
      scalar((value) => {
        const result = checked(name, [value], (sql) => `${name}(${sql})`);
        return value.type.family === 'decimal' ? convert(result, decimal(MAX_PRECISION, 18)) : inTypeOf(value, result);
      }),
    ]),
  ),
  PI: scalar(() => typed('pi()', FLOAT)),
  // SQL Server draws one number for all the rows.
  RAND: scalar(() => typed('SELECT random()', FLOAT)),
  ISNUMERIC: scalar(isNumeric),
};

/** The text that SQL Server makes of a value. */
import { unsupported } from '../errors.js';
import { formatDate } from './date-text.js';
import { localTimeOf } from './dates.js';
import { MAX_PRECISION, typeNamed, type Family } from './types.js';
import { once, raise, type Value } from './value.js';

/** The length that SQL Server allows for a value that it turns into text by itself. */
const WIDTHS: Partial<Record<Family, number>> = { null: 1, bit: 1, integer: 12, decimal: 41, float: 23 };
const FLOAT_FORMATS = ['%g', '%.7e', '%.15e', '%.16e'];

export function asText(value: Value, style?: number): Value {
  const { type } = value;
  if (type.family === 'text') return value;
  const length = type.name === 'bigint' ? 24 : (type.length ?? WIDTHS[type.family] ?? 40);
  return { sql: textOf(value, style), type: typeNamed('varchar', { length }) };
}

/** The widest decimal has room for the zero before the point. */
export const decimalText = (sql: string, scale = 0): string =>
  `CAST(CAST(${sql} AS DECIMAL(${MAX_PRECISION},${scale})) AS VARCHAR)`;

function textOf(value: Value, style: number | undefined): string {
  const { sql, type } = value;
  switch (type.family) {
    case 'bit':
      return `CAST(CAST(${sql} AS INTEGER) AS VARCHAR)`;
    case 'decimal':
      return decimalText(sql, type.scale);
    case 'money':
      return moneyText(sql, style);
    case 'float': {
      // The exponent has three digits, and zero has no sign.
      const digits = `printf('${FLOAT_FORMATS[style ?? 0] ?? unsupported(`the style ${style} for a float`)}', CAST(${sql} AS DOUBLE) + 0.0)`;
      return `regexp_replace(${digits}, '(e[+-])(\\d\\d)$', '\\10\\2')`;
    }
    case 'time':
      return formatDate(localTimeOf(value), type, style);
    case 'guid':
      return `upper(CAST(${sql} AS VARCHAR))`;
    case 'binary':
      return binaryText(value, style);
    case 'opaque':
      return unsupported(`a ${type.name} as text`);
    default:
      return `CAST(${sql} AS VARCHAR)`;
  }
}

function moneyText(sql: string, style = 0): string {
  const text = decimalText(sql, style === 2 || style === 126 ? 4 : 2);
  if (style !== 1) return text;
  const grouped = `reverse(regexp_replace(reverse(${text}), '(\\d{3})', '\\1,', 'g'))`;
  return `regexp_replace(${grouped}, '^(-?),', '\\1')`;
}

function binaryText(value: Value, style = 0): string {
  if (style > 0) return `(${style === 1 ? "'0x' || " : ''}hex(${value.sql}))`;
  const refusal = raise('the embedded database turns only ASCII bytes into text. Use CONVERT with style 1 or 2.');
  return once(
    [value],
    ({ sql }) => `CASE WHEN regexp_matches(hex(${sql}), '^(..)*[89A-F]') THEN ${refusal} ELSE decode(${sql}) END`,
  );
}

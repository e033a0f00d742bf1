import type { Parser } from '../parser.js';
import type { Token } from '../tokens.js';
import { OUTSIDE_CODE_PAGE } from './conversions.js';
import { decimal, FLOAT, INT, MAX_PRECISION, typeNamed } from './types.js';
import { castTo, textLiteral, type Value } from './value.js';

const LARGEST_INT = 2 ** 31 - 1;

/** Reads a string, a number or binary digits, with the type that SQL Server gives it. */
export function lowerLiteral(parser: Parser, token: Token): Value {
  const value =
    token.kind === 'string'
      ? stringOf(parser, token)
      : token.kind === 'number'
        ? numberOf(parser, token.value)
        : bytesOf(token.value.slice(2));
  parser.position++;
  return value;
}

function stringOf(parser: Parser, { value, isUnicode, line }: Token): Value {
  if (!isUnicode && new RegExp(OUTSIDE_CODE_PAGE).test(value))
    parser.context.warn("a string has characters that Azure SQL keeps only after an N. Write it as N'…'.", line);
  return textLiteral(value, isUnicode ? 'nvarchar' : 'varchar');
}

function bytesOf(digits: string): Value {
  const length = Math.ceil(digits.length / 2);
  return {
    sql: `unhex('${digits}')`,
    type: typeNamed('varbinary', { length: length > 8000 ? Infinity : length || 1 }),
  };
}

function numberOf(parser: Parser, text: string): Value {
  if (text.startsWith('$')) return castTo(`'${text.slice(1)}'`, typeNamed('money'));
  if (/e/i.test(text)) return { ...castTo(`'${text}'`, FLOAT), literal: text };
  const [whole = '', fraction] = text.replace(/^0+/, '').split('.');
  if (fraction === undefined && Number(text) <= LARGEST_INT)
    return { sql: whole || '0', type: { ...INT, precision: whole.length || 1 }, literal: whole || '0' };
  const scale = fraction?.length ?? 0;
  if (whole.length + scale > MAX_PRECISION)
    parser.fail(`a number has over ${MAX_PRECISION} digits. Write it as a float.`);
  // The type that holds it has room for the zero before the point.
  const { sql } = castTo(`'${text}'`, decimal(Math.min((whole.length || 1) + scale, MAX_PRECISION), scale));
  return { sql, type: decimal(whole.length + scale || 1, scale), literal: text };
}

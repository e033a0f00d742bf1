/** The spellings of numbers: how each is recognized, and the SQL that casts it. */
import { DuckDBTypeId, type DuckDBType } from '@duckdb/node-api';
import { quoteText, SAFE_DIGITS } from '../../../workspace/sql.js';
import { escaped } from '../records.js';
import { INTEGER_BITS } from './types.js';

export const SEPARATORS = ['.', ','] as const;
export type DecimalSeparator = (typeof SEPARATORS)[number];

const GROUP_MARKS = ` '’\u00A0\u202F\u2009`;

function grammar(decimal: string, group: string): RegExp {
  const whole = String.raw`\d+|[1-9]\d{0,2}([${group}${GROUP_MARKS}])\d{3}(?:\3\d{3})*`;
  return new RegExp(String.raw`^([-+−]?)(${whole})?(?:[${decimal}](\d*))?(?:[eE]([-+]?\d{1,3}))?$`);
}

const GRAMMARS = { '.': grammar('.', ','), ',': grammar(',', '.') };

/** What East Asian keyboards type, and its plain form. */
const [WIDE, NARROW] = ['０１２３４５６７８９．，－＋', '0123456789.,-+'];
const ANY_WIDE = new RegExp(`[${WIDE}]`);

export function narrowed(text: string): string {
  return ANY_WIDE.test(text) ? text.replace(/./g, (character) => NARROW[WIDE.indexOf(character)] ?? character) : text;
}

/** What DuckDB's cast does not read, and the SQL that rewrites it. */
const REWRITES: { test: RegExp; separator?: DecimalSeparator; sql(text: string): string }[] = [
  { test: /−/, sql: (text) => `replace(${text}, '−', '-')` },
  { test: /^\(|-$/, sql: (text) => String.raw`regexp_replace(${text}, '^\((.*)\)$|^(.*)-$', '-\1\2')` },
  {
    test: new RegExp(`[${GROUP_MARKS}]`),
    sql: (text) => `translate(${text}, '${GROUP_MARKS.replace("'", "''")}', '')`,
  },
  { test: /,/, separator: '.', sql: (text) => `replace(${text}, ',', '')` },
  { test: /\./, separator: ',', sql: (text) => `replace(${text}, '.', '')` },
  { test: /,/, separator: ',', sql: (text) => `replace(${text}, ',', '.')` },
];

/** Enough for any double, written out. Longer text would be slow to work on. */
const MAX_LENGTH = 400;

const OCTET = String.raw`(?:25[0-5]|2[0-4]\d|1\d\d)`;
export const ADDRESS = new RegExp(String.raw`^(?:${OCTET}|[1-9]\d?)(?:\.${OCTET}){3}$`);

export interface ParsedNumber {
  sign: '' | '-';
  /** Without leading zeros. */
  whole: string;
  /** Without trailing zeros. */
  fraction: string;
  /** It was written without a decimal separator or an exponent. */
  isInteger: boolean;
}

/** Reads signs, groups of digits, exponents and an accountant's negatives, with no rounding. */
export function parseNumber(text: string, separator: DecimalSeparator): ParsedNumber | undefined {
  if (text.length > MAX_LENGTH || !/^[-+−(\d.,]/.test(text)) return undefined;
  const signed = text.replace(/^\((\d.*)\)$|^(\d.*)-$/, '-$1$2');
  const [, sign, grouped = '', , decimals, exponent] = GRAMMARS[separator].exec(signed) ?? [];
  if (sign === undefined || grouped + (decimals ?? '') === '') return undefined;
  const whole = grouped.replace(/\D/g, '');
  const point = whole.length + Number(exponent ?? 0);
  const digits = '0'.repeat(Math.max(0, -point)) + (whole + (decimals ?? '')).padEnd(point, '0');
  return {
    sign: sign === '' || sign === '+' ? '' : '-',
    whole: digits.slice(0, Math.max(0, point)).replace(/^0+/, '') || '0',
    fraction: digits.slice(Math.max(0, point)).replace(/0+$/, ''),
    isInteger: decimals === undefined && exponent === undefined,
  };
}

export function numberText({ sign, whole, fraction }: ParsedNumber): string {
  return `${sign}${whole}${fraction && `.${fraction}`}`;
}

/** Whether the digits come back from this type. A declared `double` or `float` may round. */
export function holdsNumber(type: DuckDBType, number: ParsedNumber, mayRound = false): boolean {
  const { whole, fraction } = number;
  const bits = INTEGER_BITS[type.typeId];
  if (bits && (fraction || whole.length <= wholeDigitsOf(type))) return !fraction;
  if (type.typeId === DuckDBTypeId.DOUBLE && whole.length + fraction.length <= SAFE_DIGITS) return true;
  const plain = numberText(number);
  if (bits) return BigInt.asIntN(bits, BigInt(plain)) === BigInt(plain);
  if (type.typeId === DuckDBTypeId.DECIMAL)
    return fraction.length <= type.scale && (whole === '0' || whole.length <= type.width - type.scale);
  const nearest = Math.abs(type.typeId === DuckDBTypeId.FLOAT ? Math.fround(Number(plain)) : Number(plain));
  if (mayRound || !Number.isFinite(nearest)) return Number.isFinite(nearest);
  if (number.isInteger) return BigInt(nearest) === BigInt(whole);
  const digits = (whole + fraction).replace(/^0+|0+$/g, '');
  const isPrintedAs = (printed: string): boolean => printed.replace(/\.|e.*/g, '') === digits;
  return (
    digits === '' ||
    isPrintedAs(nearest.toExponential()) ||
    (digits.length <= 100 && isPrintedAs(nearest.toExponential(digits.length - 1)))
  );
}

/** Spellings that a number would lose: 007, a telephone's +4930123456, and a code such as 12E3. */
export function looksLikeCode(text: string): boolean {
  return /^0\d|^\+\d{7,}$|^\d+[eE]\d+$/.test(text);
}

/** Whether the number is printed again just as it is spelled. */
export function isShortestSpelling(text: string): boolean {
  return /^(?:0|-?[1-9]\d*)$/.test(text) || (text.length <= 16 && /^-?(?!0\.0000)(?:0|[1-9]\d*)\.\d*[1-9]$/.test(text));
}

/** How many digits before the separator a column of this type always holds. */
function wholeDigitsOf(type: DuckDBType | undefined): number {
  if (type?.typeId === DuckDBTypeId.DECIMAL) return type.width - type.scale;
  if (type?.typeId === DuckDBTypeId.FLOAT) return 0;
  return Math.floor(((type && INTEGER_BITS[type.typeId]) ?? 64) * 0.3);
}

/**
 * A pattern for the numbers that are spelled like this one, and fit the same types. No two patterns match one text.
 * Undefined if each such number has to be looked at, as a long one has.
 */
export function numberPattern(text: string, type: DuckDBType | undefined): string | undefined {
  if (ADDRESS.test(text)) return ADDRESS.source.slice(1, -1);
  const [, whole, mark, decimals = '', zeros = ''] =
    /^-?(0|[1-9]\d*|[1-9]\d{0,2}(?:[^\deE]\d{3}){1,2}?)(?:([.,])(?=\d)(\d*[1-9])?(0*))?$/.exec(text) ?? [];
  const scale = decimals.length + zeros.length;
  const most = Math.min(SAFE_DIGITS - scale, wholeDigitsOf(type) - (scale === 3 ? 3 : 0));
  if (whole === undefined || ANY_WIDE.test(text) || text === '-0' || whole.replace(/\D/g, '').length > most)
    return undefined;
  const fraction = mark ? `${escaped(mark)}${decimals && String.raw`\d{${decimals.length - 1}}[1-9]`}${zeros}` : '';
  if (/\D/.test(whole)) return `-?[1-9]${escaped(whole.slice(1)).replace(/\d/g, '\\d')}${fraction}`;
  if (!mark) return String.raw`(?:0|-?[1-9]\d{0,${most - 1}})`;
  if (whole === '0') return `-?0${fraction}`;
  // Three digits after a mark may be thousands, unless more than three stand before it.
  const lengths = scale !== 3 ? [0, most - 1] : whole.length > 3 ? [3, most - 1] : [0, Math.min(2, most - 1)];
  return String.raw`-?[1-9]\d{${lengths.join()}}${fraction}`;
}

/** SQL for whether a text has the form that `parseNumber` reads. */
export function spellsNumberSql(text: string, separator: DecimalSeparator): string {
  const whole = String.raw`\d+|[1-9]\d{0,2}([${separator === '.' ? ',' : '.'}${GROUP_MARKS}]\d{3})+`;
  const digits = String.raw`(${whole})?([${separator}]\d*)?([eE][-+]?\d{1,3})?`;
  const pattern = String.raw`[-+−]?${digits}|\(${digits}\)|${digits}-`;
  return `regexp_full_match(translate(${text}, '${WIDE}', '${NARROW}'), ${quoteText(pattern)})`;
}

/** SQL for the numbers in `text`, which are spelled as the examples are. */
export function numberSql(text: string, examples: string[], separator: DecimalSeparator, type: DuckDBType): string {
  const plain = examples.map(narrowed);
  const start = examples.some((one) => ANY_WIDE.test(one)) ? `translate(${text}, '${WIDE}', '${NARROW}')` : text;
  const needed = REWRITES.filter(
    (rewrite) => (rewrite.separator ?? separator) === separator && plain.some((one) => rewrite.test.test(one)),
  );
  return `CAST(${needed.reduce((sql, rewrite) => rewrite.sql(sql), start)} AS ${type})`;
}

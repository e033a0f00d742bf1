export type DecimalSeparator = '.' | ',';

function numberPattern(decimal: string, group: string): RegExp {
  const whole = String.raw`\d+|[1-9]\d{0,2}([${group} '’\u00A0\u202F\u2009])\d{3}(?:\3\d{3})*`;
  return new RegExp(String.raw`^([-+−]?)(${whole})?(?:[${decimal}](\d*))?(?:[eE]([-+]?\d{1,3}))?$`);
}

const PATTERNS = { '.': numberPattern('.', ','), ',': numberPattern(',', '.') };

/** Enough for any double, written out. Longer text would be slow to work on. */
const MAX_LENGTH = 400;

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
  if (text.length > MAX_LENGTH) return undefined;
  const signed = text.replace(/^\((\d.*)\)$|^(\d.*)-$/, '-$1$2');
  const [, sign, grouped = '', , decimals, exponent] = PATTERNS[separator].exec(signed) ?? [];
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

export function hasLeadingZero(text: string): boolean {
  return /^0\d/.test(text);
}

/** Spellings that a number would lose: 007, a telephone's +4930123456, and a code such as 12E3. */
export function looksLikeIdentifier(text: string): boolean {
  return hasLeadingZero(text) || /^\+\d{7,}$|^\d+[eE]\d+$/.test(text);
}

/** A whole number that every numeric type of 64 bits holds, in the spelling in which it is printed. */
export const PLAIN_INTEGER = /^(?:0|-?[1-9]\d{0,14})$/;

/** A number without groups or an exponent. Up to 16 characters long, a double keeps its digits. */
export const PLAIN_DECIMAL = /^-?(?:0|[1-9]\d*)[.,]\d+$/;

/** Whether the number is printed again just as it is spelled. */
export function isShortestSpelling(text: string): boolean {
  return /^(?:0|-?[1-9]\d*)$/.test(text) || (text.length <= 16 && /^-?(?!0\.0000)(?:0|[1-9]\d*)\.\d*[1-9]$/.test(text));
}

import { quoteText } from '../../workspace/sql.js';
import { unsupported } from '../errors.js';
import { asText } from './as-text.js';
import { equalityKey, folded, governingCollation, sortKey } from './collations.js';
import { commonType, convert } from './conversions.js';
import { isExactNumber, isUnicode, type Collation } from './types.js';
import { condition, once, raise, type Value } from './value.js';

/** The SQL of values that are compared with each other, brought to one type and collation. */
export function comparable(values: Value[], operator = '='): string[] {
  const types = values.map(({ type }) => type);
  const common = commonType(values);
  const key = /^[<>]=?$/.test(operator) ? sortKey : equalityKey;
  if (common.family === 'text') {
    const type = { ...common, collation: governingCollation(types) };
    return values.map((value) => key({ sql: asText(value).sql, type }));
  }
  // Text is compared with a time at its full precision, and binary at its full length.
  const isFinest = common.family === 'time' && /^(time|datetime2|datetimeoffset)$/.test(common.name);
  const type = isFinest ? { ...common, scale: 7 } : common;
  return values.map((value) => {
    const isReady = (isExactNumber(value.type) && isExactNumber(type)) || value.type.name === type.name;
    const areBytes = value.type.family === 'binary' && type.family === 'binary';
    return key(isReady || areBytes ? value : convert(value, type));
  });
}

export const compare = (left: Value, operator: string, right: Value): string =>
  comparable([left, right], operator).join(` ${operator} `);

/** Both sides of LIKE or PATINDEX as text. Unless one is Unicode, spaces at the end of the value need no match. */
export function patternOperands(subject: Value, pattern: Value): { text: Value; collation: Collation; ending: string } {
  const [text, mask] = [asText(subject), asText(pattern)];
  const ending = isUnicode(text.type) || isUnicode(mask.type) ? '' : ' *';
  return { text, collation: governingCollation([text.type, mask.type]), ending };
}

export function like(subject: Value, pattern: Value, escape: string | undefined): Value {
  const { text, collation, ending } = patternOperands(subject, pattern);
  if (pattern.literal !== undefined) {
    const expression = quoteText(likeToRegExp(pattern.literal, collation, escape) + ending);
    return condition(`regexp_full_match(${searchable(text.sql, collation)}, ${expression})`);
  }
  const refusal = raise('the embedded database supports [ ] in LIKE only when the pattern is one string or variable.');
  const escapeClause = escape === undefined ? '' : ` ESCAPE ${quoteText(escape)}`;
  return condition(
    once([text, asText(pattern)], (value, mask) => {
      const matches = (sql: string) => `${folded(sql, collation)} LIKE ${folded(mask.sql, collation)}${escapeClause}`;
      const trimmed = ending && ` OR ${matches(`rtrim(${value.sql}, ' ')`)}`;
      return `CASE WHEN contains(${mask.sql}, '[') THEN ${refusal} ELSE ${matches(value.sql)}${trimmed} END`;
    }),
  );
}

/** The text in which a pattern of `likeToRegExp` is sought. */
export const searchable = (sql: string, collation: Collation): string =>
  collation === 'CI_AI' ? `strip_accents(${sql})` : sql;

export const escapeRegExp = (text: string): string => text.replace(/[\\^$.*+?()[\]{}|]/g, '\\$&');

const NO_CHARACTER = '[^\\s\\S]';
const withoutAccents = (text: string) => text.normalize('NFD').replace(/\p{M}/gu, '');
const ACCENTED_LETTERS = Array.from({ length: 0x180 - 0xc0 }, (_, index) => String.fromCharCode(0xc0 + index));

export function likeToRegExp(written: string, collation: Collation, escape?: string): string {
  const pattern = collation === 'CI_AI' ? withoutAccents(written) : written;
  let expression = collation.startsWith('CI') ? '(?si)' : '(?s)';
  for (let index = 0; index < pattern.length; index++) {
    const character = pattern.charAt(index);
    if (character === escape) expression += escapeRegExp(pattern.charAt(++index)) || NO_CHARACTER;
    else if (character === '[') {
      const end = pattern.indexOf(']', index);
      if (end < 0) return NO_CHARACTER;
      expression += characterSet(pattern.slice(index + 1, end), collation);
      index = end;
    } else expression += character === '%' ? '.*' : character === '_' ? '.' : escapeRegExp(character);
  }
  return expression;
}

/** A range follows the collation's order, in which an accented letter comes right after the plain one. */
function characterSet(content: string, collation: Collation): string {
  const isNegated = content.startsWith('^');
  const plain = (character: string) => character.replace(/[\\[\]^-]/, '\\$&');
  const members = content.slice(isNegated ? 1 : 0).replace(/(.)-(.)|./gsu, (single, from?: string, to?: string) => {
    if (!from || !to) return plain(single);
    if (collation === 'CS_AS' && /\p{L}/u.test(from))
      unsupported('a range of letters under a CS collation. Use a BIN2 one');
    const [first, last] = collation === 'BIN' ? [from, to] : [from.toLowerCase(), to.toLowerCase()];
    const isBetween = (letter: string) =>
      letter !== withoutAccents(letter) && withoutAccents(letter) >= first && withoutAccents(letter) < last;
    const accented = collation === 'BIN' || !/[a-z]/.test(first) ? [] : ACCENTED_LETTERS.filter(isBetween);
    return first > last ? '' : `${plain(first)}-${plain(last)}${accented.join('')}`;
  });
  return members ? `[${isNegated ? '^' : ''}${members}]` : isNegated ? '.' : NO_CHARACTER;
}

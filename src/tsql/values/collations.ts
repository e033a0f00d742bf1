/** How text compares. Every comparison spells out its keys, since DuckDB's collations count trailing spaces. */
import { quoteText } from '../../workspace/sql.js';
import { reject, unsupported } from '../errors.js';
import { isUnicode, type Collation, type SqlType } from './types.js';
import { once, type Value } from './value.js';

export function collationNamed(name: string): Collation {
  if (/^(DATABASE|CATALOG)_DEFAULT$/i.test(name)) return 'CI_AS';
  const found = /_(CI_AS|CI_AI|CS_AS|BIN)/i.exec(name)?.[1]?.toUpperCase();
  return (found as Collation | undefined) ?? unsupported(`the collation ${name}`);
}

export const ignoresCase = ({ collation = 'CI_AS' }: SqlType): boolean => collation.startsWith('CI');

/** Of several pieces of text, the type whose collation governs the others. */
export function strongest(types: SqlType[]): SqlType | undefined {
  return types.find((type) => type.isCollationExplicit) ?? types.find((type) => type.collation);
}

/** As `strongest`, for a comparison, where SQL Server will not choose between equals. */
export function governingCollation(types: SqlType[]): Collation {
  const { collation = 'CI_AS', isCollationExplicit = false } = strongest(types) ?? {};
  const peers = types.filter((type) => type.collation && (type.isCollationExplicit ?? false) === isCollationExplicit);
  if (peers.some((type) => type.collation !== collation))
    reject('text with two different collations is compared. Add COLLATE DATABASE_DEFAULT to one side.');
  return collation;
}

/** Takes off the collation that DuckDB has from a column. */
export const uncollated = (sql: string): string => `decode(encode(${sql}))`;

/** Text in which the characters that the collation takes as equal are equal. */
export function folded(sql: string, collation: Collation = 'CI_AS'): string {
  if (collation === 'CI_AS') return `lower(${sql})`;
  return collation === 'CI_AI' ? `strip_accents(lower(${sql}))` : uncollated(sql);
}

/** SQL that is equal for two values if SQL Server takes them as equal. */
export function equalityKey({ sql, type }: Value): string {
  if (['text', 'ntext', 'image', 'xml', 'json'].includes(type.name) || type.family === 'opaque')
    reject(`values of the type ${type.name} cannot be compared or sorted. CAST them to nvarchar(max) first.`);
  return type.family === 'text' && !type.graph ? folded(`rtrim(${sql}, ' ')`, type.collation) : sql;
}

/** Signs sort before digits, in these orders. Unicode text sorts at first as if it had no hyphens or apostrophes. */
const SIGNS = ' !"#$%&\'()*+,-./:;<=>?@[\\]^_`{|}~';
const UNICODE_SIGNS = ' !"#$%&()*,./:;?@[\\]^_`{|}~+<=>';
const IGNORED_AT_FIRST = "'-";

function primaryKey(key: string, unicode: boolean): string {
  const signs = unicode ? UNICODE_SIGNS : SIGNS;
  const first = '0'.charCodeAt(0) - signs.length;
  const lowCharacters = [...signs].map((_, index) => String.fromCharCode(first + index)).join('');
  const from = quoteText(signs + (unicode ? IGNORED_AT_FIRST : ''));
  return `translate(strip_accents(lower(${key})), ${from}, ${quoteText(lowCharacters)})`;
}

/** SQL that sorts as SQL Server sorts the value. */
export function sortKey(value: Value): string {
  const { type } = value;
  if (type.family === 'guid') return once([value], ({ sql }) => guidSortKey(`CAST(${sql} AS VARCHAR)`));
  const key = equalityKey(value);
  if (type.family !== 'text' || type.graph || type.collation === 'BIN') return key;
  return once([{ sql: key, type }], ({ sql }) => {
    // Ties go to the text without hyphens, then to the one without accents, then to small letters.
    const parts = [primaryKey(sql, isUnicode(type)), `replace(lower(${sql}), '-', '~')`, `lower(${sql})`];
    if (!ignoresCase(type)) parts.push(`regexp_replace(${sql}, '\\p{Lu}', '~\\0', 'g')`);
    return uncollated(parts.join(' || chr(1) || '));
  });
}

/** A GUID sorts by its last group first, and within its first three groups by the last byte first. */
function guidSortKey(text: string): string {
  const bytes = [17, 15, 12, 10, 7, 5, 3, 1].map((start) => `(${text})[${start}:${start + 1}]`);
  return [`(${text})[25:36]`, `(${text})[20:23]`, ...bytes].join(' || ');
}

/**
 * Finds the parts of a JSON document as they are written. DuckDB's JSON functions write numbers and spaces anew, where
 * SQL Server keeps them, so regular expressions do the finding.
 */
import { quoteText } from '../../workspace/sql.js';
import { reject, unsupported } from '../errors.js';
import { escapeRegExp } from '../values/comparisons.js';
import { raise, type Value } from '../values/value.js';

const MAX_DEPTH = 16;

export const STRING = String.raw`"(?:[^"\\]|\\.)*"`;
const container = (depth: number): string =>
  String.raw`[\[{](?:${STRING}|[^"\[\]{}]${depth > 1 ? `|${container(depth - 1)}` : ''})*[\]}]`;
export const VALUE = String.raw`(?:${STRING}|[-+.\w]+|${container(MAX_DEPTH)})`;

export interface JsonPath {
  isStrict: boolean;
  isAppend: boolean;
  /** Property names and array indexes. */
  steps: (string | number)[];
}

const STEP = new RegExp(String.raw`\.([\p{L}_][\p{L}\p{N}_]*)|\.(${STRING})|\[(\d+)\]`, 'gu');

export function parsePath({ literal }: Value): JsonPath {
  const text = literal ?? unsupported('this JSON path, which is not one string or variable');
  const [, append, mode, rest] = /^\s*(append\s+)?(?:(lax|strict)\s+)?\$(.*?)\s*$/is.exec(text) ?? [];
  if (rest === undefined || rest.replace(STEP, '') !== '')
    reject(`${text} is not a JSON path. Write it like $.a[0]."b c", with quotes around a name that has other signs.`);
  const steps = [...rest.matchAll(STEP)].map(
    ([, plain, quoted, index]) => plain ?? quoted?.slice(1, -1).replace(/\\(.)/g, '$1') ?? Number(index),
  );
  return { isStrict: mode?.toLowerCase() === 'strict', isAppend: Boolean(append), steps };
}

export const keyPattern = (name: string): string => String.raw`${escapeRegExp(JSON.stringify(name))}\s*:\s*`;

/** Matches from an object's brace or an array's bracket up to one of its members, without the member's key. */
export function beforeMember(step: string | number): string {
  if (typeof step === 'number') return String.raw`\[(?:\s*${VALUE}\s*,){${step}}\s*`;
  return String.raw`\{(?:\s*${STRING}\s*:\s*${VALUE}\s*,)*?\s*`;
}

/** Matches the document from its start up to the value that the steps lead to. */
export function beforeValue(steps: JsonPath['steps']): string {
  return (
    String.raw`\s*` +
    steps.map((step) => beforeMember(step) + (typeof step === 'string' ? keyPattern(step) : '')).join('')
  );
}

/** The text of the value that the steps lead to, or NULL. */
export function fragment(json: string, steps: JsonPath['steps']): string {
  return `nullif(regexp_extract(${json}, ${quoteText(`^${beforeValue(steps)}(${VALUE})`)}, 1), '')`;
}

/** SQL Server takes only an object or an array. DuckDB also takes NaN, and a comma before a closing bracket. */
export function isJson(json: string): string {
  const bare = `regexp_replace(${json}, ${quoteText(STRING)}, '0', 'g')`;
  return `(json_valid(${json}) AND regexp_matches(${json}, '^\\s*[\\[{]') AND NOT regexp_matches(${bare}, ',\\s*[\\]}]|(?i)nan|inf'))`;
}

export function ifJson(json: string, then: string): string {
  const refusal = raise(`the text '%' is not a JSON object or array. Test it with ISJSON first.`, `left(${json}, 60)`);
  return `CASE WHEN ${isJson(json)} THEN ${then} WHEN ${json} IS NOT NULL THEN ${refusal} END`;
}

/** As `ifJson`, where `then` uses the patterns of this file. */
export function ifSearchable(json: string, then: string): string {
  const refusal = raise(`the embedded database reads parts of JSON only up to ${MAX_DEPTH} levels deep.`);
  return ifJson(
    json,
    `CASE WHEN regexp_full_match(${json}, ${quoteText(String.raw`\s*${VALUE}\s*`)}) THEN ${then} ELSE ${refusal} END`,
  );
}

/** A string without its quotes and escapes, NULL for null, and anything else as it is written. */
export function unquoted(value: string): string {
  return `CASE WHEN starts_with(${value}, '"') THEN json_extract_string(${value}, '$') ELSE nullif(${value}, 'null') END`;
}

export const isContainer = (value: string): string => `regexp_matches(${value}, '^[\\[{]')`;

export const NOT_FOUND = raise(
  'a strict JSON path leads to nothing, or to another kind of value. Correct it, or use a lax one.',
);

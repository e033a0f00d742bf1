/** The functions that stand in FROM. */
import { quoteText } from '../../workspace/sql.js';
import { reject } from '../errors.js';
import type { TableName } from '../names.js';
import type { Parser } from '../parser.js';
import { selectList, type Query } from '../queries/query.js';
import { asText } from '../values/as-text.js';
import { uncollated } from '../values/collations.js';
import { asInteger, commonType, convert } from '../values/conversions.js';
import { BIGINT, INT, LONG_TEXT, typeNamed } from '../values/types.js';
import { castTo, once, raise, textLiteral, typed, varying, type Value } from '../values/value.js';
import { fragment, ifSearchable, isContainer, NOT_FOUND, parsePath, STRING, unquoted, VALUE } from './json-text.js';
import { documentOf } from './json.js';

/** A row for each member of a list, which `columns` read as `member`, with its `place` counted from 1. */
function rowsOf(list: string, columns: Record<string, Value>): Query {
  const members = `SELECT unnest("$list") AS member, generate_subscripts("$list", 1) AS place FROM (SELECT ${list} AS "$list")`;
  return {
    sql: `SELECT ${selectList(Object.values(columns).map(({ sql }) => sql))} FROM (${members}) AS "$members"`,
    columns: Object.entries(columns).map(([name, { type }]) => ({ name, type })),
  };
}

const MEMBER = '"$members".member';
const PLACE = '"$members".place';

/** Reads the arguments, and the WITH clause of OPENJSON. */
export function lowerTableFunction(parser: Parser, { name }: TableName): Query {
  const word = name.toUpperCase();
  if (!['STRING_SPLIT', 'GENERATE_SERIES', 'OPENJSON'].includes(word)) parser.refuse(`the table function ${name}`);
  const [first, second, third, extra] = parser.parenthesized(() => parser.list(() => parser.grammar.value(parser)));
  if (first && word === 'OPENJSON' && !third) return openJson(parser, first, second ?? textLiteral('$'));
  if (!first || !second || extra || word === 'OPENJSON')
    return parser.fail(`${word} has the wrong number of arguments.`);
  return word === 'STRING_SPLIT' ? stringSplit(first, second, third) : series(first, second, third);
}

function stringSplit(value: Value, separator: Value, ordinal: Value | undefined): Query {
  const text = asText(value);
  const refusal = raise('the separator of STRING_SPLIT must be one character. REPLACE a longer one first.');
  const list = once(
    [text, asText(separator)],
    (whole, mark) =>
      `CASE WHEN length(${mark.sql}) = 1 THEN string_split_regex(${uncollated(whole.sql)}, '(?i)' || regexp_escape(${uncollated(mark.sql)})) ELSE ${refusal} END`,
  );
  const parts = { value: typed(MEMBER, varying(text.type)) };
  return rowsOf(list, ordinal?.literal === '1' ? { ...parts, ordinal: castTo(PLACE, BIGINT) } : parts);
}

function series(start: Value, stop: Value, step: Value | undefined): Query {
  const type = commonType([start, stop]);
  if (type.family !== 'integer') reject('the embedded database supports GENERATE_SERIES only for integers.');
  const stride = step ? asInteger(step).sql : `CASE WHEN ${start.sql} > ${stop.sql} THEN -1 ELSE 1 END`;
  return rowsOf(`generate_series(${start.sql}, ${stop.sql}, ${stride})`, { value: castTo(MEMBER, type) });
}

function openJson(parser: Parser, json: Value, path: Value): Query {
  const { steps, isStrict } = parsePath(path);
  const hasSchema = parser.accept('WITH');
  const pattern = quoteText(String.raw`(?:${STRING}\s*:\s*)?${VALUE}`);
  const list = once([documentOf(json)], ({ sql: text }) => {
    const members = once(
      [{ sql: fragment(text, steps), type: LONG_TEXT }],
      ({ sql: part }) =>
        // With a list of columns, an object is one row.
        `CASE ${hasSchema ? `WHEN starts_with(${part}, '{') THEN [${part}]` : ''}
        WHEN ${isContainer(part)} THEN regexp_extract_all(${part}[2:], ${pattern}) ELSE ${isStrict ? NOT_FOUND : 'NULL'} END`,
    );
    return ifSearchable(text, members);
  });
  if (hasSchema)
    return rowsOf(list, Object.fromEntries(parser.parenthesized(() => parser.list(() => readJsonColumn(parser)))));
  const keyed = quoteText(String.raw`^(${STRING})\s*:\s*`);
  const value = `regexp_replace(${MEMBER}, ${keyed}, '')`;
  const key = `coalesce(json_extract_string(nullif(regexp_extract(${MEMBER}, ${keyed}, 1), ''), '$'), CAST(${PLACE} - 1 AS VARCHAR))`;
  const kind = `CASE ${value}[1] WHEN 'n' THEN 0 WHEN '"' THEN 1 WHEN 't' THEN 3 WHEN 'f' THEN 3 WHEN '[' THEN 4 WHEN '{' THEN 5 ELSE 2 END`;
  return rowsOf(list, {
    key: typed(key, typeNamed('nvarchar', { length: 4000, collation: 'BIN' })),
    value: typed(unquoted(value), LONG_TEXT),
    type: castTo(kind, INT),
  });
}

function readJsonColumn(parser: Parser): [string, Value] {
  const name = parser.name();
  const type = parser.type(1);
  const isPathAhead = parser.peek()?.kind === 'string';
  const { steps, isStrict } = isPathAhead
    ? parsePath(textLiteral(parser.take('string', 'a path')))
    : { steps: [name], isStrict: false };
  const wantsJson = parser.accept('AS', 'JSON');
  const text = once(
    [{ sql: fragment(MEMBER, steps), type: LONG_TEXT }],
    ({ sql }) =>
      `CASE WHEN ${isContainer(sql)} = ${wantsJson} THEN ${unquoted(sql)} ELSE ${isStrict ? NOT_FOUND : 'NULL'} END`,
  );
  return [name, convert({ sql: text, type: LONG_TEXT }, type, { how: 'explicit' })];
}

import { quoteText } from '../../workspace/sql.js';
import { unsupported } from '../errors.js';
import { asText, decimalText } from '../values/as-text.js';
import { folded, governingCollation, ignoresCase, uncollated } from '../values/collations.js';
import { likeToRegExp, patternOperands, searchable } from '../values/comparisons.js';
import { asFloat, asInteger, convert } from '../values/conversions.js';
import { concatenation } from '../values/operators.js';
import { BIGINT, INT, isUnicode, longestOf, NAME, storedSize, typeNamed, type SqlType } from '../values/types.js';
import { castTo, integer, once, raise, textLiteral, typed, varying, wholeNumber, type Value } from '../values/value.js';
import { scalar, variadic, type ScalarFunction } from './signature.js';

const VARCHAR = typeNamed('varchar', { length: 8000 });
const SPACE = textLiteral(' ', 'varchar');
/** The characters 128 to 159 of Windows-1252. The others have the same number in Unicode. */
const CODE_PAGE_EXTRAS = '€\x81‚ƒ„…†‡ˆ‰Š‹Œ\x8DŽ\x8F\x90‘’“”•–—˜™š›œ\x9DžŸ';

/** The type of text whose length cannot be told from that of its arguments. */
function longest(first: SqlType, ...others: SqlType[]): SqlType {
  return varying(first, first.length === Infinity ? Infinity : 8000, [first, ...others].some(isUnicode));
}

const cutTo = (sql: string, type: SqlType): Value =>
  typed(type.length === Infinity ? sql : `left(${sql}, ${type.length})`, type);

/** A position or a length within text of this type. */
const position = (sql: string, { length }: SqlType): Value => castTo(sql, length === Infinity ? BIGINT : INT);

/** Without a collation for supplementary characters, SQL Server counts each as two. */
const unitsOf = (sql: string): string => `length(regexp_replace(${sql}, '[\\x{10000}-\\x{10FFFF}]', '..', 'g'))`;

const ofText = (name: string) => scalar((value) => typed(`${name}(${asText(value).sql})`, varying(asText(value).type)));

export function trimmed(name: string, value: Value, characters = SPACE): Value {
  const text = asText(value);
  const set = asText(characters);
  const bothCases = set !== SPACE && ignoresCase(text.type) ? `lower(${set.sql}) || upper(${set.sql})` : set.sql;
  return typed(`${name}(${text.sql}, ${bothCases})`, varying(text.type));
}

/** A part of the text whose length is `count`, which SQL Server refuses if it is negative. */
function part(
  name: string,
  text: Value,
  count: Value,
  start: Value,
  cut: (text: string, count: string, start: string) => string,
): Value {
  const type = varying(text.type, Math.min(text.type.length ?? Infinity, Number(count.literal ?? Infinity)));
  const reason = `${name} got the length %. If it comes from a CHARINDEX that found nothing, test for that with CASE.`;
  const sql = once([text, count, start], (a, n, from) => {
    if (Number(n.literal) >= 0) return cut(a.sql, n.sql, from.sql);
    return `CASE WHEN ${n.sql} < 0 AND ${a.sql} IS NOT NULL AND ${from.sql} IS NOT NULL THEN ${raise(reason, n.sql)} ELSE ${cut(a.sql, n.sql, from.sql)} END`;
  });
  return { sql, type };
}

const end = (name: string) =>
  scalar((value, count) =>
    part(name, asText(value), asInteger(count), wholeNumber(1), (text, n) => `${name}(${text}, ${n})`),
  );

function substring(value: Value, start: Value, count: Value): Value {
  if (value.type.family === 'binary') unsupported('SUBSTRING of binary');
  // A start before the text counts from there, where DuckDB would count from the end.
  return part(
    'SUBSTRING',
    asText(value),
    asInteger(count),
    asInteger(start),
    (text, n, from) =>
      `CASE WHEN ${from} < 1 AND ${n} IS NOT NULL THEN left(${text}, greatest(${n} + ${from} - 1, 0)) ELSE substring(${text}, ${from}, ${n}) END`,
  );
}

function stuff(value: Value, start: Value, count: Value, inserted: Value): Value {
  const [text, addition] = [asText(value), asText(inserted)];
  const sql = once(
    [text, asInteger(start), asInteger(count), addition],
    (a, from, n, b) =>
      `CASE WHEN ${from.sql} BETWEEN 1 AND length(${a.sql}) AND ${n.sql} >= 0
      THEN left(${a.sql}, ${from.sql} - 1) || coalesce(${b.sql}, '') || substring(${a.sql}, CAST(${from.sql} AS BIGINT) + ${n.sql}) END`,
  );
  return typed(sql, longest(text.type, addition.type));
}

function replace(value: Value, sought: Value, replacement: Value): Value {
  const [text, old, fresh] = [asText(value), asText(sought), asText(replacement)];
  const collation = governingCollation([text.type, old.type]);
  if (collation === 'CI_AI') unsupported('REPLACE under a collation that ignores accents');
  const sql = once(
    [text, old, fresh],
    (a, b, c) =>
      `CASE WHEN ${uncollated(b.sql)} = '' AND ${c.sql} IS NOT NULL THEN ${a.sql}
      ELSE regexp_replace(${a.sql}, regexp_escape(${b.sql}), replace(${c.sql}, '\\', '\\\\'), '${collation === 'CI_AS' ? 'gi' : 'g'}') END`,
  );
  return cutTo(sql, longest(text.type, old.type, fresh.type));
}

function translate(value: Value, from: Value, to: Value): Value {
  const text = asText(value);
  const refusal = raise('TRANSLATE needs as many replacements as characters. Give both lists the same length.');
  const sql = once([text, asText(from), asText(to)], (a, b, c) => {
    const [old, fresh] = ignoresCase(text.type)
      ? [`lower(${b.sql}) || upper(${b.sql})`, `${c.sql} || ${c.sql}`]
      : [b.sql, c.sql];
    return `CASE WHEN length(${b.sql}) <> length(${c.sql}) THEN ${refusal} ELSE translate(${a.sql}, ${old}, ${fresh}) END`;
  });
  return typed(sql, longest(text.type));
}

function charIndex(sought: Value, within: Value, start?: Value): Value {
  const [needle, text] = [asText(sought), asText(within)];
  const collation = governingCollation([needle.type, text.type]);
  const sql = once([needle, text, asInteger(start ?? wholeNumber(1))], (a, b, from) => {
    const skipped = start ? `CASE WHEN ${from.sql} < 1 THEN 0 ELSE ${from.sql} - 1 END` : '0';
    const found = `instr(${folded(start ? `substring(${b.sql}, ${skipped} + 1)` : b.sql, collation)}, ${folded(a.sql, collation)})`;
    return `sign(length(${a.sql})) * ${start ? `CASE ${found} WHEN 0 THEN 0 ELSE ${found} + ${skipped} END` : found}`;
  });
  return position(sql, text.type);
}

function patIndex(pattern: Value, subject: Value): Value {
  const { text, collation, ending } = patternOperands(subject, pattern);
  const written = pattern.literal ?? unsupported('PATINDEX with a pattern other than one string or variable');
  const rest = written.replace(/^%+/, '');
  const expression = quoteText(
    `(?s)^(${rest === written ? '' : '.*?'})${likeToRegExp(rest || (written && '%'), collation)}${ending}$`,
  );
  const sql = once([text], ({ sql: own }) => {
    const searched = searchable(own, collation);
    return `CAST(regexp_matches(${searched}, ${expression}) AS INTEGER) * (length(regexp_extract(${searched}, ${expression}, 1)) + 1)`;
  });
  return position(sql, text.type);
}

function replicate(value: Value, count: Value): Value {
  const text = asText(value);
  const type = longest(text.type);
  const sql = once([text, asInteger(count)], (a, n) => {
    const fitting =
      type.length === Infinity ? n.sql : `least(${n.sql}, ${longestOf(type)} // greatest(length(${a.sql}), 1))`;
    return `CASE WHEN ${n.sql} >= 0 THEN repeat(${a.sql}, ${fitting}) END`;
  });
  return typed(sql, type);
}

function quotedName(value: Value, mark?: Value): Value {
  const pair = ['[]', '()', '<>', '{}', "''", '""', '``'].find((marks) =>
    marks.includes(mark ? (mark.literal ?? '?') : '['),
  );
  if (!pair) unsupported('QUOTENAME with that quote character');
  const [open, close, twice] = [pair.charAt(0), pair.charAt(1), pair.charAt(1).repeat(2)].map(quoteText);
  const sql = once(
    [asText(value)],
    ({ sql: name }) =>
      `CASE WHEN length(${name}) <= 128 THEN ${open} || replace(${name}, ${close}, ${twice}) || ${close} END`,
  );
  return typed(sql, typeNamed('nvarchar', { length: 258 }));
}

function parseName(value: Value, place: Value): Value {
  const refusal = raise('the embedded database supports PARSENAME only for names without brackets or quotes.');
  const sql = once(
    [asText(value), asInteger(place)],
    (name, index) =>
      `CASE WHEN regexp_matches(${name.sql}, '["\\[\\]]') THEN ${refusal}
      WHEN len(string_split(${name.sql}, '.')) <= 4 AND ${index.sql} >= 1 AND NOT ends_with(${name.sql}, '.')
      THEN nullif(string_split(${name.sql}, '.')[-${index.sql}], '') END`,
  );
  return typed(sql, NAME);
}

/** A number in a field of `width` characters. It loses digits after the point before it turns into stars. */
function str(value: Value, width?: Value, places?: Value): Value {
  const [length = 10, scale = 0] = [width, places].map(
    (argument) => argument && Number(argument.literal ?? unsupported('STR with sizes that are not constant')),
  );
  const sql = once([asFloat(value)], ({ sql: number }) => {
    const forms = Array.from({ length: Math.min(scale, 16) + 1 }, (_, digits) =>
      digits > 0 ? `printf('%.${digits}f', round(${number}, ${digits}))` : decimalText(`round(${number})`),
    );
    const fitting = forms
      .toReversed()
      .map((form) => `WHEN length(${form}) <= ${length} THEN lpad(${form}, ${length}, ' ')`);
    return `CASE ${fitting.join(' ')} WHEN ${number} IS NOT NULL THEN repeat('*', ${length}) END`;
  });
  return typed(sql, { ...VARCHAR, length });
}

function dataLength({ sql, type }: Value): Value {
  if (type.family === 'binary') return position(`octet_length(${sql})`, type);
  if (type.family === 'text') return position(isUnicode(type) ? `2 * ${unitsOf(sql)}` : unitsOf(sql), type);
  if (type.family === 'decimal' || type.family === 'opaque') unsupported(`DATALENGTH of ${type.name}`);
  return integer(`CASE WHEN ${sql} IS NOT NULL THEN ${storedSize(type)} END`);
}

/** The first character's number, or NULL for empty text. */
const firstCode = (sql: string): string => `nullif(unicode(${sql}), -1)`;

export const TEXT_FUNCTIONS: Record<string, ScalarFunction> = {
  LEN: scalar((value) =>
    value.type.family === 'binary'
      ? dataLength(value)
      : position(unitsOf(`rtrim(${asText(value).sql}, ' ')`), value.type),
  ),
  DATALENGTH: scalar(dataLength),
  UPPER: ofText('upper'),
  LOWER: ofText('lower'),
  REVERSE: ofText('reverse'),
  LTRIM: scalar((value, characters) => trimmed('ltrim', value, characters), 1),
  RTRIM: scalar((value, characters) => trimmed('rtrim', value, characters), 1),
  LEFT: end('LEFT'),
  RIGHT: end('RIGHT'),
  SUBSTRING: scalar(substring),
  STUFF: scalar(stuff),
  REPLACE: scalar(replace),
  TRANSLATE: scalar(translate),
  CHARINDEX: scalar(charIndex, 1),
  PATINDEX: scalar(patIndex),
  REPLICATE: scalar(replicate),
  SPACE: scalar((count) => replicate(SPACE, count)),
  CONCAT: variadic(2, (...values) =>
    concatenation(
      values.map((value) => asText(value)),
      (sqls) => `concat(${sqls.join(', ')})`,
    ),
  ),
  CONCAT_WS: variadic(3, (...values) => {
    const texts = values.map((value) => asText(value));
    const moreSeparators = (texts[0]?.type.length ?? 0) * (texts.length - 3) || 0;
    return concatenation(
      texts,
      ([separator, ...sqls]) => `concat_ws(coalesce(${separator}, ''), ${sqls.join(', ')})`,
      moreSeparators,
    );
  }),
  QUOTENAME: scalar(quotedName, 1),
  PARSENAME: scalar(parseName),
  STR: scalar(str, 2),
  CHAR: scalar((code) => {
    const sql = once(
      [convert(code, INT)],
      ({ sql: n }) =>
        `CASE WHEN ${n} BETWEEN 128 AND 159 THEN ${quoteText(CODE_PAGE_EXTRAS)}[${n} - 127] WHEN ${n} BETWEEN 0 AND 255 THEN chr(${n}) END`,
    );
    return typed(sql, typeNamed('char', { length: 1 }));
  }),
  NCHAR: scalar((code) =>
    typed(
      once([convert(code, INT)], ({ sql }) => `CASE WHEN ${sql} BETWEEN 0 AND 65535 THEN chr(${sql}) END`),
      typeNamed('nchar', { length: 1 }),
    ),
  ),
  ASCII: scalar((value) => {
    const first = convert(typed(`left(${asText(value).sql}, 1)`, asText(value).type), VARCHAR);
    return integer(
      once(
        [first],
        ({ sql }) =>
          `CASE WHEN unicode(${sql}) > 255 THEN 127 + instr(${quoteText(CODE_PAGE_EXTRAS)}, ${uncollated(sql)}) ELSE ${firstCode(sql)} END`,
      ),
    );
  }),
  UNICODE: scalar((value) => integer(firstCode(asText(value).sql))),
};

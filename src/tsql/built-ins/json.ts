import { quoteText } from '../../workspace/sql.js';
import { reject } from '../errors.js';
import { asText } from '../values/as-text.js';
import { uncollated } from '../values/collations.js';
import { isNumber, LONG_TEXT, type SqlType } from '../values/types.js';
import { integer, once, textLiteral, varying, type Value } from '../values/value.js';
import {
  beforeMember,
  beforeValue,
  fragment,
  ifJson,
  ifSearchable,
  isContainer,
  isJson,
  keyPattern,
  NOT_FOUND,
  parsePath,
  STRING,
  VALUE,
} from './json-text.js';
import { scalar, type ScalarFunction } from './signature.js';

const LONGEST_VALUE = 4000;

/** The text of a document, in which DuckDB compares exactly. */
export const documentOf = (value: Value): Value => ({ sql: uncollated(asText(value).sql), type: asText(value).type });

/** The type of JSON that JSON_MODIFY inserts as it is, and not as a string. */
const fragmentType = ({ type }: Value): SqlType => ({ ...varying(type, Infinity, true), isJson: true });

/** The document with its numbers in quotes. Character 1, which JSON cannot hold, marks their ends meanwhile. */
function withQuotedNumbers(json: string): string {
  const marked = `regexp_replace(${json}, ${quoteText(`(${STRING})|(-?\\d[-+.\\deE]*)`)}, ${quoteText('\\1\x01\\2\x01')}, 'g')`;
  return `replace(replace(${marked}, chr(1) || chr(1), ''), chr(1), '"')`;
}

/** DuckDB's own functions find the value, which is quicker, and takes a path that differs from row to row. */
function jsonValue(json: Value, path: Value): Value {
  const parsed = path.literal === undefined ? undefined : parsePath(path);
  const steps = parsed?.steps.map((step) =>
    typeof step === 'number' ? `[${step}]` : `."${step.replace(/["\\]/g, '\\$&')}"`,
  );
  const place = steps
    ? textLiteral(`$${steps.join('')}`)
    : { sql: `regexp_replace(${documentOf(path).sql}, '^lax\\s+', '')`, type: LONG_TEXT };
  const sql = once([documentOf(json), place], ({ sql: text }, { sql: at }) => {
    const plain = `json_extract_string(${text}, ${at})`;
    return ifJson(
      text,
      `CASE WHEN json_type(${text}, ${at}) = 'DOUBLE' THEN json_extract_string(${withQuotedNumbers(text)}, ${at})
      WHEN json_type(${text}, ${at}) NOT IN ('OBJECT', 'ARRAY') AND coalesce(length(${plain}), 0) <= ${LONGEST_VALUE} THEN ${plain}
      ELSE ${parsed?.isStrict ? NOT_FOUND : 'NULL'} END`,
    );
  });
  return { sql, type: varying(json.type, LONGEST_VALUE, true) };
}

function jsonQuery(json: Value, path?: Value): Value {
  const { steps, isStrict } = parsePath(path ?? textLiteral('$'));
  const sql = once([documentOf(json)], ({ sql: text }) => {
    const found = { sql: fragment(text, steps), type: LONG_TEXT };
    return ifSearchable(
      text,
      once(
        [found],
        (part) => `CASE WHEN ${isContainer(part.sql)} THEN ${part.sql} ELSE ${isStrict ? NOT_FOUND : 'NULL'} END`,
      ),
    );
  });
  return { sql, type: fragmentType(json) };
}

/** A value as JSON text, or NULL. */
function asJson(value: Value): Value {
  const { sql, type } = value;
  if (type.family === 'bit') return { sql: `CAST(${sql} AS VARCHAR)`, type: LONG_TEXT };
  if (type.isJson || type.family === 'null' || isNumber(type))
    return asText(value, type.family === 'float' || type.family === 'money' ? 2 : undefined);
  if (type.family !== 'text') reject(`JSON_MODIFY takes no ${type.name}. CONVERT it to text first.`);
  return { sql: `replace(CAST(to_json(${uncollated(sql)}) AS VARCHAR), '/', '\\/')`, type: LONG_TEXT };
}

/** Changes the text in place, so that the rest of the document stays as it is written. */
function jsonModify(json: Value, path: Value, value: Value): Value {
  const { steps, isStrict, isAppend } = parsePath(path);
  const last = steps.at(-1);
  if (last === undefined && !isAppend) reject('JSON_MODIFY cannot replace the whole document. Give a path below $.');
  const parent = beforeValue(steps.slice(0, -1));
  const sql = once([documentOf(json), asJson(value)], ({ sql: text }, { sql: given }) => {
    const written = `replace(coalesce(${given}, 'null'), '\\', '\\\\')`;
    /** Keeps what `kept` matches, and puts `inserted` in the place of what `removed` then matches. */
    const edit = (kept: string, removed: string, inserted: string, test = 'true') => {
      const pattern = quoteText(`^(${kept})${removed}`);
      return `WHEN ${test} AND regexp_matches(${text}, ${pattern}) THEN regexp_replace(${text}, ${pattern}, '\\1' || ${inserted})`;
    };
    const addTo = (start: string, member: string, close: string, inserted: string, test?: string) => [
      edit(String.raw`${start}\s*`, `\\${close}`, `${inserted} || '${close}'`, test),
      edit(
        String.raw`${start}(?:\s*${member}\s*,)*\s*${member}\s*`,
        `\\${close}`,
        `',' || ${inserted} || '${close}'`,
        test,
      ),
    ];
    const edits: string[] = [];
    const isProperty = typeof last === 'string' && !isStrict;
    const member = String.raw`${STRING}\s*:\s*${VALUE}`;
    if (isAppend) {
      edits.push(...addTo(`${beforeValue(steps)}\\[`, VALUE, ']', written));
      if (!isStrict) edits.push(`WHEN ${fragment(text, steps)} IS NOT NULL THEN ${text}`);
    } else {
      if (isProperty) {
        // In a lax path, NULL removes the property, with the comma after it or else the one before.
        const own = keyPattern(last) + VALUE;
        const isNull = `${given} IS NULL`;
        edits.push(
          edit(parent + beforeMember(last), String.raw`${own}\s*,`, "''", isNull),
          edit(String.raw`${parent}\{(?:\s*${member}\s*,)*?\s*${member}\s*`, String.raw`,\s*${own}`, "''", isNull),
          edit(parent + beforeMember(last), own, "''", isNull),
        );
      }
      edits.push(edit(beforeValue(steps), VALUE, written));
    }
    if (isProperty) {
      const key = quoteText(`${JSON.stringify(last)}:`.replaceAll('\\', '\\\\'));
      const added = isAppend ? `${key} || '[' || ${written} || ']'` : `${key} || ${written}`;
      edits.push(...addTo(`${parent}\\{`, member, '}', added, isAppend ? 'true' : `${given} IS NOT NULL`));
    }
    return ifSearchable(text, `CASE ${edits.join(' ')} ELSE ${isStrict ? NOT_FOUND : text} END`);
  });
  return { sql, type: fragmentType(json) };
}

export const JSON_FUNCTIONS: Record<string, ScalarFunction> = {
  ISJSON: scalar((json) => integer(once([documentOf(json)], ({ sql }) => isJson(sql)))),
  JSON_VALUE: scalar(jsonValue),
  JSON_QUERY: scalar(jsonQuery, 1),
  JSON_MODIFY: scalar(jsonModify),
};

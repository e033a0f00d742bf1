/**
 * Compares the stored answers of a lookup with its query, on the server. Values are compared whole, never by a checksum.
 * Whatever the server cannot read back for certain counts as changed, and is then asked about as usual.
 */
import { DuckDBTypeId } from '@duckdb/node-api';
import type { Column } from '../../../workspace/relation.js';
import { canonicalFormOf } from '../../canonical-form.js';
import type { ChangeRequest } from '../../database.js';
import { typeNameOf } from '../../declared-type.js';
import { comparedType, hasSeveralSpellings } from '../../lookup-inputs.js';
import type { CatalogTable } from '../catalog.js';
import { looseText } from './lookup-statement.js';
import { bracket } from './quoting.js';
import {
  aroundQuery,
  exactText,
  isCollated,
  isText,
  passes,
  readable,
  unpadded,
  type ServerColumn,
} from './statements.js';

const {
  BIGINT,
  BLOB,
  BOOLEAN,
  DATE,
  DECIMAL,
  DOUBLE,
  FLOAT,
  INTEGER,
  SMALLINT,
  TIMESTAMP,
  TIMESTAMP_TZ,
  TINYINT,
  UTINYINT,
} = DuckDBTypeId;
const WHOLE_NUMBERS = [UTINYINT, TINYINT, SMALLINT, INTEGER, BIGINT];

/** JSON_VALUE gives NULL for longer text. */
const MAX_JSON_VALUE_BYTES = 8000;

/** Babelfish leaves the escapes of JSON in a string. */
const KEEPS_ESCAPES = String.raw`DATALENGTH(JSON_VALUE(N'["\\"]', '$[0]')) <> DATALENGTH(N'\')`;

/** Brings a column's value and DuckDB's text for it to one type. `ofText` gives NULL for text that it cannot read. */
interface Comparison {
  ofColumn(value: string): string;
  ofText(text: string): string;
  isText?: boolean;
}

interface Compared {
  comparison: Comparison;
  value: string;
}

/** Even a binary collation ignores trailing spaces, so each text gets a last character. */
function byText(ofColumn: (value: string) => string, ofText = (text: string): string => text): Comparison {
  const exactly = (text: string): string => exactText(`${text} + N'.'`);
  return { ofColumn: (value) => exactly(ofColumn(value)), ofText: (text) => exactly(ofText(text)), isText: true };
}

function asText(value: string, column: ServerColumn): string {
  return WHOLE_NUMBERS.includes(column.type.typeId) ? `CONVERT(varchar(20), ${value})` : readable(value, column);
}

function byType(type: string, ofColumn = (value: string): string => `CONVERT(${type}, ${value})`): Comparison {
  return { ofColumn, ofText: (text) => `TRY_CAST(CONVERT(nvarchar(50), ${text}) AS ${type})` };
}

function comparisonFor(column: ServerColumn): Comparison | undefined {
  const { typeId } = column.type;
  if (typeId === BLOB) return undefined;
  if (typeId === BOOLEAN) return byText((value) => `CASE ${value} WHEN 1 THEN 'true' WHEN 0 THEN 'false' END`);
  if (typeId === FLOAT || typeId === DOUBLE) return byType(typeNameOf(column));
  if (typeId === TIMESTAMP_TZ) {
    const inUtc = byType('datetime2(6)', (value) => `CONVERT(datetime2(6), SWITCHOFFSET(${value}, '+00:00'))`);
    return { ...inUtc, ofText: (text) => inUtc.ofText(`REPLACE(${text}, '+00', '')`) };
  }
  if (typeId === TIMESTAMP)
    return byType(
      'datetime2(6)',
      (value) => `CONVERT(datetime2(${typeNameOf(column) === 'datetime' ? 3 : 6}), ${value})`,
    );
  if (canonicalFormOf(column)?.name === 'time') return byType('time(7)');
  return byText((value) => asText(unpadded(value, column), column));
}

/** How a stored input finds the query's rows, if the server can do it just as a lookup would. */
function inputComparison(input: Column, column: ServerColumn, match: ChangeRequest['match']): Comparison | undefined {
  const { typeId } = column.type;
  const trimmed = (text: string): string => (match === 'loose' ? `LTRIM(RTRIM(${text}))` : text);
  const form = canonicalFormOf(column)?.name;
  if (isCollated(column)) {
    if (hasSeveralSpellings(input.type)) return undefined;
    if (match === 'loose') return { ofColumn: looseText, ofText: looseText, isText: true };
    return byText(
      (value) => asText(unpadded(value, column), column),
      (text) => unpadded(text, column),
    );
  }
  if (form === 'guid')
    return byText(
      (value) => asText(value, column),
      (text) => `UPPER(${trimmed(text)})`,
    );
  const hasOneText = [...WHOLE_NUMBERS, DATE].includes(typeId);
  if (hasOneText && isText(input)) return byText((value) => asText(value, column), trimmed);
  const areWhole = WHOLE_NUMBERS.includes(typeId) && WHOLE_NUMBERS.includes(input.type.typeId);
  if (!areWhole && (form || String(input.type) !== String(comparedType(column)))) return undefined;
  return column.type.typeId === DECIMAL
    ? byType(`decimal(${column.type.width},${column.type.scale})`)
    : comparisonFor(column);
}

/** SQL for one row of the query, or one stored answer: the parts by which its input and its answer are compared. */
interface Side {
  input: string[];
  answer: string[];
}

function sideOf(inputs: Compared[], outputs: Compared[], how: 'ofColumn' | 'ofText'): Side {
  return {
    input: inputs.map(({ comparison, value }) => comparison[how](value)),
    // A text that does not convert must not pass for NULL.
    answer: outputs.flatMap(({ comparison, value }) => [
      comparison[how](value),
      `CASE WHEN ${value} IS NULL THEN 1 ELSE 0 END`,
    ]),
  };
}

/**
 * A SELECT of the ids whose answer may have changed. Undefined for types that only a lookup can compare.
 *
 * An answer is unchanged if the query has each of its stored rows, and no more rows than those. The two sides are sorted
 * together and not joined: no index serves such a join, and a poor estimate would make it quadratic.
 */
export function changedAnswersStatement(
  { query, inputs, match, stored }: ChangeRequest,
  on: ServerColumn[],
  outputs: ServerColumn[],
  table: CatalogTable,
): string | undefined {
  const byInput = on.flatMap((column, index) => inputComparison(inputs[index] as Column, column, match) ?? []);
  const byOutput = outputs.flatMap((column) => comparisonFor(column) ?? []);
  if (byInput.length < on.length || byOutput.length < outputs.length) return undefined;

  const [id, input, answer] = [stored.id, stored.input, stored.answer].map((name) => `t.${bracket(name)}`);
  const paired = (comparisons: Comparison[], valueAt: (index: number) => string): Compared[] =>
    comparisons.map((comparison, index) => ({ comparison, value: valueAt(index) }));
  const queryInputs = paired(byInput, (index) => `q.${bracket(on[index]?.name ?? '')}`);
  const storedInputs = paired(byInput, (index) => `JSON_VALUE(${input}, '$[${index}]')`);
  const now = sideOf(
    queryInputs,
    paired(byOutput, (index) => `q.${bracket(outputs[index]?.name ?? '')}`),
    'ofColumn',
  );
  const before = sideOf(
    storedInputs,
    paired(byOutput, (index) => `j.o${index}`),
    'ofText',
  );

  const unreadable = [
    `DATALENGTH(${input}) > ${MAX_JSON_VALUE_BYTES}`,
    String.raw`(CHARINDEX(N'\', ${input} + ${answer}) > 0 AND ${KEEPS_ESCAPES})`,
    ...storedInputs.flatMap(({ comparison, value }) =>
      comparison.isText ? [] : `(${value} IS NOT NULL AND ${comparison.ofText(value)} IS NULL)`,
    ),
  ];
  const members = outputs.map((_, index) => `o${index} nvarchar(max) '$[${index}]'`);
  const inputNames = now.input.map((_, index) => `i${index}`);
  const names = [...inputNames, ...now.answer.map((_, index) => `a${index}`)];
  const listOf = (side: Side): string =>
    [...side.input, ...side.answer].map((part, index) => `${part} AS ${names[index]}`).join(', ');

  return aroundQuery(
    query,
    (from) => `SELECT id FROM (
  SELECT id, is_stored, is_unreadable,
    SUM(is_current) OVER (PARTITION BY ${inputNames.join(', ')}) AS current_rows,
    MAX(is_current) OVER (PARTITION BY ${names.join(', ')}) AS is_still_there
  FROM (
    SELECT ${id} AS id, 0 AS is_current, CASE WHEN ${answer} = N'[]' THEN 0 ELSE 1 END AS is_stored,
      CASE WHEN ${unreadable.join(' OR ')} THEN 1 ELSE 0 END AS is_unreadable, ${listOf(before)}
    FROM ${table.sql} AS t OUTER APPLY OPENJSON(${answer}) WITH (${members.join(', ')}) AS j
    WHERE ${passes(table.columns, stored.where)}
    UNION ALL
    SELECT NULL, 1, 0, 0, ${names.join(', ')} FROM (
      SELECT DISTINCT ${listOf(now)} FROM ${from} WHERE ${queryInputs.map(({ value }) => `${value} IS NOT NULL`).join(' AND ')}
    ) AS current_answers
  ) AS both_sides
) AS compared WHERE id IS NOT NULL GROUP BY id
HAVING MAX(is_unreadable) = 1 OR SUM(is_stored) <> MAX(current_rows) OR SUM(is_stored * is_still_there) <> MAX(current_rows)`,
  );
}

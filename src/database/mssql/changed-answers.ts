/**
 * Compares the stored answers of a lookup with its query, on the server. Values are compared whole, never by a checksum.
 * Whatever the server cannot read back for certain counts as changed, and is then asked about as usual.
 */
import { DuckDBTypeId } from '@duckdb/node-api';
import type { Column } from '../../workspace/relation.js';
import { canonicalFormOf } from '../canonical-form.js';
import type { ChangeRequest } from '../database.js';
import { typeNameOf } from '../declared-type.js';
import { comparedType, hasSeveralSpellings } from '../lookup-inputs.js';
import type { CatalogTable } from './catalog.js';
import { looseText } from './lookup-statement.js';
import {
  aroundQuery,
  bracket,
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

function byText(ofColumn: (value: string) => string, ofText = (text: string): string => text): Comparison {
  return { ofColumn: (value) => exactText(ofColumn(value)), ofText: (text) => exactText(ofText(text)), isText: true };
}

function byType(type: string, ofColumn = (value: string): string => `CONVERT(${type}, ${value})`): Comparison {
  return { ofColumn, ofText: (text) => `TRY_CONVERT(${type}, CONVERT(nvarchar(50), ${text}))` };
}

function comparisonFor(column: ServerColumn): Comparison | undefined {
  const { typeId } = column.type;
  if (typeId === BLOB) return undefined;
  if (typeId === BOOLEAN) return byText((value) => `CASE ${value} WHEN 1 THEN 'true' WHEN 0 THEN 'false' END`);
  if (typeId === FLOAT || typeId === DOUBLE) return byType(typeNameOf(column));
  if (typeId === TIMESTAMP_TZ) {
    const { ofColumn, ofText } = byType('datetimeoffset(6)');
    return { ofColumn, ofText: (text) => ofText(`${text} + ':00'`) };
  }
  if (typeId === TIMESTAMP)
    return byType(
      'datetime2(6)',
      (value) => `CONVERT(datetime2(${typeNameOf(column) === 'datetime' ? 3 : 6}), ${value})`,
    );
  if (canonicalFormOf(column)?.name === 'time') return byType('time(7)');
  return byText((value) => readable(unpadded(value, column), column));
}

/** How a stored input finds the query's rows, if the server can do it just as a lookup would. */
function inputComparison(input: Column, column: ServerColumn, match: ChangeRequest['match']): Comparison | undefined {
  const { typeId } = column.type;
  const trimmed = (text: string): string => (match === 'loose' ? `LTRIM(RTRIM(${text}))` : text);
  const form = canonicalFormOf(column)?.name;
  if (isCollated(column)) {
    if (hasSeveralSpellings(input.type)) return undefined;
    if (match === 'loose') return { ofColumn: looseText, ofText: looseText };
    return byText(
      (value) => unpadded(value, column),
      (text) => unpadded(text, column),
    );
  }
  if (form === 'guid')
    return byText(
      (value) => readable(value, column),
      (text) => `UPPER(${trimmed(text)})`,
    );
  const hasOneText = [...WHOLE_NUMBERS, DATE].includes(typeId);
  if (hasOneText && isText(input)) return byText((value) => readable(value, column), trimmed);
  const areWhole = WHOLE_NUMBERS.includes(typeId) && WHOLE_NUMBERS.includes(input.type.typeId);
  if (!areWhole && (form || String(input.type) !== String(comparedType(column)))) return undefined;
  return column.type.typeId === DECIMAL
    ? byType(`decimal(${column.type.width},${column.type.scale})`)
    : comparisonFor(column);
}

/** Even a binary collation ignores trailing spaces, so text is compared by its length too. */
function partsOf(value: string, { isText }: Comparison): string[] {
  return isText ? [value, `DATALENGTH(${value})`] : [value];
}

/** A SELECT of the stored rows whose answer may have changed. Undefined for types that only a lookup can compare. */
export function changedAnswersStatement(
  { query, inputs, match, stored }: ChangeRequest,
  on: ServerColumn[],
  outputs: ServerColumn[],
  { sql: table, columns }: CatalogTable,
  list: string,
): string | undefined {
  const byInput = on.flatMap((column, index) => inputComparison(inputs[index] as Column, column, match) ?? []);
  const byOutput = outputs.flatMap((column) => comparisonFor(column) ?? []);
  if (byInput.length < on.length || byOutput.length < outputs.length) return undefined;

  const own = passes(columns, stored.where);
  const [id, input, answer] = [stored.id, stored.input, stored.answer].map((name) => `t.${bracket(name)}`);
  const inputText = (index: number): string => `JSON_VALUE(${input}, '$[${index}]')`;
  const conditions = byInput.flatMap((comparison, index) => {
    const given = partsOf(comparison.ofText(inputText(index)), comparison);
    const found = partsOf(comparison.ofColumn(`q.${bracket(on[index]?.name ?? '')}`), comparison);
    return found.map((part, at) => `${part} = ${given[at]}`);
  });
  const unreadable = [
    `DATALENGTH(${input}) > ${MAX_JSON_VALUE_BYTES}`,
    String.raw`(${KEEPS_ESCAPES} AND CHARINDEX(N'\', ${input} + ${answer}) > 0)`,
    ...byInput.flatMap(({ ofText, isText }, index) =>
      isText ? [] : `(${inputText(index)} IS NOT NULL AND ${ofText(inputText(index))} IS NULL)`,
    ),
  ];

  // A text that does not convert must not pass for NULL.
  const withNull = (value: string, raw: string, comparison: Comparison): string[] => [
    ...partsOf(value, comparison),
    `CASE WHEN ${raw} IS NULL THEN 1 ELSE 0 END`,
  ];
  const now = byOutput.flatMap((comparison, index) => {
    const value = `q.${bracket(outputs[index]?.name ?? '')}`;
    return withNull(comparison.ofColumn(value), value, comparison);
  });
  const before = byOutput.flatMap((comparison, index) =>
    withNull(comparison.ofText(`j.o${index}`), `j.o${index}`, comparison),
  );
  const members = outputs.map((_, index) => `o${index} nvarchar(max) '$[${index}]'`);
  const names = now.map((_, index) => `v${index}`);

  return aroundQuery(
    query,
    (from) => `SELECT ${list} FROM ${table} AS t WHERE ${own} AND ${id} IN (
  SELECT id FROM (
    SELECT ${id} AS id, 1 AS side, ${now.map((value, index) => `${value} AS ${names[index]}`).join(', ')}
    FROM ${from} JOIN ${table} AS t ON ${conditions.join(' AND ')} WHERE ${own}
    UNION ALL
    SELECT ${id}, 2, ${before.join(', ')}
    FROM ${table} AS t CROSS APPLY OPENJSON(${answer}) WITH (${members.join(', ')}) AS j WHERE ${own}
  ) AS both_sides GROUP BY id, ${names.join(', ')} HAVING MIN(side) = MAX(side)
  UNION ALL
  SELECT ${id} FROM ${table} AS t WHERE ${own} AND (${unreadable.join(' OR ')}))`,
  );
}

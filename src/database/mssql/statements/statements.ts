/** The pieces of T-SQL that read and compare values exactly. */
import { DuckDBTypeId } from '@duckdb/node-api';
import type { Column } from '../../../workspace/relation.js';
import { queryColumn } from '../../../table/query-column.js';
import type { Filter } from '../../../table/table.js';
import { canonicalFormOf } from '../../canonical-form.js';
import { hasSeventhDigit, isOpaque, typeNameOf, type SqlColumn } from '../../declared-type.js';
import { roundingProblem, type ExactRead } from '../../exact-read.js';
import { splitQuery } from '../../../tsql/batches.js';
import { bracket, literal } from './quoting.js';

export const EXACT_COLLATION = 'Latin1_General_BIN2';

/** Types that a staged value must be converted to, before the server compares it as it would a stored one. */
const CONVERTED_TYPES = ['uniqueidentifier', 'time', 'datetime', 'smalldatetime'];

/** A column of a table or of a query. */
export interface ServerColumn extends SqlColumn {
  collation?: string | null;
  maxLength?: number;
  isGraph?: boolean;
  /** The message with which a read fails if it meets a time that it would round. */
  ifRounded?: string;
}

/** The server sends this in place of a time that must not be rounded, so that no second read has to look for one. */
export const ROUNDED = 'rounded';

/** The columns, marked so that `readable` rounds none of their times, unless the reader has accepted that. */
export function neverRounded(columns: ServerColumn[], read: ExactRead | undefined): ServerColumn[] {
  if (!read?.remedyForRounding) return columns;
  return columns.map((column) =>
    hasSeventhDigit(column) ? { ...column, ifRounded: roundingProblem(column.name, read) } : column,
  );
}

/** Zero for a time that has at most six digits after the second. */
export function pastMicroseconds(value: string): string {
  return `DATEPART(nanosecond, ${value}) % 1000`;
}

/** A table's column. In brackets, `$from_id` would be an ordinary name, which no column has. */
export function columnSql({ name, isGraph }: ServerColumn): string {
  return isGraph ? name : bracket(name);
}

export function isText({ type }: Column): boolean {
  return type.typeId === DuckDBTypeId.VARCHAR;
}

export function exactText(value: string): string {
  return `CONVERT(nvarchar(max), ${value}) COLLATE ${EXACT_COLLATION}`;
}

/** Even a binary collation ignores trailing spaces, so the lengths are compared too. */
function sameText(left: string, right: string): string {
  return `${exactText(left)} = ${exactText(right)} AND DATALENGTH(CONVERT(nvarchar(max), ${left})) = DATALENGTH(CONVERT(nvarchar(max), ${right}))`;
}

/** Groups by a value exactly. */
export function exactGroup(value: string, column: SqlColumn): string[] {
  if (hasSeventhDigit(column)) return [inMicroseconds(value, column)];
  if (!isCollated(column)) return [isComparable(column) ? value : `CONVERT(varbinary(max), ${value})`];
  const text = exactText(unpadded(value, column));
  return [text, `DATALENGTH(${text})`];
}

function inMicroseconds(value: string, { type }: Column): string {
  return `CONVERT(${type.typeId === DuckDBTypeId.TIMESTAMP ? 'datetime2(6)' : 'datetimeoffset(6)'}, ${value})`;
}

/** The driver would pass decimals through a double and timestamps through a Date, so they are read as text. */
export function readable(value: string, column: ServerColumn): string {
  const { type } = column;
  switch (type.typeId) {
    case DuckDBTypeId.DECIMAL:
      return `CONVERT(varchar(50), CONVERT(decimal(${type.width},${type.scale}), ${value}))`;
    case DuckDBTypeId.DATE:
      return `CONVERT(varchar(10), ${value}, 23)`;
    case DuckDBTypeId.TIMESTAMP:
    case DuckDBTypeId.TIMESTAMP_TZ: {
      const text = `CONVERT(varchar(40), ${inMicroseconds(value, column)}, 121)`;
      return column.ifRounded ? `CASE WHEN ${pastMicroseconds(value)} <> 0 THEN '${ROUNDED}' ELSE ${text} END` : text;
    }
    case DuckDBTypeId.VARCHAR:
      return `CONVERT(nvarchar(max), ${value})`;
    default:
      return value;
  }
}

/** A value that was staged in its DuckDB type, in the type and the collation of the column that it meets. */
export function asStored(value: string, column: ServerColumn): string {
  const name = typeNameOf(column);
  if (CONVERTED_TYPES.includes(name)) return `CONVERT(${column.declaredType}, ${value})`;
  if (!column.collation || !/^\w+$/.test(column.collation)) return value;
  const collated = `${value} COLLATE ${column.collation}`;
  // Under a SQL collation, nvarchar cannot seek in an index of varchar.
  const isShortVarchar = ['char', 'varchar'].includes(name) && column.maxLength !== undefined;
  return isShortVarchar ? `CONVERT(varchar(8000), ${collated})` : collated;
}

/** Text without the padding of `char`. */
export function unpadded(value: string, column: SqlColumn): string {
  return canonicalFormOf(column)?.name === 'padded text' ? `RTRIM(${value})` : value;
}

/** Whether a column's text is compared in a collation, and so not exactly. */
export function isCollated(column: SqlColumn): boolean {
  return isText(column) && !CONVERTED_TYPES.includes(typeNameOf(column));
}

/** Whether the column's own `=` can be used, and with it an index. */
export function isComparable(column: SqlColumn): boolean {
  return !isOpaque(column) && !['text', 'ntext', 'image'].includes(typeNameOf(column));
}

/** Whether a stored value has the canonical form of a staged one. It lets the server seek in an index of the column. */
export function sameValue(stored: string, staged: string, column: ServerColumn): string {
  if (isCollated(column)) {
    const exactly = sameText(unpadded(stored, column), staged);
    return isComparable(column) && column.collation
      ? `${stored} = ${asStored(staged, column)} AND ${exactly}`
      : exactly;
  }
  if (!isComparable(column)) return `CONVERT(varbinary(max), ${stored}) = ${staged}`;
  if (!hasSeventhDigit(column)) return `${stored} = ${asStored(staged, column)}`;
  // Such a time was read as the nearest microsecond. At the ends of the calendar, DATEADD would overflow.
  const bound = (step: number, outermost: string): string =>
    `CASE WHEN ${staged} BETWEEN '0002-01-01' AND '9999-01-01' THEN DATEADD(microsecond, ${step}, ${staged}) ELSE CONVERT(datetime2(7), '${outermost}') END`;
  const [from, to] = [bound(-1, '0001-01-01'), bound(1, '9999-12-31 23:59:59.9999999')];
  return `${stored} BETWEEN ${from} AND ${to} AND ${inMicroseconds(stored, column)} = ${staged}`;
}

/** Equality tests on the table `t`, in which letter case counts. */
export function passes(columns: ServerColumn[], where: Filter = {}): string {
  const tests = Object.entries(where).map(([name, value]) => {
    const column = queryColumn(columns, name);
    const stored = `t.${columnSql(column)}`;
    if (value === null) return `${stored} IS NULL`;
    if (typeof value === 'number') return `${stored} = ${value}`;
    const isBinary = !column.collation || /_BIN2$/i.test(column.collation);
    const exactly = isCollated(column) && !isBinary ? ` AND ${exactText(stored)} = ${literal(value)}` : '';
    return `${stored} = ${literal(value)}${exactly}`;
  });
  return ['1 = 1', ...tests].join(' AND ');
}

/** Builds a statement around a configured query. That stands in a derived table `q`, since the aliases of a MATCH may not stand under a JOIN. */
export function aroundQuery(query: string, select: (from: string) => string): string {
  const { ctes, body, option } = splitQuery(query);
  return `${ctes && `WITH ${ctes}\n`}${select(`(\n${body}\n) AS q`)}\n${option}`.trimEnd();
}

export function selectFromQuery(query: string, list: string, rest = ''): string {
  return aroundQuery(query, (from) => `SELECT ${list} FROM ${from} ${rest}`);
}

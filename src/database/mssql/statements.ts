/** The pieces of T-SQL that carry names and values, which are quoted here and nowhere else. */
import { DuckDBTypeId } from '@duckdb/node-api';
import type { Column } from '../../workspace/relation.js';
import type { LookupRequest } from '../database.js';
import { splitQuery } from '../tsql/batches.js';

export const EXACT_COLLATION = 'Latin1_General_BIN2';

export function bracket(name: string): string {
  // Babelfish cannot read a doubled bracket, and every server reads double quotes.
  return name.includes(']') ? `"${name.replaceAll('"', '""')}"` : `[${name}]`;
}

export function literal(text: string): string {
  return `N'${text.replaceAll("'", "''")}'`;
}

export function isText({ type }: Column): boolean {
  return type.typeId === DuckDBTypeId.VARCHAR;
}

export function exactText(value: string): string {
  return `CONVERT(nvarchar(max), ${value}) COLLATE ${EXACT_COLLATION}`;
}

/** Even a binary collation ignores trailing spaces, so the lengths are compared too. */
export function sameText(left: string, right: string): string {
  return `${exactText(left)} = ${exactText(right)} AND DATALENGTH(CONVERT(nvarchar(max), ${left})) = DATALENGTH(CONVERT(nvarchar(max), ${right}))`;
}

/** Groups by a value exactly. */
export function exactGroup(value: string, column: Column): string[] {
  return isText(column) ? [exactText(value), `DATALENGTH(${value})`] : [value];
}

/** The driver would pass decimals through a double and timestamps through a Date, so they are read as text. */
export function readable(value: string, { type }: Column): string {
  switch (type.typeId) {
    case DuckDBTypeId.DECIMAL:
      return `CONVERT(varchar(50), CONVERT(decimal(${type.width},${type.scale}), ${value}))`;
    case DuckDBTypeId.DATE:
      return `CONVERT(varchar(10), ${value}, 23)`;
    case DuckDBTypeId.TIMESTAMP:
    case DuckDBTypeId.TIMESTAMP_TZ:
      return `CONVERT(varchar(40), CONVERT(${type.typeId === DuckDBTypeId.TIMESTAMP ? 'datetime2(6)' : 'datetimeoffset(6)'}, ${value}), 121)`;
    case DuckDBTypeId.VARCHAR:
      return `CONVERT(nvarchar(max), ${value})`;
    default:
      return value;
  }
}

/** Puts a configured query in a derived table `q`, since the aliases of a MATCH may not stand under a JOIN. */
export function selectFromQuery(query: string, list: string, rest = ''): string {
  const { ctes, body, option } = splitQuery(query);
  return `${ctes && `WITH ${ctes}\n`}SELECT ${list} FROM (\n${body}\n) AS q ${rest}\n${option}`.trimEnd();
}

/** `staged` has the columns `c0` (the id), `c1`… for the request's inputs. */
export function lookupStatement(
  { query, inputs, match }: LookupRequest,
  on: Column[],
  outputs: Column[],
  staged: string,
): string {
  const conditions = on.map((column, index) => {
    const sides = [`q.${bracket(column.name)}`, `s.c${index + 1}`] as const;
    if (!isText(column) && !isText(inputs.columns[index + 1] as Column)) return sides.join(' = ');
    if (match === 'exact') return sameText(...sides);
    return sides
      .map((side) => `LOWER(LTRIM(RTRIM(CONVERT(nvarchar(max), ${side})))) COLLATE ${EXACT_COLLATION}`)
      .join(' = ');
  });
  const answers = outputs.map((column, index) => `${readable(`q.${bracket(column.name)}`, column)} AS _out${index}`);
  return selectFromQuery(
    query,
    ['s.c0 AS _id', ...answers].join(', '),
    `JOIN ${staged} AS s ON ${conditions.join(' AND ')}`,
  );
}

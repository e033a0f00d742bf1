/** How a `RowQuery` is written for a server. */
import { DuckDBTypeId } from '@duckdb/node-api';
import { queryColumn } from '../../../table/query-column.js';
import type { Dialect, RowQuery, Selection } from '../../../table/table.js';
import { declaredTypeFor } from '../../declared-type.js';
import type { CatalogTable } from '../catalog.js';
import { literal } from './quoting.js';
import { columnSql, exactGroup, passes, readable } from './statements.js';

const { TIMESTAMP_TZ } = DuckDBTypeId;

function timeLiteral(ms: number): string {
  return `CONVERT(datetime2(6), ${literal(new Date(ms).toISOString().replace('T', ' ').replace('Z', ''))})`;
}

/** Tests on the table `t`. */
export function conditionsOf(
  { columns }: CatalogTable,
  { where, condition, period }: Omit<Selection, 'columns'>,
): string[] {
  // The user's text may end in a comment.
  const tests = [passes(columns, where), ...(condition ? [`(${condition.tsql}\n)`] : [])];
  if (!period) return tests;
  const [start, end] = [period.column, period.endColumn].map(
    (name) => name && `t.${columnSql(queryColumn(columns, name))}`,
  );
  const [from, until] = [period.fromMs, period.untilMs].map(timeLiteral);
  return [...tests, `${start} < ${until}`, end ? `(${end} > ${from} OR ${end} IS NULL)` : `${start} >= ${from}`];
}

export function dialectFor(table: CatalogTable, query: RowQuery): Dialect {
  const find = (name: string) => queryColumn(table.columns, name);
  const column = (name: string): string => `t.${columnSql(find(name))}`;
  return {
    rows: `FROM ${table.sql} AS t WHERE ${conditionsOf(table, query).join(' AND ')}`,
    column,
    exact: (name) => exactGroup(column(name), find(name)),
    micros(name) {
      const inUtc = find(name).type.typeId === TIMESTAMP_TZ ? `SWITCHOFFSET(${column(name)}, '+00:00')` : column(name);
      return `DATEDIFF_BIG(microsecond, ${timeLiteral(0)}, CONVERT(datetime2(6), ${inUtc}))`;
    },
    time: timeLiteral,
    cast: (value, type) => (type.typeId === TIMESTAMP_TZ ? value : `CONVERT(${declaredTypeFor(type)}, ${value})`),
    result: readable,
  };
}

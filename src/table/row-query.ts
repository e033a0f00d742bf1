/** A query that is written once, and runs where the table is: in the workspace, or on a server. */
import { DuckDBTypeId, type DuckDBType } from '@duckdb/node-api';
import type { Column, Relation } from '../workspace/relation.js';
import { passes, quoteName, quoteText } from '../workspace/sql.js';
import type { Workspace } from '../workspace/workspace.js';
import { exact } from './local-rows.js';
import { queryColumn } from './query-column.js';
import type { Dialect, RowQuery } from './table.js';

/** Rows from Parquet have no collation, and are grouped more quickly without `exact`. */
export function queryLocally(
  workspace: Workspace,
  rows: Relation,
  { where, condition, columns, build }: RowQuery,
  { hasCollations = true } = {},
): Promise<Relation> {
  const column = (name: string): string => `t.${quoteName(name)}`;
  const dialect: Dialect = {
    rows: `FROM ${rows.sql} t WHERE ${passes(where)} AND (${condition?.lowered ?? 'true'})`,
    column,
    exact: (name) => [hasCollations ? exact(queryColumn(rows.columns, name), 't') : column(name)],
    micros: (name) => `epoch_us(${column(name)})`,
    time(ms, name) {
      const isZoned = queryColumn(rows.columns, name).type.typeId === DuckDBTypeId.TIMESTAMP_TZ;
      return `${isZoned ? 'TIMESTAMPTZ' : 'TIMESTAMP'} ${quoteText(new Date(ms).toISOString())}`;
    },
    cast: (value: string, type: DuckDBType) => `CAST(${value} AS ${type})`,
    result: (value: string, { type }: Column) => `CAST(${value} AS ${type})`,
  };
  return workspace.store(
    `FROM (${build(dialect)}) AS found (${columns.map(({ name }) => quoteName(name)).join(', ')})`,
    columns,
  );
}

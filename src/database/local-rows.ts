/** Selections and aggregations over rows that the workspace can reach: the embedded database's, or Parquet files. */
import { DuckDBTypeId } from '@duckdb/node-api';
import type { Column, Relation } from '../workspace/relation.js';
import { passes, quoteName, quoteText } from '../workspace/sql.js';
import type { Aggregation, Selection } from './database.js';
import { queryColumn } from './query-column.js';

/** SQL for a column without its collation: users' text columns ignore case, as they do in Azure SQL. */
export function exact({ name, type }: Column, alias: string): string {
  const value = `${alias}.${quoteName(name)}`;
  return type.typeId === DuckDBTypeId.VARCHAR ? `decode(encode(${value}))` : value;
}

export function exactColumns(columns: Column[], alias: string): string {
  return columns.map((column) => `${exact(column, alias)} AS ${quoteName(column.name)}`).join(', ');
}

/** Joins the table `t` to the keys `k`. */
export function sameKey(columns: Column[]): string {
  return columns.map((column) => `${exact(column, 't')} IS NOT DISTINCT FROM k.${quoteName(column.name)}`).join(' AND ');
}

function from(rows: Relation, { matching, where }: Pick<Selection, 'matching' | 'where'>): string {
  return `FROM ${rows.sql} t ${matching ? `SEMI JOIN ${matching.sql} k ON ${sameKey(matching.columns)}` : ''} WHERE ${passes(where)}`;
}

export function selectionQuery(rows: Relation, selection: Selection): string {
  return `SELECT ${exactColumns(selection.columns.map((name) => queryColumn(rows.columns, name)), 't')} ${from(rows, selection)}`;
}

export function aggregationQuery(rows: Relation, aggregation: Aggregation): string {
  const { by, period, measures = [] } = aggregation;
  const value = (name: string): string => exact(queryColumn(rows.columns, name), 't');
  const results = [
    exactColumns(by.map((name) => queryColumn(rows.columns, name)), 't'),
    'count(*) AS _count',
    ...measures.map(({ name, type, kind, column }) => `${kind}(${value(column)})::${type} AS ${quoteName(name)}`),
  ];
  const within = period
    ? `AND ${value(period.column)} >= ${quoteText(period.from)}::TIMESTAMPTZ AND ${value(period.column)} < ${quoteText(period.to)}::TIMESTAMPTZ`
    : '';
  return `SELECT ${results.join(', ')} ${from(rows, aggregation)} ${within} GROUP BY ALL`;
}

/** Selections and aggregations over rows that the workspace can reach: the embedded database's, or Parquet files. */
import { DuckDBTypeId } from '@duckdb/node-api';
import type { Column, Relation } from '../relation.js';
import { passes, quoteName, quoteText } from '../sql.js';
import type { Workspace } from '../workspace.js';
import { queryColumn } from './query-column.js';
import type { Aggregation, Selection } from './table.js';

/** SQL for a column without its collation: users' text columns ignore case, as they do in Azure SQL. */
export function exact({ name, type }: Column, alias: string): string {
  const value = `${alias}.${quoteName(name)}`;
  return type.typeId === DuckDBTypeId.VARCHAR ? `decode(encode(${value}))` : value;
}

export function exactColumns(columns: Column[], alias: string): string {
  return columns.map((column) => `${exact(column, alias)} AS ${quoteName(column.name)}`).join(', ');
}

/**
 * Joins the table `t` to the keys `k`, given which of their columns have a NULL. A plain equality lets DuckDB skip the
 * parts of `t` that are out of their range.
 */
export function joinOn(key: Column[], nulls: boolean[] = []): string {
  const conditions = key.flatMap((column, index) => {
    const [plain, given] = ['t', 'k'].map((alias) => `${alias}.${quoteName(column.name)}`);
    return nulls[index]
      ? `${exact(column, 't')} IS NOT DISTINCT FROM ${given}`
      : [...new Set([plain, exact(column, 't')])].map((value) => `${value} = ${given}`);
  });
  return conditions.join(' AND ');
}

async function sameKey(workspace: Workspace, keys: Relation): Promise<string> {
  const tests = keys.columns.map(({ name }) => `count(${quoteName(name)}) < count(*)`);
  const { nulls } = await workspace.row<{ nulls: boolean[] }>(`SELECT [${tests.join(', ')}] AS nulls FROM ${keys.sql}`);
  return joinOn(keys.columns, nulls);
}

async function from(
  workspace: Workspace,
  rows: Relation,
  { matching, where }: Pick<Selection, 'matching' | 'where'>,
): Promise<string> {
  return `FROM ${rows.sql} t ${matching ? `SEMI JOIN ${matching.sql} k ON ${await sameKey(workspace, matching)}` : ''} WHERE ${passes(where)}`;
}

export async function selectionQuery(workspace: Workspace, rows: Relation, selection: Selection): Promise<string> {
  return `SELECT ${exactColumns(
    selection.columns.map((name) => queryColumn(rows.columns, name)),
    't',
  )} ${await from(workspace, rows, selection)}`;
}

export async function aggregationQuery(
  workspace: Workspace,
  rows: Relation,
  aggregation: Aggregation,
): Promise<string> {
  const { by, period, measures = [] } = aggregation;
  const value = (name: string): string => exact(queryColumn(rows.columns, name), 't');
  const results = [
    ...by.map((name, index) => `${value(name)} AS group${index}`),
    'count(*) AS row_count',
    ...measures.map(({ type, kind, column }, index) => `${kind}(${value(column)})::${type} AS measure${index}`),
  ];
  const within = period
    ? `AND ${value(period.column)} >= ${quoteText(period.from)}::TIMESTAMPTZ AND ${value(period.column)} < ${quoteText(period.to)}::TIMESTAMPTZ`
    : '';
  return `SELECT ${results.join(', ')} ${await from(workspace, rows, aggregation)} ${within} GROUP BY ALL`;
}

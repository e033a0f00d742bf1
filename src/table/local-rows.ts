/** Selections and aggregations over rows that the workspace can reach: the embedded database's, or Parquet files. */
import { DuckDBTypeId } from '@duckdb/node-api';
import { namesOf, type Column, type Relation } from '../workspace/relation.js';
import { nameList, passes, quoteName, quoteText } from '../workspace/sql.js';
import type { Workspace } from '../workspace/workspace.js';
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

/** For each column, whether one of the rows has a NULL in it. */
export async function columnsWithNulls(workspace: Workspace, rows: Relation): Promise<boolean[]> {
  const tests = rows.columns.map(({ name }) => `count(${quoteName(name)}) < count(*)`);
  return (await workspace.row<{ nulls: boolean[] }>(`SELECT [${tests.join(', ')}] AS nulls FROM ${rows.sql}`)).nulls;
}

async function sameKey(workspace: Workspace, keys: Relation): Promise<string> {
  return joinOn(keys.columns, await columnsWithNulls(workspace, keys));
}

function within({ column, endColumn, fromMs, untilMs }: NonNullable<Selection['period']>): string {
  const [from, until] = [fromMs, untilMs].map((ms) => `${quoteText(new Date(ms).toISOString())}::TIMESTAMPTZ`);
  const start = `t.${quoteName(column)}`;
  return `${start} < ${until} AND ${endColumn ? `coalesce(t.${quoteName(endColumn)} > ${from}, true)` : `${start} >= ${from}`}`;
}

async function from(
  workspace: Workspace,
  rows: Relation,
  { matching, where, condition, period }: Omit<Selection, 'columns'>,
): Promise<string> {
  const tests = [passes(where), ...(period ? [within(period)] : [])];
  // A user's condition names its columns without an alias, so it must not meet those of `matching`.
  const table = condition ? `(FROM ${rows.sql} WHERE ${condition.lowered})` : rows.sql;
  return `FROM ${table} t ${matching ? `SEMI JOIN ${matching.sql} k ON ${await sameKey(workspace, matching)}` : ''} WHERE ${tests.join(' AND ')}`;
}

/** Rows from Parquet have no collation, and are read more quickly without `exact`. */
export async function selectionQuery(
  workspace: Workspace,
  rows: Relation,
  selection: Selection,
  { hasCollations = true } = {},
): Promise<string> {
  const { period } = selection;
  const columns = selection.columns.map((name) => queryColumn(rows.columns, name));
  const values = hasCollations ? exactColumns(columns, 't') : nameList(namesOf(columns), 't');
  const newest = period?.newest
    ? `QUALIFY rank() OVER (ORDER BY t.${quoteName(period.column)} DESC) <= ${period.newest}`
    : '';
  return `SELECT ${values} ${await from(workspace, rows, selection)} ${newest}`;
}

export async function aggregationQuery(
  workspace: Workspace,
  rows: Relation,
  aggregation: Aggregation,
): Promise<string> {
  const { by, once, measures = [] } = aggregation;
  const value = (name: string): string => exact(queryColumn(rows.columns, name), 't');
  const groups = by.map(value);
  const kept = [...groups, ...measures.map(({ column }) => value(column)), ...(once?.identity ?? []).map(value)];
  // Source rows that are alike get the same ordinals under each of their answers, so DISTINCT leaves one of each.
  const ordinal = once?.answers?.length
    ? [`row_number() OVER (PARTITION BY ${[...kept, ...once.answers.map(value)].join(', ')})`]
    : [];
  const selected = `SELECT ${once ? 'DISTINCT' : ''} ${[...kept, ...ordinal].map((sql, index) => `${sql} AS v${index}`).join(', ')}
    ${await from(workspace, rows, aggregation)}`;
  const results = [
    ...groups.map((_, index) => `v${index} AS group${index}`),
    'count(*) AS row_count',
    ...measures.map(({ type, kind }, index) => `${kind}(v${groups.length + index})::${type} AS measure${index}`),
  ];
  return `SELECT ${results.join(', ')} FROM (${selected}) GROUP BY ALL`;
}

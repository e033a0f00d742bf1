/** The assets of a report: the rows of its query, and which of them pass the filters. */
import type { Database } from '../../database/database.js';
import { fieldError, requireColumn } from '../../definition/messages/field-error.js';
import type { ReportDefinition } from '../../definition/report.js';
import { ContextualizerError, UsageError } from '../../errors.js';
import { findColumn, namesOf, numbered, type Column, type Relation } from '../../workspace/relation.js';
import { quoteText } from '../../workspace/sql.js';
import type { Workspace } from '../../workspace/workspace.js';
import { isNumber } from '../measures/bind.js';

/** A column with more values than this is searched, not chosen from. */
const MAX_CHOICES = 200;
const CHOICES_IN_A_NOTICE = 20;

export interface AssetColumn {
  name: string;
  isNumber: boolean;
  /** Its values among all the assets, if they are few. */
  choices?: string[];
}

export interface Assets {
  /** SQL for `id`, which is the key as text, `parent` likewise, whether the asset `passes`, and the query's columns as `c0`, `c1`… */
  sql: string;
  columns: Column[];
  key: Column;
  hasParents: boolean;
  notices: string[];
}

/** SQL for one of the assets' columns. */
export function assetColumn({ columns }: Pick<Assets, 'columns'>, column: Column): string {
  return `c${columns.indexOf(column)}`;
}

/** A filter takes NULL for empty text. */
const textOf = (value: string): string => `coalesce(CAST(${value} AS VARCHAR), '')`;

/** `where` holds COLUMN=VALUE pairs. An asset passes with one of the values given for each column. */
export async function readAssets(
  workspace: Workspace,
  database: Database,
  report: ReportDefinition,
  where: string[],
): Promise<Assets> {
  const all = await runQuery(database, report);
  const { columns } = all;
  const key = requireColumn(report, 'assets.key', columns, report.assets.key);
  const parent = report.assets.parent && requireColumn(report, 'assets.parent', columns, report.assets.parent);
  const filters = [...parseFilters(columns, where)].map(([column, values]) => ({
    column,
    values,
    text: textOf(assetColumn(all, column)),
  }));
  const tests = filters.map(({ text, values }) => `${text} IN (${values.map(quoteText).join(', ')})`);
  const sql = `(SELECT ${assetColumn(all, key)}::VARCHAR AS id, ${parent ? assetColumn(all, parent) : 'NULL'}::VARCHAR AS parent,
    ${['true', ...tests].join(' AND ')} AS passes, * FROM ${numbered(all).sql})`;
  const [twice] = await workspace.rows<{ id: string | null }>(
    `SELECT id FROM ${sql} WHERE passes OR ${Boolean(parent)} GROUP BY id HAVING count(*) > 1 ORDER BY id LIMIT 1`,
  );
  if (twice)
    throw fieldError(
      report,
      'assets.query',
      `it has several rows for the ${key.name} ${twice.id ?? 'NULL'}. Make it give one for each asset, with GROUP BY or fewer columns.`,
    );

  const notices: string[] = [];
  for (const { column, values, text } of filters)
    for (const value of values) {
      if ((await workspace.rows(`FROM ${sql} WHERE ${text} = ${quoteText(value)} LIMIT 1`)).length > 0) continue;
      const known = await distinctTexts(workspace, sql, text, CHOICES_IN_A_NOTICE + 1);
      const more = known.length > CHOICES_IN_A_NOTICE ? ' and others' : '';
      notices.push(
        `No asset has ${column.name}=${value}. The values are ${known.slice(0, CHOICES_IN_A_NOTICE).join(', ')}${more}.`,
      );
    }
  return { sql, columns, key, hasParents: Boolean(parent), notices };
}

export async function describeColumns(
  workspace: Workspace,
  assets: Assets,
  withChoices: boolean,
): Promise<AssetColumn[]> {
  const described = [];
  for (const column of assets.columns) {
    const choices =
      withChoices && (await distinctTexts(workspace, assets.sql, textOf(assetColumn(assets, column)), MAX_CHOICES + 1));
    described.push({
      name: column.name,
      isNumber: isNumber(column),
      ...(choices && choices.length <= MAX_CHOICES && { choices }),
    });
  }
  return described;
}

async function distinctTexts(workspace: Workspace, rows: string, text: string, limit: number): Promise<string[]> {
  const found = await workspace.rows<{ text: string }>(
    `SELECT DISTINCT ${text} AS text FROM ${rows} ORDER BY text LIMIT ${limit}`,
  );
  return found.map((row) => row.text);
}

async function runQuery(database: Database, report: ReportDefinition): Promise<Relation> {
  const { query } = report.assets;
  try {
    return await database.readQuery(query, namesOf(await database.describeQuery(query)));
  } catch (error) {
    if (error instanceof ContextualizerError) error.message = fieldError(report, 'assets.query', error.message).message;
    throw error;
  }
}

function parseFilters(columns: Column[], where: string[]): Map<Column, string[]> {
  const filters = new Map<Column, string[]>();
  for (const pair of where) {
    const at = pair.indexOf('=');
    const column = at < 0 ? undefined : findColumn(columns, pair.slice(0, at));
    if (!column)
      throw new UsageError(
        `The filter ${pair} is not COLUMN=VALUE with a column of the assets. The columns are ${namesOf(columns).join(', ')}.`,
      );
    filters.set(column, [...(filters.get(column) ?? []), pair.slice(at + 1)]);
  }
  return filters;
}

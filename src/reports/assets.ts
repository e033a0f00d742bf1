/** The assets of a report: the rows of its query that pass the filters. */
import type { Json } from '@duckdb/node-api';
import type { Database } from '../database/database.js';
import { fieldError, requireColumn } from '../definition/messages/field-error.js';
import type { ReportDefinition } from '../definition/report.js';
import { ContextualizerError, UsageError } from '../errors.js';
import { resultType } from '../targets/summary.js';
import { findColumn, namesOf, unusedName, type Column, type Relation } from '../workspace/relation.js';
import { quoteName, quoteText } from '../workspace/sql.js';
import type { Workspace } from '../workspace/workspace.js';
import { readColumns } from './read-columns.js';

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
  key: string;
  columns: AssetColumn[];
  /** The keys as text, in their order. */
  ids: (string | null)[];
  /** For each of the columns, in the same order. */
  values: Json[][];
  notices: string[];
}

export const isNumber = ({ type }: Column): boolean => resultType('sum', type) !== undefined;

/** A filter takes NULL for empty text. */
const textOf = ({ name }: Column): string => `coalesce(CAST(${quoteName(name)} AS VARCHAR), '')`;

/** `where` holds COLUMN=VALUE pairs. An asset passes with one of the values given for each column. */
export async function readAssets(
  workspace: Workspace,
  database: Database,
  report: ReportDefinition,
  where: string[],
): Promise<Assets> {
  const all = await runQuery(database, report);
  const key = requireColumn(report, 'assets.key', all.columns, report.assets.key);
  const filters = parseFilters(all.columns, where);

  const columns: AssetColumn[] = [];
  const notices: string[] = [];
  for (const column of all.columns) {
    const distinct = `SELECT DISTINCT ${textOf(column)} AS text FROM ${all.sql}`;
    const textsOf = async (rest: string): Promise<string[]> =>
      (await workspace.rows<{ text: string }>(`FROM (${distinct}) ${rest}`)).map(({ text }) => text);
    const values = await textsOf(`ORDER BY text LIMIT ${MAX_CHOICES + 1}`);
    columns.push({
      name: column.name,
      isNumber: isNumber(column),
      ...(values.length <= MAX_CHOICES && { choices: values }),
    });
    for (const value of filters.get(column) ?? []) {
      if ((await textsOf(`WHERE text = ${quoteText(value)}`)).length > 0) continue;
      const some = values.slice(0, CHOICES_IN_A_NOTICE).join(', ');
      const more = values.length > CHOICES_IN_A_NOTICE ? ' and others' : '';
      notices.push(`No asset has ${column.name}=${value}. The values are ${some}${more}.`);
    }
  }

  const tests = [...filters].map(([column, values]) => `${textOf(column)} IN (${values.map(quoteText).join(', ')})`);
  const passing = await workspace.view(
    `SELECT CAST(${quoteName(key.name)} AS VARCHAR) AS ${unusedName(all.columns, 'id')}, * FROM ${all.sql}
     WHERE ${['true', ...tests].join(' AND ')} ORDER BY ${quoteName(key.name)}`,
  );
  const [ids, ...values] = (await readColumns(workspace, passing)) as [Assets['ids'], ...Json[][]];
  const twice = ids.find((id, index) => ids[index - 1] === id);
  if (twice !== undefined)
    throw fieldError(
      report,
      'assets.query',
      `it has several rows for the ${key.name} ${twice ?? 'NULL'}. Make it give one for each asset, with GROUP BY or fewer columns.`,
    );
  return { key: key.name, columns, ids, values, notices };
}

async function runQuery(database: Database, report: ReportDefinition): Promise<Relation> {
  const { query } = report.assets;
  try {
    return await database.readQuery(query, namesOf(await database.describeQuery(query)));
  } catch (error) {
    if (error instanceof ContextualizerError) error.message = `${report.file}: assets.query: ${error.message}`;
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

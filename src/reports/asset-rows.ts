/** The rows behind one asset's figure. */
import type { Json } from '@duckdb/node-api';
import { parseFormula } from '../definition/formula.js';
import type { RowMeasure } from '../definition/measures.js';
import type { ReportDefinition } from '../definition/report.js';
import { NotFoundError } from '../errors.js';
import type { TargetSession } from '../pass/open-target.js';
import type { Runtime } from '../runtime/runtime.js';
import { namesOf } from '../workspace/relation.js';
import { quoteText } from '../workspace/sql.js';
import { storedName } from './copies.js';
import { bindMeasure } from './measures/bind.js';
import { storedRows } from './measures/stored-rows.js';
import { timingOf, type PeriodChoice } from './periods.js';
import { visitTargets } from './read-measures.js';
import { withReport } from './report-run.js';

type Row = Record<string, Json>;

export interface AssetRows {
  /** The measure's name or pattern, and the pipeline of each row. */
  pipeline: string;
  pipelines: string[];
  /** The columns that hold the pipeline's key, by the names that `explain` takes. Empty if the target lacks one. */
  key: Record<string, string>;
  /** Rows of the target, so a source row has one for each of its answers. Newest first. */
  rows: Row[];
  hasMore: boolean;
  notices: string[];
}

export interface RowsChoice extends PeriodChoice {
  measure: string;
  asset: string;
  offset?: number;
  limit: number;
}

/** They include those of everything below the asset. A formula has those of the first measure that it uses. */
export function rowsOfAsset(runtime: Runtime, report: ReportDefinition, choice: RowsChoice): Promise<AssetRows> {
  const { asset, offset = 0, limit } = choice;
  const timing = timingOf(choice, runtime.now(), report.timeZone);
  const definition = rowsBehind(report, choice.measure);
  return withReport(runtime, report, [], async (run) => {
    const assets = `SELECT asset FROM ${run.descendants} WHERE id = ${quoteText(asset)} UNION SELECT ${quoteText(asset)}`;
    const found: { pipeline: string; time: string; row: Row }[] = [];
    let key: AssetRows['key'] = {};
    const read = async (target: TargetSession, [own]: RowMeasure[]): Promise<void> => {
      if (!own) return;
      const { pipeline } = target;
      const measure = bindMeasure(target, report, own);
      for (const row of await storedRows(measure, timing, { ...timing.current, assets, limit: offset + limit + 1 }))
        found.push({ pipeline: pipeline.name, time: String(row[measure.time.name]), row });
      const pairs = pipeline.key.map((name) => [name, storedName(target, name)] as const);
      if (pairs.every((pair): pair is [string, string] => pair[1] !== undefined)) key = Object.fromEntries(pairs);
    };
    const { notices } = await visitTargets(run, read, definition ? [definition] : []);
    const page = found.sort((a, b) => Number(a.time < b.time) - Number(a.time > b.time)).slice(offset, offset + limit);
    return {
      pipeline: definition?.pipeline ?? '',
      pipelines: page.map(({ pipeline }) => pipeline),
      key,
      rows: page.map(({ row }) => row),
      hasMore: found.length > offset + limit,
      notices,
    };
  });
}

function rowsBehind(report: ReportDefinition, name: string): RowMeasure | undefined {
  const measure = report.measures.find((each) => each.name === name);
  const known = namesOf(report.measures);
  if (!measure)
    throw new NotFoundError(`The report ${report.name} has no measure ${name}. It has ${known.join(', ')}.`);
  if ('pipeline' in measure) return measure;
  const first = parseFormula(measure.formula).names.find((each) => known.includes(each));
  return first === undefined ? undefined : rowsBehind(report, first);
}

/** The rows behind one asset's figure. */
import type { Json } from '@duckdb/node-api';
import { parseFormula } from '../definition/formula.js';
import type { RowMeasure } from '../definition/measures.js';
import { matchesName } from '../definition/name-pattern.js';
import type { ReportDefinition } from '../definition/report.js';
import { NotFoundError } from '../errors.js';
import type { Runtime } from '../runtime/runtime.js';
import { encodeAll } from '../workspace/encode.js';
import { namesOf } from '../workspace/relation.js';
import { quoteName, quoteText } from '../workspace/sql.js';
import { DAY_MS } from './calendar.js';
import { storedName } from './copies.js';
import { bindMeasure, isDate, type BoundMeasure } from './measures/bind.js';
import { assetListOf } from './measures/measured.js';
import { subtotalsOf } from './measures/subtotals.js';
import { timingOf, type PeriodChoice, type Timing } from './periods.js';
import { MeasuredTargets, withReport } from './report-run.js';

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
    const targets = new MeasuredTargets(run);
    const found: { pipeline: string; time: string; row: Row }[] = [];
    let key: AssetRows['key'] = {};
    for (const pipeline of run.pipelines.filter(({ name }) => definition && matchesName(definition.pipeline, name)))
      await targets.visit(pipeline, definition ? [definition] : [], async (target, [own]) => {
        if (!own || !target.table.existing) return;
        const measure = bindMeasure(target, report, own);
        for (const row of await newestRows(measure, assets, timing, offset + limit + 1))
          found.push({ pipeline: pipeline.name, time: String(row[measure.time.name]), row });
        const pairs = pipeline.key.map((name) => [name, storedName(target, name)] as const);
        if (pairs.every((pair): pair is [string, string] => pair[1] !== undefined)) key = Object.fromEntries(pairs);
      });
    const page = found.sort((a, b) => Number(a.time < b.time) - Number(a.time > b.time)).slice(offset, offset + limit);
    return {
      pipeline: definition?.pipeline ?? '',
      pipelines: page.map(({ pipeline }) => pipeline),
      key,
      rows: page.map(({ row }) => row),
      hasMore: found.length > offset + limit,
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

/** `assets` is a query for their keys as text. */
async function newestRows(measure: BoundMeasure, assets: string, timing: Timing, limit: number): Promise<Row[]> {
  const { target, by, time, end, condition } = measure;
  const { workspace, table, mode, position } = target;
  // The target is searched by its own values, which may be numbers or lists.
  const subtotals = await subtotalsOf(
    { ...measure, kind: end ? 'hours' : 'count', value: undefined, minutes: undefined },
    timing,
  );
  const matching = await workspace.store(
    `SELECT DISTINCT group0 AS ${quoteName(by[0]?.name ?? '')}
     FROM (SELECT group0, unnest(${assetListOf(measure) ?? '[group0::VARCHAR]'}) AS asset FROM ${subtotals.sql}) WHERE asset IN (${assets})`,
  );
  const { current } = timing.periods;
  const { fromMs, untilMs } = isDate(time)
    ? { fromMs: Date.parse(current.from), untilMs: Date.parse(current.until) + DAY_MS }
    : timing.current;
  const written = (table.existing ?? []).filter(
    ({ name }) => name === time.name || position?.writtenColumns.includes(name),
  );
  const rows = await table.rows.read({
    columns: namesOf(written),
    where: mode.currentRows,
    condition,
    matching,
    period: { column: time.name, endColumn: end?.name, fromMs, untilMs, newest: limit },
  });
  const order = [`${quoteName(time.name)} DESC`, ...namesOf(written).map(quoteName)];
  return encodeAll(workspace, await workspace.view(`FROM ${rows.sql} ORDER BY ${order.join(', ')} LIMIT ${limit}`));
}

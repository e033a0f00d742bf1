/** Several pipelines side by side for each asset, over a period and the one before. */
import type { Json } from '@duckdb/node-api';
import { fieldError } from '../definition/messages/field-error.js';
import { loadPipeline } from '../definition/load.js';
import type { Pipeline } from '../definition/pipeline.js';
import type { MeasureDefinition, ReportDefinition } from '../definition/report.js';
import { NotFoundError } from '../errors.js';
import { openTarget, type StepContext } from '../pass/open-target.js';
import { withSession } from '../pass/session.js';
import type { Runtime } from '../runtime/runtime.js';
import { withDatabase } from '../runtime/with-database.js';
import { reportedTarget } from '../targets/reported-target.js';
import { findColumn } from '../workspace/relation.js';
import { rowMaker } from '../workspace/encode.js';
import { readAssets, type AssetColumn, type Assets } from './assets.js';
import { storedName } from './copies.js';
import { nameBefore, type Figure } from './figures.js';
import { MeasuredRows } from './measured-rows.js';
import { eachDay, periodsOf, type Days, type PeriodChoice, type Periods } from './periods.js';

export interface ReportChoice extends PeriodChoice {
  /** COLUMN=VALUE pairs. */
  where?: string[];
  /** Also works out each measure's `totals`, which takes the database as long again. */
  withTotals?: boolean;
}

/** All the listed assets together, over one period. */
export interface Total {
  figure: Figure;
  daily: { day: string; figure: Figure }[];
}

export interface ReportedMeasure extends MeasureDefinition {
  /** Otherwise its figures are times. */
  isNumber: boolean;
  /** Source rows of the period that are linked to no asset, and so are in no figure. */
  unlinkedRows: number;
  totals?: { current: Total; before: Total };
}

export interface AssetReport extends Periods {
  name: string;
  where: string[];
  /** The columns of the assets' query, and the one of them that names an asset. */
  columns: AssetColumn[];
  key: string;
  measures: ReportedMeasure[];
  /** The assets' columns, then each measure for the period and for the one before. */
  rows: Record<string, Json>[];
  notices: string[];
}

interface PeriodResult {
  perAsset: Figure[];
  total: Total;
  unlinkedRows: number;
}

export async function runReport(
  runtime: Runtime,
  report: ReportDefinition,
  choice: ReportChoice,
): Promise<AssetReport> {
  const { where = [], withTotals = false } = choice;
  const periods = periodsOf(choice, runtime.now());
  const pipelines = await pipelinesOf(runtime, report);
  const { key, columns, ids, values, notices } = await assetsOf(runtime, report, pipelines, where);
  requireDistinctNames(report, columns);

  const results: { measure: ReportedMeasure; current: Figure[]; before: Figure[] }[] = [];
  for (const pipeline of pipelines) {
    await withTarget(runtime, pipeline, async (target) => {
      const { existing } = target.table;
      if (!existing) notices.push(`The pipeline ${pipeline.name} has stored nothing yet. Run it first.`);
      // A reader of reports may have no way to the landing place, and still gets the figures.
      const backlog = await target.source.backlog?.().catch(() => undefined);
      for (const { file } of backlog?.rejected ?? [])
        notices.push(`The figures lack the rows of ${file}, which the pipeline ${pipeline.name} cannot read.`);
      for (const [at, definition] of report.measures.entries()) {
        if (definition.pipeline !== pipeline.name) continue;
        const measured = existing && new MeasuredRows(target, existing, report, definition);
        const current = await measurePeriod(definition, measured, ids, periods.current, withTotals);
        const before = await measurePeriod(definition, measured, ids, periods.before, withTotals);
        const measure = {
          ...definition,
          isNumber: measured?.isNumber ?? true,
          unlinkedRows: current.unlinkedRows,
          ...(withTotals && { totals: { current: current.total, before: before.total } }),
        };
        results[at] = { measure, current: current.perAsset, before: before.perAsset };
      }
    });
  }

  const lists = [
    ...columns.map(({ name }, at) => ({ name, list: values[at] ?? [] })),
    ...results.flatMap(({ measure: { name }, current, before }) => [
      { name, list: current },
      { name: nameBefore(name), list: before },
    ]),
  ];
  const rowOf = rowMaker(lists);
  return {
    name: report.name,
    ...periods,
    where,
    columns,
    key,
    measures: results.map(({ measure }) => measure),
    rows: ids.map((_, at) => rowOf(lists.map(({ list }) => list[at]))),
    notices,
  };
}

export interface AssetRows {
  pipeline: string;
  /** The columns that hold the pipeline's key, by the names that `explain` takes. Empty if the target lacks one. */
  key: Record<string, string>;
  /** Rows of the target, so a source row has one for each of its answers. Newest first. */
  rows: Record<string, Json>[];
  hasMore: boolean;
}

/** The rows behind one asset's figure. */
export async function rowsOfAsset(
  runtime: Runtime,
  report: ReportDefinition,
  choice: PeriodChoice & { measure: string; asset: string; limit: number },
): Promise<AssetRows> {
  const { current } = periodsOf(choice, runtime.now());
  const definition = report.measures.find(({ name }) => name === choice.measure);
  if (!definition) {
    const known = report.measures.map(({ name }) => name).join(', ');
    throw new NotFoundError(`The report ${report.name} has no measure ${choice.measure}. It has ${known}.`);
  }
  const pipeline = await pipelineOf(runtime, report, definition);
  return withTarget(runtime, pipeline, async (target) => {
    const { existing } = target.table;
    const measured = existing && new MeasuredRows(target, existing, report, definition);
    const rows = (await measured?.rowsOf(choice.asset, current, choice.limit + 1)) ?? [];
    const key = pipeline.key.map((name) => [name, storedName(target, name)] as const);
    return {
      pipeline: pipeline.name,
      key: key.every((pair): pair is [string, string] => pair[1] !== undefined) ? Object.fromEntries(key) : {},
      rows: rows.slice(0, choice.limit),
      hasMore: rows.length > choice.limit,
    };
  });
}

/** `measured` is undefined for a target that does not exist yet. */
async function measurePeriod(
  { aggregate }: MeasureDefinition,
  measured: MeasuredRows | undefined,
  ids: (string | null)[],
  days: Days,
  withTotal: boolean,
): Promise<PeriodResult> {
  const withoutRows = aggregate ? null : 0;
  const groups = await measured?.groupsIn(days);
  const perAsset = groups && (await measured?.perAsset(groups));
  const named = ids.filter((id) => id !== null);
  const together = groups && withTotal ? await measured?.together(groups, named, days) : undefined;
  return {
    perAsset: ids.map((id) => (id === null ? undefined : perAsset?.get(id)) ?? withoutRows),
    total: {
      figure: together?.total ?? withoutRows,
      daily: eachDay(days).map((day) => ({ day, figure: together?.perDay.get(day) ?? withoutRows })),
    },
    unlinkedRows: (groups && (await measured?.countWithoutAsset(groups))) ?? 0,
  };
}

function withTarget<T>(runtime: Runtime, pipeline: Pipeline, work: (target: StepContext) => Promise<T>): Promise<T> {
  return withSession(runtime, pipeline, async (session) => work(await openTarget(session, reportedTarget(pipeline))));
}

function pipelineOf(runtime: Runtime, report: ReportDefinition, measure: MeasureDefinition): Promise<Pipeline> {
  return loadPipeline(runtime, measure.pipeline).catch((error: unknown) => {
    throw error instanceof NotFoundError
      ? fieldError(report, `measures.${measure.name}.pipeline`, error.message)
      : error;
  });
}

async function pipelinesOf(runtime: Runtime, report: ReportDefinition): Promise<Pipeline[]> {
  const pipelines: Pipeline[] = [];
  for (const measure of report.measures)
    if (!pipelines.some(({ name }) => name === measure.pipeline))
      pipelines.push(await pipelineOf(runtime, report, measure));
  return pipelines;
}

function assetsOf(runtime: Runtime, report: ReportDefinition, pipelines: Pipeline[], where: string[]): Promise<Assets> {
  const name = report.assets.connection;
  if (name === undefined)
    return withDatabase(runtime, (database, workspace) => readAssets(workspace, database, report, where));
  const owner = pipelines.find(({ connections }) => Object.hasOwn(connections, name));
  if (owner)
    return withSession(runtime, owner, ({ workspace, connection }) =>
      readAssets(workspace, connection(name), report, where),
    );
  const known = pipelines.flatMap(({ connections }) => Object.keys(connections)).join(', ');
  throw fieldError(
    report,
    'assets.connection',
    `the measures' pipelines have no connection ${name}. They have ${known || 'none'}.`,
  );
}

function requireDistinctNames(report: ReportDefinition, columns: AssetColumn[]): void {
  const all = [...columns, ...report.measures.flatMap(({ name }) => [{ name }, { name: nameBefore(name) }])];
  const twice = all.find((column) => findColumn(all, column.name) !== column);
  if (twice) throw fieldError(report, 'measures', `the report would have two columns named ${twice.name}. Rename one.`);
}

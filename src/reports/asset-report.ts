/** Several pipelines side by side for each asset, over a period and the one before. */
import type { Json } from '@duckdb/node-api';
import type { MeasureDefinition } from '../definition/measures.js';
import { fieldError } from '../definition/messages/field-error.js';
import type { ReportDefinition } from '../definition/report.js';
import type { Runtime } from '../runtime/runtime.js';
import { rowMaker } from '../workspace/encode.js';
import { findColumn } from '../workspace/relation.js';
import { describeColumns, type AssetColumn } from './assets/assets.js';
import { linesOf } from './assets/lines.js';
import { micros } from './calendar.js';
import { nameBefore, type Figure } from './figures.js';
import { lacksOf, NO_LACKS, type Lacks } from './lacks.js';
import { figuresOf, type FigureTable } from './measures/figure-table.js';
import { clockText, timingOf, type PeriodChoice, type Periods, type Timing } from './periods.js';
import { readMeasures, type ReadMeasures } from './read-measures.js';
import { withReport, type ReportRun } from './report-run.js';
import { sortedPlaces } from './sort.js';

const PIPELINES_NAMED = 3;

export interface ReportChoice extends PeriodChoice {
  /** COLUMN=VALUE pairs. */
  where?: string[];
  /** A column of the assets. The report then has a row for each of its values. */
  by?: string;
  /** Also works out each measure's `totals`, and the `choices` of the filters. */
  withTotals?: boolean;
}

/** All the listed assets together, over one period. */
export interface Total {
  figure: Figure;
  daily: { day: string; figure: Figure }[];
}

export type ReportedMeasure = MeasureDefinition &
  Lacks & {
    /** Otherwise its figures are times. */
    isNumber: boolean;
    /** The pipelines whose rows it has. */
    pipelines: string[];
    /** Why it lacks those of another. */
    error?: string;
    totals?: { current: Total; before: Total };
  };

export interface AssetReport extends Periods {
  name: string;
  where: string[];
  by?: string;
  /** A text that left out the rows which lack it. The totals still have them. */
  search?: string;
  /** The report file's order of the rows. */
  sort?: string;
  /** The columns before the measures, and the one of them that names a row. */
  columns: AssetColumn[];
  key: string;
  /** The columns of the assets' query. */
  assetColumns: AssetColumn[];
  measures: ReportedMeasure[];
  /** `columns`, then each measure for the period and for the one before. */
  rows: Record<string, Json>[];
  /** What the figures lack. */
  notices: string[];
  /** How new they are. */
  freshness: string;
}

/** With a list of values for each of `reportColumns`, in the place of rows. Many rows take long to make. */
export type ReportInColumns = Omit<AssetReport, 'rows'> & { values: Json[][] };

/** Every column of the report's rows, in order. */
export function reportColumns({
  columns,
  measures,
}: Pick<AssetReport, 'columns' | 'measures'>): { name: string; isNumber: boolean }[] {
  return [...columns, ...measures.flatMap((measure) => [measure, { ...measure, name: nameBefore(measure.name) }])];
}

/** Makes the row at a place. */
export function rowsOf(report: ReportInColumns): (place: number) => Record<string, Json> {
  const rowOf = rowMaker(reportColumns(report));
  return (place) => rowOf(report.values.map((list) => list[place]));
}

export function withRows(report: ReportInColumns): AssetReport {
  const { values, ...rest } = report;
  const rowAt = rowsOf(report);
  return { ...rest, rows: (values[0] ?? []).map((_, place) => rowAt(place)) };
}

export async function runReport(
  runtime: Runtime,
  report: ReportDefinition,
  choice: ReportChoice,
): Promise<AssetReport> {
  return withRows(await reportInColumns(runtime, report, choice));
}

export function reportInColumns(
  runtime: Runtime,
  report: ReportDefinition,
  choice: ReportChoice,
): Promise<ReportInColumns> {
  const { where = [], by, withTotals = false } = choice;
  const timing = timingOf(choice, runtime.now(), report.timeZone);
  return withReport(runtime, report, where, async (run) => {
    const { workspace, assets, descendants } = run;
    const assetColumns = await describeColumns(workspace, assets, withTotals);
    requireDistinctNames(report, assetColumns);
    const read = await readMeasures(run, timing, withTotals);
    const lines = await linesOf(workspace, assets, { descendants, isShown: isShownSql(run, read, timing), by });
    const { current, before } = timing;
    const figures = await figuresOf(run, read.measured, lines, [current, before]);
    const stretches = [current, before, ...current.days, ...before.days];
    const totals =
      withTotals && (await figuresOf(run, read.measured, { members: lines.together, count: 1 }, stretches));

    const allLacks = await lacksOf(workspace, [...read.measured.values()], assets, timing);
    const measures: ReportedMeasure[] = [];
    const leftOut = new Map<string, string[]>();
    for (const definition of report.measures) {
      const { name } = definition;
      const measured = read.measured.get(name);
      const { texts, ...lacks } = allLacks.get(name) ?? { ...NO_LACKS, texts: [] };
      for (const text of texts) leftOut.set(text, [...(leftOut.get(text) ?? []), name]);
      const { isNumber = true, pipelines = [], error } = measured ?? {};
      measures.push({
        ...definition,
        ...lacks,
        isNumber,
        pipelines,
        error,
        ...(totals && { totals: totalsOf(totals, name, timing) }),
      });
    }

    const columns = lines.columns.map((column) => assetColumns[assets.columns.indexOf(column)] as AssetColumn);
    const lists = [
      ...columns.map((column, at) => ({ ...column, list: lines.values[at] ?? [] })),
      ...measures.flatMap(({ name, isNumber }) =>
        [name, nameBefore(name)].map((each, at) => ({ name: each, isNumber, list: figures.get(name)?.[at] ?? [] })),
      ),
    ];
    const places = sortedPlaces(report, lists, assetColumns);
    const scope = where.length > 0 ? ' This covers all assets, whatever the filter.' : '';
    return {
      name: report.name,
      ...timing.periods,
      where,
      by: by && columns[0]?.name,
      sort: report.sort,
      columns,
      key: by ? (columns[0]?.name ?? by) : assets.key.name,
      assetColumns,
      measures,
      values: lists.map(({ list }) => places.map((at) => list[at] ?? null)),
      notices: [
        ...assets.notices,
        ...read.notices,
        ...[...leftOut].map(([text, names]) => `Left out of ${names.join(', ')}: ${text}.${scope}`),
      ],
      freshness: freshnessOf(measures, read, timing),
    };
  });
}

/** A retired asset is shown only if it, or something below it, has rows in one of the two periods. */
function isShownSql(
  { retired, descendants }: ReportRun,
  { measured }: ReadMeasures,
  { before, current }: Timing,
): string {
  if (retired.length === 0) return 'true';
  const inPeriods = `n > 0 AND (lo < ${micros(before.untilMs)} OR hi >= ${micros(current.fromMs)})`;
  const withSubtotals = [...measured.values()]
    .flatMap((each) => each.subtotals() ?? [])
    .map((rows) => `SELECT asset FROM ${rows} WHERE ${inPeriods}`);
  const kept = `SELECT id FROM ${descendants} WHERE asset IN (${withSubtotals.join(' UNION ') || 'NULL'})`;
  return `NOT coalesce(id IN ((${retired.join(' UNION ')}) EXCEPT ${kept}), false)`;
}

function totalsOf(totals: FigureTable, name: string, { current, before }: Timing): ReportedMeasure['totals'] {
  const figureAt = (at: number): Figure => totals.get(name)?.[at]?.[0] ?? null;
  const totalOf = ({ days }: Timing['current'], at: number): Total => ({
    figure: figureAt(at),
    daily: days.map(({ day, fromMs, elapsedMs }, index) => {
      const figure = figureAt(2 + at * days.length + index);
      // A day that has not begun is no day without rows.
      return { day, figure: elapsedMs === fromMs && figure === 0 ? null : figure };
    }),
  });
  return { current: totalOf(current, 0), before: totalOf(before, 1) };
}

function freshnessOf(
  measures: ReportedMeasure[],
  { updates }: ReadMeasures,
  { periods: { timeZone } }: Timing,
): string {
  const clock = (time: string): string => clockText(timeZone, Date.parse(time));
  const newest = measures
    .filter((measure) => 'pipeline' in measure)
    .map(({ name, newest }) => `${name} ${newest ? clock(newest) : 'none'}`);
  const oldest = updates.toSorted((a, b) => (a.updatedAt ?? '').localeCompare(b.updatedAt ?? ''));
  const later = updates.length > PIPELINES_NAMED ? ', the others later' : '';
  const stored = oldest
    .slice(0, PIPELINES_NAMED)
    .map(({ pipeline, updatedAt }) => `${pipeline} ${updatedAt ? clock(updatedAt) : 'never'}`);
  return `Newest row in the figures: ${newest.join(', ') || 'none'}. Last stored by a pass: ${stored.join(', ') || 'never'}${later}.`;
}

function requireDistinctNames(report: ReportDefinition, columns: AssetColumn[]): void {
  const all = [...columns, ...report.measures.flatMap(({ name }) => [{ name }, { name: nameBefore(name) }])];
  const twice = all.find((column) => findColumn(all, column.name) !== column);
  if (twice) throw fieldError(report, 'measures', `the report would have two columns named ${twice.name}. Rename one.`);
}

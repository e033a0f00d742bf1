/** What happened on an asset and upstream of it before a moment, from all the pipelines of a report. */
import type { Json } from '@duckdb/node-api';
import type { RowMeasure } from '../../definition/measures.js';
import type { ReportDefinition } from '../../definition/report.js';
import { NotFoundError, UsageError } from '../../errors.js';
import { bindMeasure, isDate, type BoundMeasure } from '../../reports/measures/bind.js';
import { assetListOf } from '../../reports/measures/measured.js';
import { storedRows } from '../../reports/measures/stored-rows.js';
import type { Timing } from '../../reports/periods.js';
import { visitTargets } from '../../reports/read-measures.js';
import { withReport, type ReportRun } from '../../reports/report-run.js';
import type { Runtime } from '../../runtime/runtime.js';
import { unusedName } from '../../workspace/relation.js';
import { quoteText } from '../../workspace/sql.js';
import { storeTextRows } from '../../workspace/text-rows.js';
import { GraphReader } from '../graph-reader.js';
import { writingOf } from '../neighbourhood.js';
import { findUpstream, type ReachedAsset } from './upstream.js';
import { windowOf, type WindowChoice } from './window.js';

const MAX_ROWS = 10_000;

/** As the user typed them. */
export interface TimelineChoice extends WindowChoice {
  asset: string;
  /** An edge table. */
  upstream?: string;
  depth?: number;
}

/** A row's own columns follow these. One whose name is taken, by another value, gets an underscore at its end. */
export type TimelineRow = ReachedAsset & { time: string; pipeline: string; until?: string | null } & Record<
    string,
    Json
  >;

export interface Timeline {
  asset: string;
  from: string;
  at: string;
  timeZone: string;
  /** Those that were looked at, the nearest first. */
  assets: ReachedAsset[];
  edgeTables: string[];
  /** Oldest first. */
  rows: TimelineRow[];
  notices: string[];
}

export function timelineOf(runtime: Runtime, report: ReportDefinition, choice: TimelineChoice): Promise<Timeline> {
  if (choice.depth !== undefined && !choice.upstream)
    throw new UsageError('depth counts the edges upstream, so give upstream too.');
  const { fromMs, atMs, timing } = windowOf(choice, runtime.now(), report.timeZone);
  return withReport(runtime, report, [], async (run) => {
    const { assets, edgeTables, notices } = await assetsAround(run, choice);
    const depths = new Map(assets.map(({ asset, depth }) => [asset, depth]));
    const keys = await storeTextRows(
      run.workspace,
      ['asset'],
      assets.map(({ asset }) => [asset]),
    );
    const rows: TimelineRow[] = [];
    const read = await visitTargets(run, async (target, measures) => {
      for (const definition of waysToRead(measures)) {
        const measure = bindMeasure(target, report, definition);
        // Spans are read only for those that began earlier and were still going on.
        const untilMs = measure.end ? fromMs : atMs + 1;
        const found = await storedRows(measure, timing, {
          assets: `FROM ${keys.sql}`,
          fromMs,
          untilMs,
          limit: MAX_ROWS + 1,
        });
        const spanEnd = measures.find((each) => each.time === definition.time && each.spans);
        const end = spanEnd && bindMeasure(target, report, spanEnd).end;
        rows.push(...found.flatMap((row) => linesOf(row, { ...measure, end }, depths, timing)));
      }
    });
    rows.sort((a, b) => Number(a.time > b.time) - Number(a.time < b.time) || b.depth - a.depth);
    if (rows.length > MAX_ROWS)
      notices.push(`These are the newest ${MAX_ROWS} rows. Choose a shorter time, or a smaller depth.`);
    const [from, at] = [fromMs, atMs].map((ms) => new Date(ms).toISOString()) as [string, string];
    const { timeZone } = timing.periods;
    return {
      asset: choice.asset,
      from,
      at,
      timeZone,
      assets,
      edgeTables,
      rows: rows.slice(-MAX_ROWS),
      notices: [...notices, ...read.notices],
    };
  });
}

/** An asset also has the rows of everything below it. */
async function assetsAround(
  run: ReportRun,
  { asset, upstream, depth = Infinity }: TimelineChoice,
): Promise<Pick<Timeline, 'assets' | 'edgeTables' | 'notices'>> {
  const { workspace, report, lineage, descendants } = run;
  if ((await workspace.rows(`FROM ${run.assets.sql} WHERE id = ${quoteText(asset)}`)).length === 0)
    throw new NotFoundError(
      `The report ${report.name} has no asset ${asset}. Give its ${run.assets.key.name} as the report shows it.`,
    );
  const {
    edgeTables,
    assets: reached,
    isCut,
  } = await run.withAssetsDatabase(async (database) => {
    const graph = await GraphReader.open(workspace, database, (table) => writingOf(lineage.pipelines, table)).catch(
      (error: unknown) => (upstream ? Promise.reject(error as Error) : undefined),
    );
    const found =
      graph && upstream ? await findUpstream(graph, asset, { edge: upstream, depth }) : { assets: [], isCut: false };
    return { ...found, edgeTables: graph?.edgeTableNames ?? [] };
  });
  const own = [{ asset, depth: 0 }, ...reached];
  const given = await storeTextRows(
    workspace,
    ['id', 'depth'],
    own.map((each) => [each.asset, String(each.depth)]),
  );
  const assets = await workspace.rows<ReachedAsset>(
    `SELECT asset, min(depth::INTEGER) AS depth
     FROM (SELECT asset, depth FROM ${given.sql} JOIN ${descendants} USING (id) UNION ALL FROM ${given.sql})
     GROUP BY asset ORDER BY depth, asset <> ${quoteText(asset)}, asset`,
  );
  const notices = isCut
    ? [`Too many assets lead to ${asset}, so only those up to a depth of ${own.at(-1)?.depth} are shown.`]
    : [];
  return { assets, edgeTables, notices };
}

/** Every row for each pair of an asset column and a time column, and the spans that some measure of them counts. */
function waysToRead(measures: RowMeasure[]): RowMeasure[] {
  const ways = new Map<string, RowMeasure>();
  for (const { name, pipeline, asset, time, spans, where } of measures) {
    const pair = JSON.stringify([asset, time]).toLowerCase();
    ways.set(pair, { name, pipeline, asset, time });
    const other = ways.get(`${pair} spans`);
    const either = other ? other.where && where && `(${other.where}\n) OR (${where}\n)` : where;
    if (spans) ways.set(`${pair} spans`, { name, pipeline, asset, time, spans, where: either });
  }
  return [...ways.values()];
}

function linesOf(
  row: Record<string, Json>,
  measure: BoundMeasure,
  depths: Map<string, number>,
  { calendar }: Timing,
): TimelineRow[] {
  const { target, by, time, end } = measure;
  const momentOf = (column: typeof time): string | null => {
    const text = (row[column.name] ?? null) as string | null;
    if (text === null || !isDate(column)) return text && text.replace(/Z?$/, 'Z');
    return new Date(calendar.momentOf(Date.parse(text))).toISOString().replace('Z', '000Z');
  };
  const value = row[by[0]?.name ?? ''];
  const named = assetListOf(measure) && typeof value === 'string' ? (JSON.parse(value) as Json[]) : [value].flat();
  return [...new Set(named.map(String))].flatMap((asset) => {
    const depth = depths.get(asset);
    if (depth === undefined) return [];
    const line: Record<string, Json> = {
      time: momentOf(time),
      ...(end && { until: momentOf(end) }),
      asset,
      depth,
      pipeline: target.pipeline.name,
    };
    const taken = ['until', ...Object.keys(line), ...Object.keys(row)].map((name) => ({ name }));
    const isOurs = (name: string): boolean => name === 'until' || Object.hasOwn(line, name);
    const own = Object.entries(row).filter(([name, cell]) => !isOurs(name) || line[name] !== cell);
    return {
      ...line,
      ...Object.fromEntries(own.map(([name, cell]) => [isOurs(name) ? unusedName(taken, name) : name, cell])),
    } as TimelineRow;
  });
}

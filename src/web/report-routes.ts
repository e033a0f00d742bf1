/** The routes of the report files. */
import { loadReport, readReportFiles } from '../definition/report.js';
import { UsageError } from '../errors.js';
import { timelineOf } from '../inspect/timeline/timeline.js';
import { arrangedRows, sortValues } from '../reports/arrange.js';
import { runReport, type AssetReport } from '../reports/asset-report.js';
import { rowsOfAsset } from '../reports/asset-rows.js';
import { parseOrder } from '../reports/figures.js';
import type { PeriodChoice } from '../reports/periods.js';
import { REPORT_FILE_POLICY, reportCsv, reportHtml } from '../reports/report-files.js';
import type { Runtime } from '../runtime/runtime.js';
import type { Reply } from './reply.js';
import { countIn, csvReply, json, reply, type Route, type RouteRequest } from './route.js';

const FORMATS = ['json', 'full', 'csv', 'html'];
const DEFAULT_ROWS = 100;
const MAX_HEADER_CHARACTERS = 4000;
const MAX_ROWS = 10_000;

export function periodIn(query: URLSearchParams): PeriodChoice {
  return { days: query.get('days') ?? undefined, until: query.get('until') ?? undefined };
}

async function listReports(runtime: Runtime): Promise<Reply> {
  const listed = readReportFiles(runtime).map((file) =>
    'report' in file ? { name: file.name, measures: file.report.measures } : file,
  );
  return json(200, listed);
}

function arranged(report: AssetReport, query: URLSearchParams): AssetReport {
  const [search, order] = [query.get('search')?.trim() || undefined, parseOrder(query.get('sort') ?? '')];
  const names = [...sortValues(report).keys()];
  if (order && !names.includes(order.name.toLowerCase()))
    throw new UsageError(`sort takes one of ${names.sort().join(', ')}, and then asc or desc.`);
  return { ...report, search, rows: arrangedRows(report, search ?? '', order) };
}

async function assetReport(runtime: Runtime, { name, url: { searchParams: query } }: RouteRequest): Promise<Reply> {
  const format = query.get('format') ?? 'json';
  if (!FORMATS.includes(format)) throw new UsageError(`format takes one of ${FORMATS.join(', ')}.`);
  const whole = await runReport(runtime, loadReport(runtime, name), {
    ...periodIn(query),
    where: query.getAll('where'),
    by: query.get('by') || undefined,
    withTotals: format === 'full' || format === 'html',
  });
  const report = arranged(whole, query);
  if (format === 'csv') return csvReply(`${report.name}-${report.current.until}`, reportCsv(report));
  if (format === 'full') return json(200, report);
  if (format === 'json') {
    // The body is only the rows. A header holds plain ASCII, and not much of it.
    const notices = [...report.notices, report.freshness].join(' ').slice(0, MAX_HEADER_CHARACTERS);
    const rows = json(200, report.rows);
    return { ...rows, headers: { ...rows.headers, 'x-report-notices': notices.replace(/[^ -~]/g, '?') } };
  }
  return reply(200, 'text/html; charset=utf-8', reportHtml(report), {
    'content-security-policy': `${REPORT_FILE_POLICY}; frame-ancestors 'none'`,
  });
}

async function assetRows(runtime: Runtime, { name, url: { searchParams: query } }: RouteRequest): Promise<Reply> {
  const [measure, asset, limit = DEFAULT_ROWS] = [query.get('measure'), query.get('asset'), countIn(query, 'limit')];
  const offset = countIn(query, 'offset') ?? 0;
  if (measure === null || asset === null) throw new UsageError('Give measure=NAME and asset=KEY.');
  if (limit > MAX_ROWS) throw new UsageError(`limit takes at most ${MAX_ROWS}. Ask for a shorter period.`);
  return json(
    200,
    await rowsOfAsset(runtime, loadReport(runtime, name), { ...periodIn(query), measure, asset, offset, limit }),
  );
}

async function timeline(runtime: Runtime, { name, url: { searchParams: query } }: RouteRequest): Promise<Reply> {
  const [asset, at, before, upstream] = ['asset', 'at', 'before', 'upstream'].map(
    (each) => query.get(each) || undefined,
  );
  if (asset === undefined) throw new UsageError('Give asset=KEY.');
  return json(
    200,
    await timelineOf(runtime, loadReport(runtime, name), {
      asset,
      at,
      before,
      upstream,
      depth: countIn(query, 'depth'),
    }),
  );
}

export const REPORT_ROUTES: Route[] = [
  { id: 'reports', method: 'GET', path: 'reports', handle: listReports },
  { id: 'assetReport', method: 'GET', path: 'reports/{name}', handle: assetReport },
  { id: 'assetRows', method: 'GET', path: 'reports/{name}/rows', handle: assetRows },
  { id: 'timeline', method: 'GET', path: 'reports/{name}/timeline', handle: timeline },
];

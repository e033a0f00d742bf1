import { requireColumn } from '../definition/field-error.js';
import { NotFoundError, UsageError } from '../errors.js';
import { openTarget } from '../pass/open-target.js';
import type { Session } from '../pass/session.js';
import { csvFile, csvText } from './csv.js';
import { reportedTarget } from './lookup-values.js';

const DAY_MS = 86_400_000;
const MAX_DAYS = 3660;

export interface Health {
  groupBy: string[];
  days: number;
  /** The period's last day, in UTC. */
  until: string;
  rows: { groups: (string | null)[]; current: number; previous: number }[];
}

/** Rows per group over a period, against the period before. */
export async function assetHealth(session: Session, query: URLSearchParams): Promise<Health> {
  const { pipeline, workspace, runtime } = session;
  if (!pipeline.report)
    throw new NotFoundError(`The pipeline ${pipeline.name} has no report. Add report: {time, groupBy} to its file.`);
  const days = Number(query.get('days') || 7);
  const until = query.get('until') || new Date(runtime.now()).toISOString().slice(0, 10);
  const endMs = /^[12]\d{3}-\d\d-\d\d$/.test(until) ? Date.parse(until) + DAY_MS : NaN;
  if (Number.isNaN(endMs) || !Number.isInteger(days) || days < 1 || days > MAX_DAYS)
    throw new UsageError(`Give until as YYYY-MM-DD, and days from 1 to ${MAX_DAYS}.`);

  const { table, mode } = await openTarget(session, reportedTarget(pipeline));
  const columns = table.existing;
  if (!columns) return { groupBy: pipeline.report.groupBy, days, until, rows: [] };
  const [column = '', ...by] = [pipeline.report.time, ...pipeline.report.groupBy].map(
    (name) => requireColumn(pipeline, 'report', columns, name).name,
  );
  const periodsAgo = (count: number): string => new Date(endMs - count * days * DAY_MS).toISOString();
  const selects = [];
  for (const back of [0, 1]) {
    const counts = await table.rows.countBy({
      by,
      where: mode.currentRows,
      period: { column, from: periodsAgo(back + 1), to: periodsAgo(back) },
    });
    selects.push(
      `SELECT [${by.map((_, index) => `group${index}::VARCHAR`).join(', ')}] AS groups, row_count * ${1 - back} AS now, row_count * ${back} AS earlier FROM ${counts.sql}`,
    );
  }
  const rows = await workspace.rows<Health['rows'][number]>(
    `SELECT groups, sum(now)::DOUBLE AS "current", sum(earlier)::DOUBLE AS previous FROM (${selects.join(' UNION ALL ')}) GROUP BY groups ORDER BY 2 DESC, 3 DESC, 1`,
  );
  return { groupBy: by, days, until, rows };
}

export function healthCsv({ groupBy, rows }: Health): string {
  return csvFile([
    [...groupBy.map(csvText), 'rows', 'previous_rows', 'change'],
    ...rows.map(({ groups, current, previous }) => [...groups.map(csvText), current, previous, current - previous]),
  ]);
}

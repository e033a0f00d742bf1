/** The report that a pipeline file defines for its own rows. */
import { requireColumn, requireTimeColumn } from '../definition/messages/field-error.js';
import { NotFoundError } from '../errors.js';
import { openTarget } from '../pass/open-target.js';
import type { Session } from '../pass/session.js';
import { reportedTarget } from '../targets/reported-target.js';
import { copiesIn } from './copies.js';
import { csvFile, csvText } from './csv.js';
import { periodsOf, timesOf, type PeriodChoice, type Periods } from './periods.js';

export interface HealthRow {
  groups: (string | null)[];
  current: number;
  previous: number;
}

export interface Health extends Periods {
  groupBy: string[];
  rows: HealthRow[];
  /** By the first column alone. A source row can be in several groups of one asset, so these are not sums of `rows`. */
  assets: HealthRow[];
}

/** Source rows per group over a period, against the period before. */
export async function assetHealth(session: Session, choice: PeriodChoice): Promise<Health> {
  const { pipeline, workspace, runtime } = session;
  if (!pipeline.report)
    throw new NotFoundError(`The pipeline ${pipeline.name} has no report. Add report: {time, groupBy} to its file.`);
  const periods = periodsOf(choice, runtime.now());
  const target = await openTarget(session, reportedTarget(pipeline));
  const columns = target.table.existing;
  if (!columns) return { ...periods, groupBy: pipeline.report.groupBy, rows: [], assets: [] };
  const time = requireTimeColumn(pipeline, 'report.time', columns, pipeline.report.time).name;
  const groupBy = pipeline.report.groupBy.map((name) => requireColumn(pipeline, 'report.groupBy', columns, name).name);

  async function countBy(by: string[]): Promise<HealthRow[]> {
    const once = await copiesIn(target, by, time);
    const selects = [];
    for (const [back, days] of [periods.current, periods.before].entries()) {
      const period = timesOf(time, days);
      const counts = await target.table.rows.countBy({ by, where: target.mode.currentRows, period, once });
      selects.push(
        `SELECT [${by.map((_, index) => `group${index}::VARCHAR`).join(', ')}] AS groups, row_count * ${1 - back} AS now, row_count * ${back} AS earlier FROM ${counts.sql}`,
      );
    }
    return workspace.rows<HealthRow>(
      `SELECT groups, sum(now)::DOUBLE AS "current", sum(earlier)::DOUBLE AS previous FROM (${selects.join(' UNION ALL ')}) GROUP BY groups ORDER BY 2 DESC, 3 DESC, 1`,
    );
  }
  const rows = await countBy(groupBy);
  return { ...periods, groupBy, rows, assets: groupBy.length > 1 ? await countBy(groupBy.slice(0, 1)) : rows };
}

export function healthCsv({ groupBy, rows }: Health): string {
  return csvFile([
    [...groupBy.map(csvText), 'rows', 'previous_rows', 'change'],
    ...rows.map(({ groups, current, previous }) => [...groups.map(csvText), current, previous, current - previous]),
  ]);
}

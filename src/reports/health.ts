/** The report that a pipeline file defines for its own rows. */
import { requireColumn, requireTimeColumn } from '../definition/messages/field-error.js';
import { NotFoundError } from '../errors.js';
import { openTarget } from '../pass/open-target.js';
import type { Session } from '../pass/session.js';
import { reportedTarget } from '../targets/reported-target.js';
import { counted } from '../status/reasons.js';
import { namesOf } from '../workspace/relation.js';
import { quoteText } from '../workspace/sql.js';
import { csvFile, csvText } from './csv.js';
import { countOnce } from './lacks.js';
import { groupFigures } from './measures/group-figures.js';
import { subtotalsOf } from './measures/subtotals.js';
import { timingOf, type PeriodChoice, type Periods } from './periods.js';
import { readColumns } from './read-columns.js';

export interface HealthRow {
  groups: (string | null)[];
  current: number;
  previous: number;
}

export interface Health extends Periods {
  groupBy: string[];
  notices: string[];
  rows: HealthRow[];
  /** By the first column alone. A source row can be in several groups of one asset, so these are not sums of `rows`. */
  assets: HealthRow[];
}

/** Which rows of a report to give: the assets, or the details of one. */
export interface HealthPageChoice {
  asset?: string | null;
  offset: number;
  limit: number;
}

export interface HealthPage extends Omit<Health, 'assets'> {
  /** The rows of all pages. */
  total: number;
}

interface Counter {
  periods: Periods;
  groupBy: string[];
  notices: string[];
  /** By so many of the first columns. The result has `group0`, `group1`… as text, `current` and `previous`. */
  countBy(columnCount: number): Promise<string | undefined>;
}

async function counterFor(session: Session, choice: PeriodChoice): Promise<Counter> {
  const { pipeline, runtime } = session;
  if (!pipeline.report)
    throw new NotFoundError(`The pipeline ${pipeline.name} has no report. Add report: {time, groupBy} to its file.`);
  const timing = timingOf(choice, runtime.now());
  const { periods, current, before } = timing;
  const target = await openTarget(session, reportedTarget(pipeline));
  const columns = target.table.existing;
  if (!columns) return { periods, groupBy: pipeline.report.groupBy, notices: [], countBy: async () => undefined };
  const time = requireTimeColumn(pipeline, 'report.time', columns, pipeline.report.time);
  const groupBy = pipeline.report.groupBy.map((name) => requireColumn(pipeline, 'report.groupBy', columns, name));
  const measure = { target, kind: 'count', time } as const;

  async function countBy(columnCount: number): Promise<string> {
    const by = groupBy.slice(0, columnCount);
    const { sql } = await subtotalsOf({ ...measure, by }, timing);
    const subtotals = `(SELECT *, {${by.map((_, at) => `group${at}: group${at}::VARCHAR`).join(', ')}} AS grp FROM ${sql})`;
    const figureOf = (stretch: number): string => `coalesce(max(figure) FILTER (stretch = ${stretch}), 0)`;
    return `(SELECT unnest(grp), ${figureOf(0)} AS "current", ${figureOf(1)} AS previous
      FROM (${groupFigures({ kind: 'count', hasShared: false }, subtotals, [current, before])}) GROUP BY grp)`;
  }
  const untimed = await subtotalsOf({ ...measure, by: groupBy.slice(0, 1) }, timing, { fault: 'untimed' });
  const count = await countOnce(session.workspace, untimed.sql);
  const notices = count > 0 ? [`Left out: ${counted(count, 'row', 'rows')} with no time in ${time.name}.`] : [];
  return { periods, groupBy: namesOf(groupBy), notices, countBy };
}

/** The largest first. */
async function rowsOf({ workspace }: Session, counts: string | undefined, range = ''): Promise<HealthRow[]> {
  if (!counts) return [];
  const sorted = await workspace.view(
    `SELECT "current", previous, COLUMNS('^group') FROM ${counts} ORDER BY "current" DESC, previous DESC, COLUMNS('^group') ${range}`,
  );
  const [current = [], previous = [], ...groups] = await readColumns(workspace, sorted);
  return current.map((count, at) => ({
    groups: groups.map((values) => values[at] as string | null),
    current: count as number,
    previous: previous[at] as number,
  }));
}

/** Source rows per group over a period, against the period before. */
export async function assetHealth(session: Session, choice: PeriodChoice): Promise<Health> {
  const { periods, groupBy, notices, countBy } = await counterFor(session, choice);
  const rows = await rowsOf(session, await countBy(groupBy.length));
  return {
    ...periods,
    groupBy,
    notices,
    rows,
    assets: groupBy.length > 1 ? await rowsOf(session, await countBy(1)) : rows,
  };
}

export async function pageOfHealth(
  session: Session,
  choice: PeriodChoice,
  { asset, offset, limit }: HealthPageChoice,
): Promise<HealthPage> {
  const { periods, groupBy, notices, countBy } = await counterFor(session, choice);
  const counts = await countBy(asset === undefined ? 1 : groupBy.length);
  if (!counts) return { ...periods, groupBy, notices, rows: [], total: 0 };
  const isWanted = asset === undefined ? 'true' : `group0 ${asset === null ? 'IS NULL' : `= ${quoteText(asset)}`}`;
  const wanted = await session.workspace.store(`FROM ${counts} WHERE ${isWanted}`);
  const rows = await rowsOf(session, wanted.sql, `LIMIT ${limit} OFFSET ${offset}`);
  return { ...periods, groupBy, notices, rows, total: wanted.rowCount };
}

export function healthCsv({ groupBy, rows }: Health): string {
  return csvFile([
    [...groupBy.map(csvText), 'rows', 'previous_rows', 'change'],
    ...rows.map(({ groups, current, previous }) => [...groups.map(csvText), current, previous, current - previous]),
  ]);
}

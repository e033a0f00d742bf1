/** What the page shows of each pipeline. A part that cannot be read gives its error, and the rest still appears. */
import { loadLineage } from '../definition/lineage/lineage.js';
import { loadOne } from '../definition/load.js';
import type { Pipeline } from '../definition/pipeline.js';
import { shownError } from '../plain-words.js';
import type { RecordedRun } from '../pass/report.js';
import { runHistoryOf, withSession } from '../pass/session.js';
import type { Runtime } from '../runtime/runtime.js';
import { keepingDatabase } from '../runtime/with-database.js';
import { assetHealth, type Health } from '../reports/health.js';
import type { PeriodChoice } from '../reports/periods.js';
import { inFileOrder, pipelineStatus, statusOfBadFile, statusReader, type PipelineStatus } from '../status/status.js';
import { addUndelivered } from '../status/undelivered.js';
import { summarizeMatches, type MatchSummary } from '../review/unmatched.js';

const RUNS_SHOWN = 50;

export interface PipelineOverview extends PipelineStatus, Omit<MatchSummary, 'unmatched'> {
  key: string[];
}

export interface PipelineDetails extends PipelineOverview {
  /** The passes that wrote or failed, newest first. */
  runs: RecordedRun[];
  /** The pipeline has a report of its own. */
  hasHealth?: boolean;
  health?: Health | { error: string };
}

const NOTHING_READ = { key: [], lookups: [], unmatchedCount: 0 };

export async function allOverviews(runtime: Runtime): Promise<PipelineOverview[]> {
  const { lineage, named, problems } = await loadLineage(runtime);
  const overviews: PipelineOverview[] = problems.map((problem) => ({ ...statusOfBadFile(problem), ...NOTHING_READ }));
  await keepingDatabase(runtime, async (keeping) => {
    const statusOf = statusReader(keeping, lineage);
    for (const pipeline of inFileOrder(named))
      overviews.push(await overviewOf(keeping, pipeline, await statusOf(pipeline)));
    await addUndelivered(keeping, overviews, true);
  });
  return overviews;
}

/** Without a period, it leaves out `health`. */
export async function pipelineDetails(runtime: Runtime, name: string, period?: PeriodChoice): Promise<PipelineDetails> {
  const found = await loadOne(runtime, name);
  if ('problem' in found) return { ...statusOfBadFile(found.problem), ...NOTHING_READ, runs: [] };
  const { pipeline } = found;
  const status = await pipelineStatus(runtime, pipeline);
  await addUndelivered(runtime, [status], false);
  const details: PipelineDetails = {
    ...(await overviewOf(runtime, pipeline, status)),
    runs: [],
    hasHealth: pipeline.report !== undefined,
  };
  await withSession(runtime, pipeline, async (session) => {
    details.runs = await runHistoryOf(session).recent(RUNS_SHOWN);
    if (pipeline.report && period)
      details.health = await assetHealth(session, period).catch((error: unknown) => ({
        error: shownError(runtime, error),
      }));
  }).catch((error: unknown) => (details.error ??= shownError(runtime, error)));
  return details;
}

async function overviewOf(runtime: Runtime, pipeline: Pipeline, status: PipelineStatus): Promise<PipelineOverview> {
  const overview = { ...status, ...NOTHING_READ, key: pipeline.key };
  try {
    const { lookups, unmatchedCount } = await withSession(runtime, pipeline, (session) => summarizeMatches(session, 0));
    return { ...overview, lookups, unmatchedCount };
  } catch (error) {
    return { ...overview, error: overview.error ?? shownError(runtime, error) };
  }
}

import { loadPipelines } from '../definition/load.js';
import type { Pipeline } from '../definition/pipeline.js';
import { messageOf } from '../errors.js';
import type { RecordedRun } from '../pass/report.js';
import { runHistoryOf, stateOf, withSession } from '../pass/session.js';
import type { Runtime } from '../runtime/runtime.js';
import type { Rejection } from '../sources/source.js';

export interface PipelineStatus {
  pipeline: string;
  source: string | null;
  /** The lowest watermark among the targets; null before the first pass. */
  version: number | null;
  latestVersion: number | null;
  /** Commits and landed files not yet applied. */
  lag: number | null;
  updatedAt: string | null;
  quarantined: number;
  /** Landed files that cannot be read; only for a files source. */
  rejected?: Rejection[];
  lastRun: RecordedRun | null;
  /** Why some of the above could not be read. */
  error?: string;
}

function unknownStatus(pipeline: string): PipelineStatus {
  return {
    pipeline,
    source: null,
    version: null,
    latestVersion: null,
    lag: null,
    updatedAt: null,
    quarantined: 0,
    lastRun: null,
  };
}

export async function allStatuses(runtime: Runtime, names?: string[]): Promise<PipelineStatus[]> {
  const { pipelines, problems } = await loadPipelines(runtime, names);
  const statuses: PipelineStatus[] = problems.map(({ name, message }) => ({ ...unknownStatus(name), error: message }));
  for (const pipeline of pipelines) statuses.push(await pipelineStatus(runtime, pipeline));
  return statuses;
}

/** Never fails: what cannot be read stays null, and `error` says why. */
export async function pipelineStatus(runtime: Runtime, pipeline: Pipeline): Promise<PipelineStatus> {
  const status = unknownStatus(pipeline.name);
  try {
    await withSession(runtime, pipeline, async (session) => {
      status.source = session.source.url;
      status.lastRun = await runHistoryOf(session).latest();
      const positions = [];
      for (const target of pipeline.targets) {
        const state = stateOf(session, target);
        positions.push(await state.position());
        status.quarantined += await state.quarantine.count({ target_id: state.id });
      }
      const [hindmost] = positions.includes(undefined)
        ? []
        : positions.sort((a, b) => (a?.version ?? 0) - (b?.version ?? 0));
      status.version = hindmost?.version ?? null;
      status.updatedAt = hindmost ? new Date(hindmost.updatedMs).toISOString() : null;
      const { waiting = 0, rejected } = (await session.source.backlog?.()) ?? {};
      if (rejected) status.rejected = rejected;
      if (!(await session.source.hasVersions())) return void (status.lag = rejected ? waiting : null);
      const latest = await session.source.table.latest(hindmost);
      status.latestVersion = latest.version;
      if (hindmost && hindmost.tableId !== latest.tableId)
        status.error = `${session.source.url} has been recreated. Run with --full to rebuild.`;
      else status.lag = latest.version - (hindmost?.version ?? -1) + waiting;
    });
  } catch (error) {
    status.error = runtime.redact(messageOf(error));
  }
  return status;
}

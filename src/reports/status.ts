import { loadPipelines, type LoadProblem } from '../definition/load.js';
import type { Pipeline } from '../definition/pipeline.js';
import { messageOf } from '../errors.js';
import { ownershipOf, remediesOf } from '../pass/open-target.js';
import type { RecordedRun } from '../pass/report.js';
import { runHistoryOf, withSession } from '../pass/session.js';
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
  /** A `partial` target began part-way through the source's commits, and lacks older rows. */
  targets: { target: string; mode: string; version: number | null; partial: boolean }[];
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
    targets: [],
    lastRun: null,
  };
}

export function statusOfBadFile({ name, message }: LoadProblem): PipelineStatus {
  return { ...unknownStatus(name), error: message };
}

export async function allStatuses(runtime: Runtime, names?: string[]): Promise<PipelineStatus[]> {
  const { pipelines, problems } = await loadPipelines(runtime, names);
  const statuses: PipelineStatus[] = problems.map(statusOfBadFile);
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
      const standings = [];
      for (const definition of pipeline.targets) {
        const { state, watermark } = await ownershipOf(session, definition);
        const { version = null, partial = false } = watermark?.position ?? {};
        status.targets.push({ target: state.target, mode: definition.mode, version, partial });
        status.quarantined += await state.quarantine.count({ target_id: state.id });
        if (watermark) standings.push({ ...watermark.position, updatedMs: watermark.updatedMs, definition });
      }
      const [hindmost] =
        standings.length < pipeline.targets.length ? [] : standings.toSorted((a, b) => a.version - b.version);
      status.version = hindmost?.version ?? null;
      status.updatedAt = hindmost ? new Date(hindmost.updatedMs).toISOString() : null;
      const { waiting = 0, rejected } = (await session.source.backlog?.()) ?? {};
      if (rejected) status.rejected = rejected;
      if (!(await session.source.hasVersions())) return void (status.lag = rejected ? waiting : null);
      const latest = await session.source.table.latest(hindmost);
      status.latestVersion = latest.version;
      let stranded;
      for (const standing of standings.filter(({ tableId }) => tableId !== latest.tableId))
        if (!(await session.source.table.wasReplaced(standing, latest))) stranded ??= standing;
      if (stranded)
        status.error = `${session.source.url} has been recreated. ${remediesOf(session, stranded.definition, stranded).rebuild}`;
      else status.lag = latest.version - (hindmost?.version ?? -1) + waiting;
    });
  } catch (error) {
    status.error = runtime.redact(messageOf(error));
  }
  return status;
}

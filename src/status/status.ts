import { lineageAround, loadLineage, type Lineage } from '../definition/lineage/lineage.js';
import type { LoadProblem } from '../definition/load.js';
import type { Pipeline } from '../definition/pipeline.js';
import { shownError } from '../plain-words.js';
import { ownershipOf, remediesOf } from '../pass/open-target.js';
import type { RecordedRun } from '../pass/report.js';
import { onlyRefusedFiles } from '../pass/run-chain.js';
import { runHistoryOf, withSession } from '../pass/session.js';
import type { Connections } from '../runtime/connections.js';
import type { Runtime } from '../runtime/runtime.js';
import { keepingDatabase } from '../runtime/with-database.js';
import type { Rejection } from '../sources/source.js';
import { counted, refusalText, type Reason } from './reasons.js';
import { findStaleness } from './staleness.js';
import { addUndelivered } from './undelivered.js';
import { findWaitingWork } from './waiting-work.js';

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
  /** Why the pipeline is not up to date. Empty if it is. */
  reasons: Reason[];
  /** Why some of the above could not be read. */
  error?: string;
}

interface StatusOptions {
  /** Connections to use. */
  within?: Connections;
  /** Whether a SQL source is read, to see if it has changed. The default is true. */
  comparesSql?: boolean;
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
    reasons: [],
  };
}

export function statusOfBadFile({ name, message }: LoadProblem): PipelineStatus {
  return { ...unknownStatus(name), reasons: [{ kind: 'failed', message }], error: message };
}

export async function allStatuses(runtime: Runtime, names?: string[]): Promise<PipelineStatus[]> {
  const { lineage, named, problems } = await loadLineage(runtime, names);
  const statuses: PipelineStatus[] = problems.map(statusOfBadFile);
  await keepingDatabase(runtime, async (keeping) => {
    const statusOf = statusReader(keeping, lineage);
    for (const pipeline of inFileOrder(named)) statuses.push(await statusOf(pipeline));
    await addUndelivered(keeping, statuses, !names?.length);
  });
  return statuses;
}

export function inFileOrder(pipelines: Pipeline[]): Pipeline[] {
  return pipelines.toSorted((a, b) => (a.file < b.file ? -1 : 1));
}

/** Never fails: what cannot be read stays null, and `error` says why. It writes nothing, and takes no lock. */
export async function pipelineStatus(runtime: Runtime, pipeline: Pipeline): Promise<PipelineStatus> {
  return statusReader(runtime, await lineageAround(runtime, pipeline))(pipeline);
}

/** Gives a pipeline's status in the light of those that it follows, and looks at each only once. */
export function statusReader(
  runtime: Runtime,
  lineage: Lineage,
  options: StatusOptions = {},
): (pipeline: Pipeline) => Promise<PipelineStatus> {
  const known = new Map<Pipeline, PipelineStatus>();
  async function alone(pipeline: Pipeline): Promise<PipelineStatus> {
    const status = known.get(pipeline) ?? (await statusWithoutUpstream(runtime, lineage, pipeline, options));
    known.set(pipeline, status);
    return status;
  }
  return async (pipeline) => {
    const status = await alone(pipeline);
    const reasons = [...status.reasons];
    for (const other of lineage.pipelines) {
      if (other === pipeline || !lineage.downstreamOf(other).has(pipeline)) continue;
      const kinds = (await alone(other)).reasons.map(({ kind }) => kind);
      const state = kinds.includes('failed') ? 'has failed' : 'is not up to date';
      if (kinds.length > 0) reasons.push({ kind: 'upstream', message: `It follows ${other.name}, which ${state}.` });
    }
    return { ...status, reasons };
  };
}

async function statusWithoutUpstream(
  runtime: Runtime,
  lineage: Lineage,
  pipeline: Pipeline,
  options: StatusOptions,
): Promise<PipelineStatus> {
  const { error, ...status } = await readStatus(runtime, pipeline, options);
  const { lastRun, lag, rejected = [] } = status;
  const circle = lineage.circleOf(pipeline);
  const isStuck = error !== undefined || status.reasons.some(({ kind }) => kind === 'refusal');
  // A table that is yet to be made is no failure of its reader.
  const unmade = isStuck && !circle && (await lineage.unmadeInput(runtime, pipeline));
  // A refused file is a reason of its own, which ends when the file is mended or removed.
  const failure = (unmade ? undefined : error) ?? (lastRun && !onlyRefusedFiles(lastRun) ? lastRun.error : undefined);
  const reasons: Reason[] = [];
  if (failure) reasons.push({ kind: 'failed', message: failure });
  if (circle) reasons.push({ kind: 'refusal', message: circle });
  for (const rejection of rejected) reasons.push({ kind: 'refusedFile', message: refusalText(rejection) });
  if (lag)
    reasons.push({
      kind: 'source',
      message: `It is behind its source by ${counted(lag, 'commit or file', 'commits or files')}.`,
    });
  if (unmade) return { ...status, reasons: [...reasons, { kind: 'upstream', message: unmade }] };
  const more = status.reasons.filter(({ message }) => !failure || !message.endsWith(failure));
  return { ...status, reasons: [...reasons, ...more], ...(error !== undefined && { error }) };
}

/** Its `reasons` are only those that the other fields do not show. */
async function readStatus(
  runtime: Runtime,
  pipeline: Pipeline,
  { within, comparesSql = true }: StatusOptions,
): Promise<PipelineStatus> {
  const status = unknownStatus(pipeline.name);
  try {
    await withSession(
      runtime,
      pipeline,
      async (session) => {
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
        status.reasons.push(...(await findStaleness(session)));
        const [hindmost] =
          standings.length < pipeline.targets.length ? [] : standings.toSorted((a, b) => a.version - b.version);
        status.version = hindmost?.version ?? null;
        status.updatedAt = hindmost ? new Date(hindmost.updatedMs).toISOString() : null;
        const { waiting = 0, rejected } = (await session.source.backlog?.()) ?? {};
        if (rejected) status.rejected = rejected;
        if (!(await session.source.hasVersions())) {
          status.lag = rejected ? waiting : null;
          return void status.reasons.push(...(await findWaitingWork(session, undefined, comparesSql)));
        }
        const latest = await session.source.table.latest(hindmost);
        status.latestVersion = latest.version;
        let stranded;
        for (const standing of standings.filter(({ tableId }) => tableId !== latest.tableId))
          if (!(await session.source.table.wasReplaced(standing, latest))) stranded ??= standing;
        if (stranded)
          status.error = `${session.source.url} has been recreated. ${remediesOf(session, stranded.definition, stranded).rebuild}`;
        else {
          status.lag = latest.version - (hindmost?.version ?? -1) + waiting;
          status.reasons.push(...(await findWaitingWork(session, latest, comparesSql)));
        }
      },
      within,
    );
  } catch (error) {
    status.error = shownError(runtime, error);
  }
  return status;
}

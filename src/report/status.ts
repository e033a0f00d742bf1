import { messageOf } from '../errors.js';
import type { Pipeline } from '../pipeline/definition.js';
import type { PipelineStatus } from '../pipeline/reports.js';
import { stateOf, withSession } from '../pipeline/session.js';
import type { Runtime } from '../runtime/runtime.js';
import { RunHistory } from '../state/run-history.js';

/** Never fails: what cannot be read stays null, and `error` says why. */
export async function pipelineStatus(runtime: Runtime, pipeline: Pipeline): Promise<PipelineStatus> {
  const status: PipelineStatus = {
    pipeline: pipeline.name,
    source: null,
    version: null,
    latestVersion: null,
    lag: null,
    updatedAt: null,
    quarantined: 0,
    lastRun: null,
  };
  try {
    await withSession(runtime, pipeline, async (session) => {
      status.source = session.sourceUrl;
      status.lastRun = await new RunHistory(session.workspace, session.database, pipeline.name).latest();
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
      const latest = await session.source.latest(hindmost);
      status.latestVersion = latest.version;
      if (hindmost && hindmost.tableId !== latest.tableId)
        status.error = `${session.sourceUrl} has been recreated. Run with --full to rebuild.`;
      else status.lag = latest.version - (hindmost?.version ?? -1);
    });
  } catch (error) {
    status.error = runtime.redact(messageOf(error));
  }
  return status;
}

import { allLookups } from '../definition/edges.js';
import type { Pipeline } from '../definition/pipeline.js';
import { outlineOf } from '../definition/targets.js';
import { withConnections, type Connections } from '../runtime/connections.js';
import type { Runtime } from '../runtime/runtime.js';
import { sourceOf } from '../sources/kinds.js';
import type { Source, SourceContext } from '../sources/source.js';
import { Decisions } from '../state/decisions.js';
import { RunHistory } from '../state/run-history.js';
import { findJournalName } from './ownership/journal-name.js';
import type { RecordedRun } from './report.js';

/** A pipeline with its source and its databases at hand. */
export interface Session extends SourceContext {
  source: Source;
  decisions: Decisions;
}

/** `within` lends its workspace and its default connection. */
export function withSession<T>(
  runtime: Runtime,
  pipeline: Pipeline,
  work: (session: Session) => Promise<T>,
  within?: Connections,
): Promise<T> {
  const holdingState = pipeline.targets.map((target) => outlineOf(target).connection);
  const named = Object.entries(pipeline.connections).map(([name, definition]) => ({
    name,
    definition,
    holdsState: holdingState.includes(name),
  }));
  return withConnections(
    runtime,
    named,
    async (connections) => {
      const context = { ...connections, pipeline, journalName: await findJournalName({ ...connections, pipeline }) };
      const decisions = new Decisions(context.workspace, context.database, pipeline.name, allLookups(pipeline));
      return work({ ...context, decisions, source: await sourceOf(context) });
    },
    within,
  );
}

export function runHistoryOf({ workspace, database, pipeline }: Session): RunHistory<RecordedRun> {
  return new RunHistory(workspace, database, pipeline.name);
}

import { dirname } from 'node:path';
import type { Database } from '../database/database.js';
import { DeltaTable } from '../delta/delta-table.js';
import type { DeltaReader } from '../delta/reader.js';
import type { Runtime } from '../runtime/runtime.js';
import { withDatabase } from '../runtime/with-database.js';
import type { Intake } from '../sources/source.js';
import { TargetState } from '../state/target-state.js';
import type { Workspace } from '../workspace/workspace.js';
import type { Pipeline, TargetDefinition } from '../definition/pipeline.js';
import { connectionOf, targetName } from '../definition/targets.js';

/** A pipeline with its databases at hand. */
export interface Connections {
  runtime: Runtime;
  pipeline: Pipeline;
  workspace: Workspace;
  /** The default connection. */
  database: Database;
  /** A named connection, or the default one. */
  connection(name: string | undefined): Database;
}

export interface Session extends Connections {
  source: DeltaReader;
  sourceUrl: string;
  /** Set if the source is not a Delta table. `source` then reads its journal. */
  intake?: Intake;
}

async function openSource(connections: Connections): Promise<Omit<Session, keyof Connections>> {
  const { runtime, pipeline, workspace } = connections;
  const { source } = pipeline;
  if (source.type === 'sql') {
    const intake = new (await import('../sources/sql-source.js')).SqlIntake(connections, source);
    return { intake, source: intake.journal.table, sourceUrl: source.table ?? `the query of ${pipeline.name}` };
  }
  const storage = await runtime.openStorage(source.url, dirname(pipeline.file));
  if (source.type === 'delta') return { source: new DeltaTable(storage, workspace), sourceUrl: storage.url };
  const intake = new (await import('../sources/files/files-source.js')).FilesIntake(connections, source, storage);
  return { intake, source: intake.journal.table, sourceUrl: storage.url };
}

export function withSession<T>(
  runtime: Runtime,
  pipeline: Pipeline,
  work: (session: Session) => Promise<T>,
): Promise<T> {
  return withDatabase(runtime, async (database, workspace) => {
    const named = new Map<string | undefined, Database>();
    try {
      // Each connects on first use.
      for (const [name, definition] of Object.entries(pipeline.connections))
        named.set(
          name,
          await runtime.openDatabase(workspace, {
            name,
            definition,
            holdsState: pipeline.targets.map(connectionOf).includes(name),
          }),
        );
      const connections = {
        runtime,
        pipeline,
        workspace,
        database,
        connection: (name?: string) => named.get(name) ?? database,
      };
      return await work({ ...connections, ...(await openSource(connections)) });
    } finally {
      await Promise.allSettled([...named.values()].map((connection) => connection.close()));
    }
  });
}

/** A SQL target's state is in its own database, and a Delta target's in the default one. */
export function stateOf({ workspace, connection, pipeline }: Session, target: TargetDefinition): TargetState {
  return new TargetState(workspace, connection(connectionOf(target)), pipeline.name, targetName(target), target.type);
}

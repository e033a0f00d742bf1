import { dirname } from 'node:path';
import type { Database } from '../database/database.js';
import { DeltaTable } from '../delta/delta-table.js';
import type { DeltaReader } from '../delta/reader.js';
import type { Runtime } from '../runtime/runtime.js';
import { withDatabase } from '../runtime/with-database.js';
import { TargetState } from '../state/target-state.js';
import type { Workspace } from '../workspace/workspace.js';
import type { Pipeline, TargetDefinition } from './definition.js';

/** A pipeline with its source and database at hand. */
export interface Session {
  runtime: Runtime;
  pipeline: Pipeline;
  workspace: Workspace;
  database: Database;
  source: DeltaReader;
  sourceUrl: string;
}

export async function withSession<T>(
  runtime: Runtime,
  pipeline: Pipeline,
  work: (session: Session) => Promise<T>,
): Promise<T> {
  const storage = await runtime.openStorage(pipeline.source.url, dirname(pipeline.file));
  return withDatabase(runtime, (database, workspace) =>
    work({
      runtime,
      pipeline,
      workspace,
      database,
      source: new DeltaTable(storage, workspace),
      sourceUrl: storage.url,
    }),
  );
}

export function stateOf({ workspace, database, pipeline }: Session, target: TargetDefinition): TargetState {
  return new TargetState(workspace, database, pipeline.name, target.table);
}

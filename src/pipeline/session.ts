import { dirname } from 'node:path';
import type { Database } from '../database/database.js';
import { DeltaTable } from '../delta/delta-table.js';
import type { DeltaReader } from '../delta/reader.js';
import type { Runtime } from '../runtime/runtime.js';
import { TargetState } from '../state/target-state.js';
import { Workspace } from '../workspace/workspace.js';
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
  const workspace = await Workspace.open();
  try {
    const database = await runtime.openDatabase(workspace);
    try {
      const source = new DeltaTable(storage, workspace);
      return await work({ runtime, pipeline, workspace, database, source, sourceUrl: storage.url });
    } finally {
      await database.close();
    }
  } finally {
    await workspace.close();
  }
}

export function stateOf({ workspace, database, pipeline }: Session, target: TargetDefinition): TargetState {
  return new TargetState(workspace, database, pipeline.name, target.table);
}

import type { Database } from '../database/database.js';
import { Workspace } from '../workspace/workspace.js';
import type { Runtime } from './runtime.js';

export async function withWorkspace<T>(work: (workspace: Workspace) => Promise<T>): Promise<T> {
  const workspace = await Workspace.open();
  return work(workspace).finally(() => workspace.close());
}

export function withDatabase<T>(
  runtime: Runtime,
  work: (database: Database, workspace: Workspace) => Promise<T>,
): Promise<T> {
  return withWorkspace(async (workspace) => {
    const database = await runtime.openDatabase(workspace);
    return work(database, workspace).finally(() => database.close());
  });
}

import type { Database } from '../database/database.js';
import { Workspace } from '../workspace/workspace.js';
import type { Runtime } from './runtime.js';

export async function withDatabase<T>(
  runtime: Runtime,
  work: (database: Database, workspace: Workspace) => Promise<T>,
): Promise<T> {
  const workspace = await Workspace.open();
  try {
    const database = await runtime.openDatabase(workspace);
    return await work(database, workspace).finally(() => database.close());
  } finally {
    await workspace.close();
  }
}

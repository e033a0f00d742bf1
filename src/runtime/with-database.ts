import type { Database } from '../database/database.js';
import { smallInstanceMemoryMb, type Budget } from '../workspace/budget.js';
import { Workspace } from '../workspace/workspace.js';
import type { Runtime } from './runtime.js';
import { checkedSetting, isInAzure } from './settings.js';

function budgetOf({ setting }: Runtime): Budget {
  const memoryMb = Number(checkedSetting(setting, 'MEMORY_LIMIT_MB')) || undefined;
  const threads = Number(checkedSetting(setting, 'THREADS')) || undefined;
  // A Flex instance need not show its limit to the process, and usually has 2 GB.
  return { memoryMb: memoryMb ?? (isInAzure(setting) ? smallInstanceMemoryMb() : undefined), threads };
}

/** With `runtime`, its settings bound the workspace's memory and threads. */
export async function withWorkspace<T>(work: (workspace: Workspace) => Promise<T>, runtime?: Runtime): Promise<T> {
  const workspace = await Workspace.open(runtime && budgetOf(runtime));
  return work(workspace).finally(() => workspace.close());
}

export function withDatabase<T>(
  runtime: Runtime,
  work: (database: Database, workspace: Workspace) => Promise<T>,
): Promise<T> {
  return withWorkspace(async (workspace) => {
    const database = await runtime.openDatabase(workspace);
    return work(database, workspace).finally(() => database.close());
  }, runtime);
}

import type { Database } from '../database/database.js';
import { smallInstanceMemoryMb, type Budget } from '../workspace/budget.js';
import { Workspace } from '../workspace/workspace.js';
import { closeDatabase, KeptDatabase, type OpenDatabase } from './kept-database.js';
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

async function openDatabase(runtime: Runtime): Promise<OpenDatabase> {
  const workspace = await Workspace.open(budgetOf(runtime));
  try {
    return { workspace, database: await runtime.openDatabase(workspace), openedMs: performance.now() };
  } catch (error) {
    await workspace.close();
    throw error;
  }
}

export async function withDatabase<T>(
  runtime: Runtime,
  work: (database: Database, workspace: Workspace) => Promise<T>,
): Promise<T> {
  const open = runtime.kept?.take() ?? (await openDatabase(runtime));
  let isKept = false;
  try {
    const result = await work(open.database, open.workspace);
    isKept = runtime.kept?.keep(open) === true;
    return result;
  } finally {
    if (!isKept) await closeDatabase(open);
  }
}

/** For work on many pipelines, one after the other. All of it must use the runtime that it is given. */
export async function keepingDatabase<T>(runtime: Runtime, work: (runtime: Runtime) => Promise<T>): Promise<T> {
  if (runtime.kept) return work(runtime);
  const kept = new KeptDatabase();
  return work({ ...runtime, kept }).finally(() => kept.close());
}

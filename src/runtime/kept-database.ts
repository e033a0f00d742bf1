import type { Database } from '../database/database.js';
import type { Workspace } from '../workspace/workspace.js';

/** Other commands wait for the file meanwhile, and a workspace frees some things only when it closes. */
const KEEP_MS = 1000;

export interface OpenDatabase {
  database: Database;
  workspace: Workspace;
  openedMs: number;
}

export function closeDatabase({ database, workspace }: OpenDatabase): Promise<void> {
  return database.close().finally(() => workspace.close());
}

/**
 * Hands the embedded database from one short piece of work to the next, since opening its file takes as long as an idle
 * pass. Nothing else can write it meanwhile, so what is known of its tables stays true. That does not hold on a server.
 */
export class KeptDatabase {
  private waiting: { open: OpenDatabase; timer: NodeJS.Timeout } | undefined;
  private closing: Promise<void> = Promise.resolve();

  take(): OpenDatabase | undefined {
    const { open, timer } = this.waiting ?? {};
    clearTimeout(timer);
    this.waiting = undefined;
    return open;
  }

  /** False if the caller has to close it. */
  keep(open: OpenDatabase): boolean {
    const leftMs = open.openedMs + KEEP_MS - performance.now();
    if (leftMs <= 0 || this.waiting || !open.database.isExclusive || open.workspace.engine.isTuned) return false;
    this.waiting = { open, timer: setTimeout(() => void this.close().catch(() => undefined), leftMs) };
    return true;
  }

  /** It also throws the failure of an earlier close. */
  close(): Promise<void> {
    const open = this.take();
    if (open) this.closing = Promise.all([this.closing, closeDatabase(open)]).then(() => undefined);
    return this.closing;
  }
}

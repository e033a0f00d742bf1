import { mkdirSync, realpathSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { ContextualizerError, messageOf } from '../../errors.js';
import { Waits } from '../../waits.js';
import { quoteText } from '../../workspace/sql.js';
import type { Workspace } from '../../workspace/workspace.js';
import type { Lock } from '../database.js';

const POLL_MS = 20;

/** The operating system's file locks do not tell apart two sessions of one process. */
const heldHere = new Set<string>();

/** Attaches a DuckDB file for this session alone. Undefined if another still has it after `waitMs`. */
export async function attachExclusively(
  workspace: Workspace,
  path: string,
  alias: string,
  waitMs: number,
  rowsPerGroup?: number,
): Promise<Lock | undefined> {
  mkdirSync(dirname(path), { recursive: true });
  const file = join(realpathSync(dirname(path)), basename(path));
  const waits = Waits.every({ now: Date.now, sleep }, POLL_MS, waitMs);
  while (!(await tryAttach(workspace, file, alias, rowsPerGroup))) if (!(await waits.wait())) return undefined;
  return {
    file,
    async release() {
      try {
        await workspace.run(`DETACH ${alias}`);
      } finally {
        heldHere.delete(file);
      }
    },
  };
}

async function tryAttach(workspace: Workspace, file: string, alias: string, rowsPerGroup?: number): Promise<boolean> {
  if (heldHere.has(file)) return false;
  heldHere.add(file);
  try {
    const options = ['TYPE duckdb', ...(rowsPerGroup ? [`ROW_GROUP_SIZE ${rowsPerGroup}`] : [])];
    await workspace.run(`ATTACH ${quoteText(file)} AS ${alias} (${options.join(', ')})`);
    return true;
  } catch (cause) {
    heldHere.delete(file);
    if (/could not set lock|already open|used by another process/i.test(messageOf(cause))) return false;
    throw new ContextualizerError(`${file} cannot be opened: ${messageOf(cause)}. Check EMBEDDED_DB_PATH.`, { cause });
  }
}

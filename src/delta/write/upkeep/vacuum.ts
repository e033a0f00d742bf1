import { mapConcurrently } from '../../../concurrency.js';
import { UsageError } from '../../../errors.js';
import { isDraftPath } from '../../../storage/local-storage.js';
import type { StoredFile } from '../../../storage/storage.js';
import type { FileAction } from '../../log/actions.js';
import { vectorUri } from '../../read/deletion-vector.js';
import type { DeltaTable } from '../../delta-table.js';
import { expiredLogFiles } from './expired-log.js';
import { RETENTION, retentionMs } from './retention.js';
import { requireWritable } from '../rules/writer-features.js';
import { HOUR_MS } from '../../../time-units.js';

export interface VacuumOptions {
  nowMs: number;
  /** Default: the table's own retention. */
  retainMs?: number;
  /** Allows less than the table's own retention. */
  force?: boolean;
  /** Files that no known version names stay at least this long. */
  keepUncommittedMs?: number;
  dryRun?: boolean;
}

const DATA_FILE = /\.parquet$|(^|\/)deletion_vector_[\da-f-]{36}\.bin$/;

/** A folder that starts with `_` or `.` belongs to another tool, unless it is `_change_data` or a partition. */
function isDataPath(path: string): boolean {
  const parts = path.replace(/^_change_data\//, '').split('/');
  return DATA_FILE.test(path) && parts.every((part) => !/^[_.]/.test(part) || part.includes('='));
}

/** A data file, and the file of its deletion vector. */
function urisOf({ path, deletionVector: vector }: FileAction): string[] {
  return vector && vector.storageType !== 'i' ? [path, vectorUri(vector)] : [path];
}

/** Removes the data and vector files that no version within the retention needs, and expired log files. Returns them. */
export async function vacuum(
  table: DeltaTable,
  { nowMs, retainMs, force, keepUncommittedMs = 0, dryRun }: VacuumOptions,
): Promise<StoredFile[]> {
  const { storage } = table.files;
  // Listed first, so that a file which is committed meanwhile is known to be in use.
  const stored = await storage.walk();
  const snapshot = await table.log.replay(await table.latestVersion(), 'all');
  const { metadata } = snapshot.state;
  requireWritable(storage.url, snapshot.state);
  const safeMs = retentionMs(metadata, 'files');
  if ((retainMs ?? safeMs) < safeMs && !force) {
    throw new UsageError(
      `${storage.url} keeps removed files for ${safeMs / HOUR_MS} hours (${RETENTION.files.property}), for readers and writers that are under way. Keep as long, or add --force when there are none.`,
    );
  }

  const oldestMs = nowMs - (retainMs ?? safeMs);
  const recentlyRemoved = [...snapshot.tombstones.values()].filter((file) => (file.deletionTimestamp ?? 0) > oldestMs);
  const needed = new Set([...snapshot.files, ...recentlyRemoved].flatMap(urisOf).map((uri) => table.files.pathOf(uri)));
  const innerTables = [...new Set(stored.flatMap(({ name }) => /^(.+\/)_delta_log\//.exec(name)?.[1] ?? []))];
  const removed = new Set([...snapshot.tombstones.values()].flatMap(urisOf).map((uri) => table.files.pathOf(uri)));
  const unreferenced = stored.filter(
    ({ name, modifiedMs }) =>
      (isDataPath(name) || isDraftPath(name)) &&
      modifiedMs <= oldestMs &&
      (removed.has(name) || !keepUncommittedMs || modifiedMs <= nowMs - keepUncommittedMs) &&
      !needed.has(name) &&
      !innerTables.some((folder) => name.startsWith(folder)),
  );

  const removable = [...unreferenced, ...(await expiredLogFiles(table.log, metadata, stored, nowMs))];
  if (!dryRun) await mapConcurrently(removable, ({ name }) => storage.remove(name));
  return removable;
}

import type { FileAction } from '../../log/actions.js';
import type { Snapshot } from '../../log/snapshot.js';
import type { TableFiles } from '../../table-files.js';
import { writeCheckpoint } from './checkpoint.js';
import { isSmall } from '../parquet/data-files.js';
import { isMostlyDeleted } from '../mark-rows.js';
import { DeltaTransaction } from '../transaction.js';

const MAX_SMALL_FILES = 16;
const CHECKPOINT_INTERVAL = 10;

/** The small files of each partition that has too many. */
function smallFilesToJoin(files: FileAction[]): FileAction[][] {
  const partitions = new Map<string, FileAction[]>();
  for (const file of files.filter(isSmall)) {
    const partition = JSON.stringify(Object.entries(file.partitionValues ?? {}).sort());
    if (!partitions.get(partition)?.push(file)) partitions.set(partition, [file]);
  }
  return [...partitions.values()].filter((small) => small.length >= MAX_SMALL_FILES);
}

/**
 * After a commit: joins small files and rewrites mostly deleted ones, in a commit that changes no data. Then writes a
 * checkpoint when one is due.
 */
export async function keepUp(files: TableFiles, snapshot: Snapshot, clusterBy: string[], nowMs: number): Promise<void> {
  const compaction = new DeltaTransaction(files, snapshot);
  compaction.clusterBy = clusterBy;
  for (const small of smallFilesToJoin(snapshot.files)) await files.workspace.scope(() => compaction.rewrite(small));
  const mostlyDeleted = compaction.files.filter((file) => isMostlyDeleted(file));
  if (mostlyDeleted.length > 0) await files.workspace.scope(() => compaction.rewrite(mostlyDeleted));
  if (!compaction.isEmpty) await compaction.commit(nowMs);

  const { version, metadata } = snapshot.state;
  const interval = Number(metadata.configuration?.['delta.checkpointInterval']) || CHECKPOINT_INTERVAL;
  if (version - Math.max(snapshot.checkpointVersion, 0) >= interval) await writeCheckpoint(files, snapshot, nowMs);
}

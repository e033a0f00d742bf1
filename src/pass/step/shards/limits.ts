import type { PartLimits } from '../../../delta/reader.js';
import type { Workspace } from '../../../workspace/workspace.js';
import type { PassOptions } from '../../options.js';

/** Of Parquet. A shard, its result and the work on them fit the 0.8 GB of disk that a 2 GB instance has. */
export const SHARD_BYTES = 64 * 2 ** 20;

/** A repaired row is held twice, before and after, as the row of an update is. */
export const COPIES_OF_STALE_ROW = 2;

/** A pass's options, or a job. */
type Given = Pick<PassOptions, 'shardBytes' | 'shardMemoryBytes'>;

export type ShardLimits = Required<PartLimits>;

export function limitsOfLoad(workspace: Workspace, { shardBytes, shardMemoryBytes }: Given = {}): ShardLimits {
  return {
    maxFileBytes: shardBytes ?? SHARD_BYTES,
    maxDecodedBytes: shardMemoryBytes ?? workspace.engine.loadShardMemoryBytes,
  };
}

/** Changes are read again to be cut into shards, so a larger machine gains by taking more at once. */
export function limitsOfChanges(workspace: Workspace, { shardBytes, shardMemoryBytes }: Given): ShardLimits {
  return {
    maxFileBytes: shardBytes ?? Math.max(SHARD_BYTES, workspace.engine.shardMemoryBytes / 2),
    maxDecodedBytes: shardMemoryBytes ?? workspace.engine.shardMemoryBytes,
  };
}

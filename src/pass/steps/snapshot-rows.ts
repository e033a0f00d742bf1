import type { SnapshotPart, TableVersion } from '../../delta/reader.js';
import { LocalStorage } from '../../storage/local-storage.js';
import { rowsWithoutKey, type InvalidRows } from '../../transform/invalid-rows.js';
import type { StepContext } from '../open-target.js';
import type { PassOptions } from '../options.js';
import { Shards, type Shard } from '../shards/shards.js';
import { admit, type Admitted, type Stages } from '../stages.js';

export interface SnapshotInput {
  end: TableVersion;
  parts: SnapshotPart[];
  /** The job that has built the shards, if one has. */
  published?: PassOptions['publish'];
}

/** A shard's rows, ready for the target. All the rows of a key are in one shard. */
export interface AdmittedShard extends Admitted {
  /** The rows without a key, if some may be there. */
  keyless?: InvalidRows;
}

export interface SnapshotRows {
  isOneShard: boolean;
  /** A shard's rows last only until `take` returns. */
  forEach(take: (shard: AdmittedShard) => Promise<void>): Promise<void>;
}

/** The result for a whole snapshot. One shard is worked out at once, and several as they are asked for. */
export async function snapshotRows(
  context: StepContext,
  stages: Stages,
  { parts, published }: SnapshotInput,
): Promise<SnapshotRows> {
  const { transform, invalidRows } = stages;
  const admitShard = async ({ keyless, ...computed }: Shard): Promise<AdmittedShard> => ({
    keyless: keyless && (await rowsWithoutKey(invalidRows, transform.keyed, keyless)),
    ...(await admit(context, stages, computed)),
  });
  const shards = new Shards(
    context,
    transform,
    parts,
    published?.area ?? new LocalStorage(context.workspace.scratchPath()),
  );
  if (parts.length === 1) {
    const only = await admitShard(await shards.computeOnly());
    return { isOneShard: true, forEach: (take) => take(only) };
  }
  await shards.prepare();
  return { isOneShard: false, forEach: (take) => shards.forEach(async (shard) => take(await admitShard(shard))) };
}

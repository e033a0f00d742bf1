/**
 * A load whose rows only pass through, from the source's files to the target's, needs no memory for them. So long rows can
 * go in larger shards, which have a row group for each thread, and which do not decompress a row group twice.
 */
import type { StepContext } from '../../open-target.js';
import type { Stages } from '../stages.js';
import { onlyAddsRows } from '../rows/loader.js';
import type { SnapshotInput } from '../read.js';

/** Against a usual shard. The source's files and the target's then still fit the temporary disk of a 2 GB instance. */
const MOST_GROWTH = { files: 2.5, decoded: 5 };

/** Of each row, about so much is held all the same: its key, and its inputs to the lookups. */
const HELD_BYTES_PER_ROW = 256;

async function canStream(context: StepContext, stages: Stages): Promise<boolean> {
  const { pipeline, mode } = context;
  const { keyed } = stages.transform;
  const comparesRows = keyed.key.length > 0 && (!mode.mirrorsSource || pipeline.orderBy.length > 0);
  if (comparesRows || keyed.changesWithTime) return false;
  if (!stages.bound.table.streamsInserts()) return false;
  return onlyAddsRows(context, stages);
}

/** The same rows in larger shards, if the load allows that. A job keeps the shards that its tasks have built. */
export async function streamedIfPossible(
  context: StepContext,
  stages: Stages,
  input: SnapshotInput,
): Promise<SnapshotInput> {
  const {
    parts: [first, second],
    limits,
    published,
    end,
  } = input;
  if (!first || !second || published) return input;
  const maxFileBytes = MOST_GROWTH.files * limits.maxFileBytes;
  const maxDecodedBytes = Math.min(
    limits.maxDecodedBytes * Math.min(MOST_GROWTH.decoded, first.rowBytes / HELD_BYTES_PER_ROW),
    // A single file is cut only by its decoded size.
    (maxFileBytes * first.decodedBytes) / first.fileBytes,
  );
  if (!(maxDecodedBytes > limits.maxDecodedBytes) || !(await canStream(context, stages))) return input;
  // The scope frees what is fetched to measure the rows again.
  const parts = await context.workspace.scope(() =>
    context.source.table.snapshotParts(end.version, { maxFileBytes, maxDecodedBytes }),
  );
  return { ...input, parts, shardCount: parts.length, isStreamed: true };
}

import type { TableVersion } from '../../delta/reader.js';
import type { Position } from '../../state/position.js';
import { onlyGainedColumns } from '../../targets/modes/common-plans.js';
import type { Work } from '../../targets/modes/steps.js';
import type { Relation } from '../../workspace/relation.js';
import type { StepContext } from '../open-target.js';
import { jobToPublish } from '../shards/job.js';
import { SHARD_BYTES } from '../shards/shards.js';
import type { SnapshotInput } from './snapshot-rows.js';

/** What a step takes from the source: where it ends, and how to fetch its rows. */
export type SourceInput = SnapshotInput | { end: TableVersion; fetchChanges?: () => Promise<Relation> };

/** Reads the source's log for a step. No data file is fetched yet. */
export async function readSource(context: StepContext, step: Work, latest: TableVersion): Promise<SourceInput> {
  const { pipeline, source, options, mode, position } = context;
  if (step.action === 'apply') {
    const batch = await source.table.changes({
      from: step.from,
      to: step.to,
      known: isReplay(step, position) ? undefined : position,
      step: step.limits ?? { maxCommits: Infinity, maxBytes: Infinity },
      insertsOnly: mode.reads === 'inserts',
      withoutFeed: { key: pipeline.key },
    });
    return { end: batch.end, fetchChanges: batch.read };
  }
  const end = step.version === latest.version ? latest : await source.table.at(step.version);
  if (step.action === 'refresh') return { end };
  const published = options.publish?.job.version === end.version ? jobToPublish(context, end) : undefined;
  const shardBytes = (published?.job ?? options).shardBytes ?? SHARD_BYTES;
  return { end, published, parts: await source.table.snapshotParts(end.version, shardBytes) };
}

export function isReplay(step: Work, position: Position | undefined): boolean {
  return step.action === 'apply' && position !== undefined && step.from <= position.version;
}

/** Whether changes up to `end` cannot be applied to the stored rows. A replay ends early only at a change of columns. */
export function meetsNewColumns({ mode, position }: StepContext, step: Work, end: TableVersion): boolean {
  if (step.action !== 'apply' || mode.reads !== 'all changes' || !position) return false;
  return end.version < position.version || !onlyGainedColumns(position, end);
}

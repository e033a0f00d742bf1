import type { TableVersion } from '../../delta/reader.js';
import type { Relation } from '../../workspace/relation.js';
import type { Guard } from '../guard/loss.js';
import type { StepContext } from '../open-target.js';
import type { RowCounts } from '../report.js';
import type { Stages } from '../stages.js';

/** A step's rows, worked out and ready to be written. */
export interface Change {
  end: TableVersion;
  stages: Stages;
  /** What it may write: everything, some keys, or some new rows. `keys` and `rows` are in the table's names and types. */
  touches: 'all' | { keys: Relation } | { rows: Relation; sourceRows: Relation };
  /** The job that it publishes. */
  jobId?: string;
  /** With `stateOnly`, the table has the rows already. */
  write(stateOnly: boolean, guard: Guard): Promise<Written>;
}

export interface Written {
  counts: RowCounts;
  hasKeysWithHiddenRows: boolean;
  sourceRows?: number;
}

/**
 * When history takes a step's changes to have happened. The graph has no clock, so its changes date from now, unless
 * later commits are waiting: those must keep their own times.
 */
export async function changeTimes(
  { runtime, source, mode }: StepContext,
  version: number,
): Promise<{ sourceMs: number; graphMs: number }> {
  const nowMs = Math.floor(runtime.now());
  if (!mode.keepsHistory) return { sourceMs: nowMs, graphMs: nowMs };
  const sourceMs = (await source.table.commitTimeMs(version)) ?? nowMs;
  return { sourceMs, graphMs: (await source.table.hasCommitAfter(version)) ? sourceMs : nowMs };
}

import type { Counts } from '../database/database.js';
import type { Rejection } from '../sources/source.js';
import type { Storage } from '../storage/storage.js';
import type { Job } from './shards/job.js';

export interface PassOptions {
  fromVersion?: number;
  full?: boolean;
  dryRun?: boolean;
  /** On the runtime's clock. After it no new step starts, and the report says `behind`. */
  deadlineMs?: number;
  /** Bounds each committed step of a backlog. */
  step?: { maxCommits: number; maxBytes: number };
  /** Bounds each shard of a first load or rebuild. */
  shardBytes?: number;
  /** A first load or rebuild with more shards is not done, but reported under `jobs`. */
  scaleOut?: { aboveShards: number };
  /** Finishes a job, from the shards in its work area. */
  publish?: { job: Job; area: Storage };
  /** Leaves the remote folder of `collect` alone. */
  skipsCollect?: boolean;
}

export interface RowCounts extends Counts {
  /** Source rows rewritten because the graph's answer changed. */
  repaired: number;
  /** Rows of this pass for which a lookup had no answer. */
  unmatched: number;
  quarantined: number;
}

export interface PassReport extends RowCounts {
  pipeline: string;
  status: 'applied' | 'idle' | 'busy' | 'failed';
  /** The first version applied; null if there was none. */
  fromVersion: number | null;
  /** The watermark after the pass. */
  toVersion: number | null;
  durationMs: number;
  dryRun?: true;
  /** The deadline came with commits still waiting. */
  behind?: true;
  /** The rebuild that was asked for is still to come, after those commits. */
  rebuildWaits?: true;
  /** Work that is left to many instances. */
  jobs?: Job[];
  /** Landed files that this pass refused. */
  rejected?: Rejection[];
  error?: string;
  /** The failure comes from a wrong call or pipeline file. */
  usageError?: true;
  /** The failure comes from the source's rows or files, so the same version will fail again. */
  dataError?: true;
}

export interface PipelineStatus {
  pipeline: string;
  source: string | null;
  /** The lowest watermark among the targets; null before the first pass. */
  version: number | null;
  latestVersion: number | null;
  /** Commits and landed files not yet applied. */
  lag: number | null;
  updatedAt: string | null;
  quarantined: number;
  /** Landed files that cannot be read; only for a files source. */
  rejected?: Rejection[];
  lastRun: (PassReport & { startedAt: string }) | null;
  /** Why some of the above could not be read. */
  error?: string;
}

export const NO_ROWS: RowCounts = { inserted: 0, updated: 0, deleted: 0, repaired: 0, unmatched: 0, quarantined: 0 };

export function addCounts(totals: RowCounts, more: Partial<RowCounts>): void {
  for (const name of Object.keys(NO_ROWS) as (keyof RowCounts)[]) totals[name] += more[name] ?? 0;
}

/** For a failure outside any pass. */
export function failedReport(pipeline: string, error: string): PassReport {
  return { pipeline, status: 'failed', fromVersion: null, toVersion: null, ...NO_ROWS, durationMs: 0, error };
}

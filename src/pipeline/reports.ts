import type { Counts } from '../database/database.js';

export interface PassOptions {
  fromVersion?: number;
  full?: boolean;
  dryRun?: boolean;
  /** On the runtime's clock. After it no new step starts, and the report says `behind`. */
  deadlineMs?: number;
  /** Bounds each committed step of a backlog. */
  step?: { maxCommits: number; maxBytes: number };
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
  error?: string;
  /** The failure comes from a wrong call or pipeline file. */
  usageError?: true;
}

export interface PipelineStatus {
  pipeline: string;
  source: string | null;
  /** The lowest watermark among the targets; null before the first pass. */
  version: number | null;
  latestVersion: number | null;
  /** Commits not yet applied. */
  lag: number | null;
  updatedAt: string | null;
  quarantined: number;
  lastRun: (PassReport & { startedAt: string }) | null;
  /** Why some of the above could not be read. */
  error?: string;
}

export const NO_ROWS: RowCounts = { inserted: 0, updated: 0, deleted: 0, repaired: 0, unmatched: 0, quarantined: 0 };

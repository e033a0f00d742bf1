import type { Rejection } from '../sources/source.js';
import type { Step } from './plan/steps.js';
import type { ShownChange } from '../targets/shown-changes.js';
import type { Counts } from '../table/table.js';
import type { Job } from './options.js';

export interface RowCounts extends Counts {
  /** Source rows rewritten because the graph's answer changed. */
  repaired: number;
  /** Rows of this pass for which a lookup had no answer. */
  unmatched: number;
  quarantined: number;
}

export type PlannedStep = Step & { target: string };

export interface PassReport extends RowCounts {
  pipeline: string;
  status: 'applied' | 'idle' | 'busy' | 'failed';
  /** The first version applied; null if there was none. */
  fromVersion: number | null;
  /** The watermark after the pass. */
  toVersion: number | null;
  durationMs: number;
  dryRun?: true;
  /** In a dry run: the steps, each with its reason. */
  plan?: PlannedStep[];
  /** With `show`: the first rows that would change in each target. */
  changes?: ShownChange[];
  /** The deadline came with commits still waiting. */
  behind?: true;
  /** The rebuild that was asked for is still to come, after those commits. */
  rebuildWaits?: true;
  /** Work that is left to many instances. */
  jobs?: Job[];
  /** Landed files that this pass refused. */
  rejected?: Rejection[];
  /** The lines of landed files that were neither a header nor a row, such as titles and blank ones. */
  skippedLines?: number;
  /** What the pass mended, accepted or passed over. */
  notices?: string[];
  error?: string;
  /** The failure comes from a wrong call or pipeline file. */
  usageError?: true;
  /** The failure comes from the source's rows or files, so the same version will fail again. */
  dataError?: true;
}

export type RecordedRun = PassReport & { startedAt: string };

export const NO_ROWS: RowCounts = { inserted: 0, updated: 0, deleted: 0, repaired: 0, unmatched: 0, quarantined: 0 };

export function addCounts(totals: RowCounts, more: Partial<RowCounts>): void {
  for (const name of Object.keys(NO_ROWS) as (keyof RowCounts)[]) totals[name] += more[name] ?? 0;
}

/** For a failure outside any pass. */
export function failedReport(pipeline: string, error: string): PassReport {
  return { pipeline, status: 'failed', fromVersion: null, toVersion: null, ...NO_ROWS, durationMs: 0, error };
}

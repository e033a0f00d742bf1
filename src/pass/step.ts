import { createHash } from 'node:crypto';
import type { TableVersion } from '../delta/reader.js';
import type { Relation } from '../workspace/relation.js';
import type { Pipeline, TargetDefinition } from '../definition/pipeline.js';
import type { RowCounts } from './report.js';
import type { Stages } from './stages.js';
import type { TargetContext } from './target-context.js';

/** Work that is planned, and only has to be written. */
export interface Step {
  end: TableVersion;
  stages: Stages;
  /** What the step may write: everything, some keys, or some new rows. Both are in the table's names and types. */
  footprint: 'all' | { keys: Relation } | { rows: Relation };
  /** The job that the step publishes. */
  jobId?: string;
  /** With `stateOnly`, the table has the rows already. */
  write(stateOnly: boolean): Promise<{ counts: RowCounts; hasSpecialKeys: boolean }>;
}

export interface PlannedStep {
  step: Step;
  /** Null for a step that applies no commit. */
  fromVersion: number | null;
  partial: boolean;
  /** A Delta target has this step's rows, and the database has to catch up with it. */
  stateOnly?: boolean;
}

export function definitionHash(pipeline: Pipeline, { mode }: TargetDefinition): string {
  const { key, orderBy, onInvalid, where, derive, rename, drop } = pipeline;
  // Line ends differ between checkouts of one file.
  const lookups = pipeline.lookups.map(({ name, query, input, output, many, none, match, repair }) => [
    [name, query.replaceAll('\r\n', '\n').trim(), input, output, many, none, match, repair],
  ]);
  return createHash('sha256')
    .update(JSON.stringify([mode, key, orderBy, onInvalid, where, lookups, derive, rename, drop]))
    .digest('hex');
}

/**
 * When history takes a step's changes to have happened. The graph has no clock, so its changes date from now, unless
 * later commits are waiting: those must keep their own times.
 */
export async function stepTimes(
  { runtime, source, definition }: TargetContext,
  end: TableVersion,
): Promise<{ sourceMs: number; graphMs: number }> {
  const nowMs = Math.floor(runtime.now());
  if (definition.mode !== 'history') return { sourceMs: nowMs, graphMs: nowMs };
  const sourceMs = (await source.commitTimeMs(end.version)) ?? nowMs;
  return { sourceMs, graphMs: (await source.hasCommitAfter(end.version)) ? sourceMs : nowMs };
}

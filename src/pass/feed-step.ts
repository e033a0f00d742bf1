import { BIGINT, VARCHAR } from '@duckdb/node-api';
import type { TableVersion } from '../delta/reader.js';
import { ContextualizerError, DataError, UsageError } from '../errors.js';
import { emptyRelation, type Relation } from '../workspace/relation.js';
import { appendStep, mergeStep } from './change-steps.js';
import type { PassOptions } from './report.js';
import { snapshotStep } from './snapshot-step.js';
import { bindStages, type Stages } from './stages.js';
import type { PlannedStep } from './step.js';
import type { TargetContext } from './target-context.js';

type StepLimits = NonNullable<PassOptions['step']>;

const DEFAULT_LIMITS: StepLimits = { maxCommits: 1000, maxBytes: 128 * 2 ** 20 };
const NO_LIMITS: StepLimits = { maxCommits: Infinity, maxBytes: Infinity };

/** History looks this far, a commit at a time, for the first state that it can store. */
export const MAX_COMMITS_TRIED = 50;

export function onlyGainedColumns({ position }: TargetContext, version: TableVersion): boolean {
  return position?.columnIdentities.every((identity) => version.columnIdentities.includes(identity)) ?? true;
}

export async function rebuild(context: TargetContext, end: TableVersion, replaces = true): Promise<PlannedStep> {
  return { step: await snapshotStep(context, end, replaces), fromVersion: end.version, partial: false };
}

/** A step with no commit in it: it repairs, and brings summaries and the stored definition up to date. */
export async function stepInPlace(context: TargetContext, end: TableVersion, stages?: Stages): Promise<PlannedStep> {
  const noChanges = emptyRelation([
    ...end.columns,
    { name: '_change_type', type: VARCHAR },
    { name: '_commit_version', type: BIGINT },
  ]);
  const step = stages
    ? await mergeStep(context, stages, noChanges, end, false)
    : await appendStep(context, noChanges, end);
  return { step, fromVersion: null, partial: context.position?.partial ?? false };
}

async function requireKnownChangeTypes({ workspace, sourceUrl }: TargetContext, changes: Relation): Promise<void> {
  const [odd] = await workspace.rows(
    `SELECT _change_type, _commit_version FROM ${changes.sql}
     WHERE coalesce(_change_type, '') NOT IN ('insert', 'delete', 'update_preimage', 'update_postimage') LIMIT 1`,
  );
  if (!odd) return;
  throw new ContextualizerError(
    `Version ${odd._commit_version} of ${sourceUrl} has the change type ${odd._change_type}, which Delta does not define. Run with --full.`,
  );
}

function limitsFor({ definition, options, position }: TargetContext, from: number): StepLimits {
  if (options.dryRun || from <= (position?.version ?? -1)) return NO_LIMITS;
  return definition.mode === 'history' ? { maxCommits: 1, maxBytes: Infinity } : (options.step ?? DEFAULT_LIMITS);
}

/** The next commits of the change feed, from `from` up to `latest` at most. */
export async function feedStep(
  context: TargetContext,
  latest: TableVersion,
  from: number,
  limits = limitsFor(context, from),
): Promise<PlannedStep> {
  const { source, definition, position } = context;
  const { mode } = definition;
  const isReplay = from <= (position?.version ?? -1);
  const batch = await source.changes({
    from,
    to: latest.version,
    known: isReplay ? undefined : position,
    step: limits,
    insertsOnly: mode === 'append',
  });
  const { end } = batch;
  try {
    if (mode !== 'append' && (end.version < (position?.version ?? 0) || !onlyGainedColumns(context, end)))
      return await rebuild(context, mode === 'history' ? end : latest);
    const changes = await batch.read();
    await requireKnownChangeTypes(context, changes);
    const step =
      mode === 'append'
        ? await appendStep(context, changes, end)
        : await mergeStep(context, await bindStages(context, end.columns, false), changes, end, isReplay);
    return { step, fromVersion: from, partial: position?.partial ?? from > 0 };
  } catch (error) {
    // A step may end on rows that a later commit corrects, or before a column that the pipeline needs.
    const mayHealLater = error instanceof DataError || error instanceof UsageError;
    if (!mayHealLater || end.version >= latest.version || limits === NO_LIMITS) throw error;
    const creeps = mode === 'history' && limits.maxCommits < MAX_COMMITS_TRIED;
    return feedStep(context, latest, from, creeps ? { ...limits, maxCommits: limits.maxCommits + 1 } : NO_LIMITS);
  }
}

import { BIGINT, VARCHAR } from '@duckdb/node-api';
import type { TableVersion } from '../delta/reader.js';
import { ContextualizerError, DataError, UsageError } from '../errors.js';
import type { Position } from '../state/target-state.js';
import { emptyRelation, type Relation } from '../workspace/relation.js';
import { appendChangesStep, appendSnapshotStep } from './append-step.js';
import { mergeStep, rebuildStep } from './merge-step.js';
import type { PassOptions } from './reports.js';
import { bindStages, type TargetContext } from './stages.js';
import { definitionHash, type Step } from './step.js';

type StepLimits = NonNullable<PassOptions['step']>;

const DEFAULT_LIMITS: StepLimits = { maxCommits: 1000, maxBytes: 128 * 2 ** 20 };
const NO_LIMITS: StepLimits = { maxCommits: Infinity, maxBytes: Infinity };

export interface PlannedStep {
  step: Step;
  /** Null for a step that only repairs. */
  fromVersion: number | null;
  partial: boolean;
}

/** Why a target cannot go on from its position, if it cannot. */
export function obstacle(
  { pipeline, definition, position, existing, sourceUrl }: TargetContext,
  latest: TableVersion,
  fromVersion?: number,
): string | undefined {
  if (!position) return undefined;
  const remedy = `Run "contextualizer run ${pipeline.name} --full" to rebuild ${definition.table}`;
  if (position.tableId !== latest.tableId)
    return `${sourceUrl} is not the table that earlier passes read: its id is ${latest.tableId}, not ${position.tableId}. ${remedy}.`;
  if (position.version > latest.version)
    return `${sourceUrl} ends at version ${latest.version}, before the watermark ${position.version}. ${remedy}.`;
  if (!existing)
    return `The target ${definition.table} is gone, though its watermark is ${position.version}. ${remedy}.`;
  if (
    definition.mode === 'append' &&
    fromVersion === undefined &&
    position.definitionHash !== definitionHash(pipeline, definition)
  ) {
    return `The pipeline file has changed since rows were appended. ${remedy}, or keep those rows with --from-version ${position.version + 1}.`;
  }
  return undefined;
}

/** Computes the target's next step, or nothing if it is up to date. */
export async function nextStep(
  context: TargetContext,
  latest: TableVersion,
  options: PassOptions,
): Promise<PlannedStep | undefined> {
  const { pipeline, definition, position } = context;
  if (options.full) return snapshotStep(context, latest, true);
  const problem = obstacle(context, latest, options.fromVersion);
  if (problem) throw new ContextualizerError(problem);

  if (!position) {
    const start = options.fromVersion ?? pipeline.source.startingVersion;
    return start === undefined ? snapshotStep(context, latest, false) : feedStep(context, latest, start, options);
  }

  const next = position.version + 1;
  if ((options.fromVersion ?? next) > next) {
    throw new UsageError(
      `Version ${options.fromVersion} is past the watermark ${position.version} of ${definition.table}, so changes would be skipped. Use ${next} or less.`,
    );
  }
  const isEdited = position.definitionHash !== definitionHash(pipeline, definition);
  if (definition.mode === 'append') {
    // A replay has nothing to add: each inserted row is already there once.
    if (next <= latest.version) return feedStep(context, latest, next, options);
    return isEdited
      ? {
          step: await appendChangesStep(context, noChanges(latest), latest),
          fromVersion: null,
          partial: position.partial,
        }
      : undefined;
  }
  if (isEdited || !onlyGainedColumns(position, latest)) return snapshotStep(context, latest, true);
  const from = options.fromVersion ?? next;
  if (from <= latest.version) return feedStep(context, latest, from, options);

  const stages = await bindStages(context, latest.columns, false);
  if (!stages.lookups.needsRepair) return undefined;
  return {
    step: await mergeStep(context, stages, noChanges(latest), latest, false),
    fromVersion: null,
    partial: position.partial,
  };
}

function noChanges({ columns }: TableVersion): Relation {
  return emptyRelation([
    ...columns,
    { name: '_change_type', type: VARCHAR },
    { name: '_commit_version', type: BIGINT },
  ]);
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

function onlyGainedColumns(position: Position, version: TableVersion): boolean {
  return position.columnIdentities.every((identity) => version.columnIdentities.includes(identity));
}

async function snapshotStep(context: TargetContext, latest: TableVersion, replaces: boolean): Promise<PlannedStep> {
  context.source.requireChangeFeed(latest);
  const step =
    context.definition.mode === 'merge'
      ? await rebuildStep(context, latest)
      : await appendSnapshotStep(context, latest, replaces);
  return { step, fromVersion: latest.version, partial: false };
}

async function feedStep(
  context: TargetContext,
  latest: TableVersion,
  from: number,
  options: PassOptions,
): Promise<PlannedStep> {
  const { source, definition, position } = context;
  const isAppend = definition.mode === 'append';
  const isReplay = position !== undefined && from <= position.version;
  const limits = isReplay || options.dryRun ? NO_LIMITS : (options.step ?? DEFAULT_LIMITS);
  const batch = await source.changes({
    from,
    to: latest.version,
    known: isReplay ? undefined : position,
    step: limits,
    insertsOnly: isAppend,
  });
  const { end } = batch;
  if (!isAppend && position && (end.version < position.version || !onlyGainedColumns(position, end)))
    return snapshotStep(context, latest, true);

  try {
    const changes = await batch.read();
    await requireKnownChangeTypes(context, changes);
    const step = isAppend
      ? await appendChangesStep(context, changes, end)
      : await mergeStep(context, await bindStages(context, end.columns, false), changes, end, isReplay);
    return { step, fromVersion: from, partial: position?.partial ?? from > 0 };
  } catch (error) {
    // A step may end on rows that a later commit corrects, or before a column that the pipeline needs.
    const mayHealLater = error instanceof DataError || error instanceof UsageError;
    if (mayHealLater && end.version < latest.version && limits !== NO_LIMITS)
      return feedStep(context, latest, from, { ...options, step: NO_LIMITS });
    throw error;
  }
}

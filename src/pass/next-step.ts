import type { TableVersion } from '../delta/reader.js';
import { ContextualizerError, UsageError } from '../errors.js';
import type { Position } from '../state/target-state.js';
import { hasStaleSummary } from './commit-step.js';
import { feedStep, MAX_COMMITS_TRIED, onlyGainedColumns, rebuild, stepInPlace } from './feed-step.js';
import { goldDrift } from './gold-position.js';
import { isEdited, obstacle, rebuildRemedy, requireHistoryKept } from './obstacle.js';
import { dueJob } from './shards/job.js';
import { bindStages } from './stages.js';
import type { PlannedStep } from './step.js';
import type { TargetContext } from './target-context.js';

type Plan = Promise<PlannedStep | undefined>;

/** Plans the target's next step, or nothing if it is up to date. */
export async function nextStep(context: TargetContext, latest: TableVersion): Plan {
  const { pipeline, source, definition, options, state, position } = context;
  const { mode } = definition;
  requireHistoryKept(context);
  const problem = obstacle(context, latest);
  if (options.full && (mode !== 'history' || problem || !position)) return rebuild(context, latest);

  const drift = await goldDrift(context, latest);
  const job = dueJob(context, latest)?.job;
  if (job && (job.replaces || !(position ?? drift)))
    return rebuild(context, await source.at(job.version), job.replaces);
  if (problem) throw new ContextualizerError(problem);
  if (drift) return heal(context, latest, drift.version);

  if (!position) {
    // Files that landed before the first pass are history too.
    const replaysFiles = mode === 'history' && pipeline.source.type === 'files' && !options.dryRun;
    if (replaysFiles && context.intake?.journal.isWholeUpTo(latest.version))
      return rebuild(context, await source.at(0), false);
    const start = mode === 'overwrite' ? undefined : (options.fromVersion ?? startingVersion(pipeline));
    return start === undefined ? rebuild(context, latest, mode === 'overwrite') : feedStep(context, latest, start);
  }
  if ((options.fromVersion ?? 0) > position.version + 1) {
    throw new UsageError(
      `Version ${options.fromVersion} is past the watermark ${position.version} of ${state.target}, so changes would be skipped. Use ${position.version + 1} or less.`,
    );
  }
  return PLANNERS[mode](context, latest, position);
}

function startingVersion({ source }: TargetContext['pipeline']): number | undefined {
  return source.type === 'delta' ? source.startingVersion : undefined;
}

const PLANNERS: Record<
  TargetContext['definition']['mode'],
  (context: TargetContext, latest: TableVersion, position: Position) => Plan
> = {
  async merge(context, latest, position) {
    if (isEdited(context) || !onlyGainedColumns(context, latest)) return rebuild(context, latest);
    const from = context.options.fromVersion ?? position.version + 1;
    return from <= latest.version ? feedStep(context, latest, from) : repair(context, latest);
  },

  // A replay has nothing to add: each inserted row is already there once.
  async append(context, latest, position) {
    if (position.version < latest.version) return feedStep(context, latest, position.version + 1);
    return isEdited(context) || (await hasStaleSummary(context)) ? stepInPlace(context, latest) : undefined;
  },

  async overwrite(context, latest, position) {
    const isDue =
      position.version < latest.version ||
      context.options.fromVersion !== undefined ||
      isEdited(context) ||
      (await hasStaleSummary(context)) ||
      (await bindStages(context, latest.columns, false)).lookups.needsRepair;
    return isDue ? rebuild(context, latest) : undefined;
  },

  // A replay has nothing to add, and a rebuild waits for the commits that can still be read, so that none is lost.
  async history(context, latest, { version }) {
    const { full } = context.options;
    if (isEdited(context)) return earliestRebuild(context, latest, version);
    if (version === latest.version) return full ? rebuild(context, latest) : repair(context, latest);
    return feedStep(context, latest, version + 1).catch((error: unknown) =>
      full && isLasting(error) ? earliestRebuild(context, latest, version + 1) : Promise.reject(error),
    );
  },
};

async function repair(context: TargetContext, latest: TableVersion): Plan {
  const stages = await bindStages(context, latest.columns, false);
  return stages.lookups.needsRepair || (await hasStaleSummary(context))
    ? stepInPlace(context, latest, stages)
    : undefined;
}

function isLasting(error: unknown): boolean {
  return error instanceof ContextualizerError && !error.retryable;
}

/** A rebuild at the first version, from `from` on, that can still be read and stored. */
async function earliestRebuild(context: TargetContext, latest: TableVersion, from: number): Plan {
  for (let version = from; version < Math.min(latest.version, from + MAX_COMMITS_TRIED); version++) {
    try {
      return await rebuild(context, await context.source.at(version));
    } catch (error) {
      if (!isLasting(error)) throw error;
    }
  }
  return rebuild(context, latest);
}

/** Brings the database into line with a Delta target, which holds the source up to `held`. */
async function heal(found: TargetContext, latest: TableVersion, held: number | undefined): Plan {
  const context = { ...found, options: { ...found.options, scaleOut: undefined } };
  const { pipeline, source, definition, state, position } = context;
  if (definition.mode === 'history') return earliestRebuild(context, latest, held ?? position?.version ?? 0);
  if (definition.mode !== 'append') return rebuild(context, latest);

  if (held === undefined || held < (position?.version ?? 0) || held > latest.version)
    throw new ContextualizerError(
      `${state.target} does not hold what earlier passes appended: its position is ${held ?? 'gone'}. ${rebuildRemedy(context)}.`,
    );
  const end = await source.at(held);
  const from = position ? position.version + 1 : startingVersion(pipeline);
  const planned =
    from === undefined
      ? rebuild(context, end, false)
      : from > held
        ? stepInPlace(context, end)
        : feedStep(context, end, from);
  return { ...(await planned), stateOnly: true };
}

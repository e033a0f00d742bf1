/** The plans that several modes share. */
import type { Damage } from '../../targets/target.js';
import type { Findings, Setback, SourceVersion } from './findings.js';
import type { ApplyStep, LoadStep, Step, StepLimits, Work } from './steps.js';

export const DEFAULT_LIMITS: StepLimits = { maxCommits: 1000, maxBytes: 128 * 2 ** 20 };

export const UP_TO_DATE: Step = { action: 'none', reason: 'The target is up to date.' };

/** The pass that publishes a job would not know that it may take the table. */
function maxShardsOf({ options, takesTableOver }: Findings): number | undefined {
  return options.dryRun || takesTableOver ? undefined : options.maxShards;
}

/** A job of changes goes on from the position. Its publishing pass would not know of a replay, or of a rebuild that waits. */
function maxShardsOfChanges(found: Findings, from: number): number | undefined {
  return found.position?.version === from - 1 && !found.options.full ? maxShardsOf(found) : undefined;
}

export function loadLatest(found: Findings, reason: string, replaces = true): Work & LoadStep {
  return { action: 'load', version: found.latest.version, replaces, maxShards: maxShardsOf(found), reason };
}

/** A dry run stores no step, and a replay must reach the watermark, so both take all their commits at once. */
export function applyFrom(
  found: Findings,
  from: number,
  reason: string,
  limits = found.options.limits ?? DEFAULT_LIMITS,
): Work & ApplyStep {
  const isOneStep = found.options.dryRun || from <= (found.position?.version ?? -1);
  const maxShards = maxShardsOfChanges(found, from);
  return { action: 'apply', from, to: found.latest.version, limits: isOneStep ? undefined : limits, maxShards, reason };
}

/** The snapshot, unless a version to start from is given. */
export function firstLoad(found: Findings, limits?: StepLimits): Work {
  const start = found.options.fromVersion ?? found.startingVersion;
  return start === undefined
    ? loadLatest(found, 'The target has no position yet.', false)
    : applyFrom(found, start, `The target has no position yet, and is to start at version ${start}.`, limits);
}

/** Why a target at the latest version has work all the same, if it has. */
export function refreshReason({ hasChangedAnswers, hasStaleSummary }: Findings): string | undefined {
  if (hasChangedAnswers) return 'The graph has other answers for rows that are stored.';
  return hasStaleSummary ? 'A summary is new, edited, emptied or gone.' : undefined;
}

export function refreshIfDue(found: Findings): Step {
  const reason = refreshReason(found);
  const { version } = found.latest;
  return reason
    ? { action: 'refresh', version, maxShards: maxShardsOfChanges(found, version + 1), reason }
    : UP_TO_DATE;
}

/** After a step that ended on bad or lost rows: the same with all the commits that wait, since one of them may mend that. */
export function withLaterCommits({ step, cause, version }: Setback): (Work & ApplyStep) | undefined {
  if (
    step.action !== 'apply' ||
    !['bad rows', 'loss', 'absent rows'].includes(cause) ||
    !step.limits ||
    version >= step.to
  )
    return undefined;
  const reason = `Version ${version} cannot be stored, and a later one may correct it.`;
  return { ...step, limits: undefined, maxShards: undefined, reason };
}

/** False if a column was renamed, dropped or retyped. */
export function onlyGainedColumns(before: SourceVersion, after: SourceVersion): boolean {
  return before.columnIdentities.every((identity) => after.columnIdentities.includes(identity));
}

export const REASONS = {
  full: 'A rebuild was asked for.',
  edited: 'The pipeline file has changed what is stored.',
  newColumns: 'A column of the source was renamed, dropped or retyped.',
  newCommits: 'The source has new commits.',
  replay: 'A replay was asked for.',
  drift: 'The table has a commit that its state does not know of.',
};

/** For a mode whose rows can be computed again. */
export function rebuildAfterDamage(found: Findings, { what }: Damage): Step {
  return { ...loadLatest(found, `${found.target} ${what}, so it is rebuilt.`), isNotable: true };
}

/** The one remedy that loses nothing. */
export function restoreRemedy({ soundVersion }: Damage): string {
  return soundVersion === undefined
    ? 'If you have a backup, restore the table together with its state.'
    : `To undo that and all later commits, RESTORE the table to version ${soundVersion}.`;
}

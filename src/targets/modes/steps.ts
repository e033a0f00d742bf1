/** What planning takes and gives. All of it is plain data. */
import type { Drift } from '../target.js';

export interface StepLimits {
  maxCommits: number;
  maxBytes: number;
}

/** Brings the target to the source's snapshot at a version. */
export interface LoadStep {
  action: 'load';
  version: number;
  /** Rows that are not in the snapshot go. A mode that writes by key always does so. */
  replaces: boolean;
  /** A snapshot with more shards is left to a job. */
  maxShards?: number;
}

/** Applies commits from `from` on: up to `to`, or as far as the limits allow. */
export interface ApplyStep {
  action: 'apply';
  from: number;
  to: number;
  limits?: StepLimits;
}

/** Applies no commit. It repairs rows, and brings summaries and the stored definition up to date. */
export interface RefreshStep {
  action: 'refresh';
  version: number;
}

export type Work = (LoadStep | ApplyStep | RefreshStep) & {
  reason: string;
  /** The table has this step's rows already, and only its state has to catch up. */
  stateOnly?: true;
};

/** Whether a failure comes from the call or pipeline file, or from the source's rows or files. */
export type Blame = 'usage' | 'data';

export type Step = Work | { action: 'none'; reason: string } | { action: 'refuse'; reason: string; blame?: Blame };

/** A step that was tried and not stored. */
export interface Setback {
  step: Work;
  /**
   * `new columns`: a commit renames, drops or retypes a column, so the rows before it cannot be carried on.
   * `bad rows`: the rows or columns where the step ended cannot be stored. A later commit may correct them.
   * `unreadable`: a file or commit is gone or damaged.
   */
  cause: 'new columns' | 'bad rows' | 'unreadable';
  /** Where the step would have ended. */
  version: number;
  message: string;
  blame?: Blame;
}

export interface SourceVersion {
  version: number;
  tableId: string;
  columnIdentities: string[];
}

export interface Findings {
  pipeline: string;
  target: string;
  sourceUrl: string;
  latest: SourceVersion;
  /** Where the target stands. Undefined before its first step. */
  position?: SourceVersion;
  startingVersion?: number;
  /** The source's versions are deliveries that waited for the first pass. */
  hasEarlyDeliveries?: boolean;
  tableExists: boolean;
  holdsHistory?: boolean;
  /** The pipeline file has changed what is stored. */
  isEdited?: boolean;
  /** These two are looked for only when nothing else is due. */
  hasStaleSummary?: boolean;
  hasChangedAnswers?: boolean;
  drift?: Drift;
  /** The job that this pass publishes. */
  job?: { version: number; replaces: boolean };
  options: { full?: boolean; fromVersion?: number; dryRun?: boolean; limits?: StepLimits; maxShards?: number };
  /** The steps that were tried since the last one was stored, oldest first. */
  setbacks: Setback[];
}

const DEFAULT_LIMITS: StepLimits = { maxCommits: 1000, maxBytes: 128 * 2 ** 20 };

export const UP_TO_DATE: Step = { action: 'none', reason: 'The target is up to date.' };

export function loadLatest({ latest, options }: Findings, reason: string, replaces = true): Work & LoadStep {
  const maxShards = options.dryRun ? undefined : options.maxShards;
  return { action: 'load', version: latest.version, replaces, maxShards, reason };
}

/** A dry run stores no step, and a replay must reach the watermark, so both take all their commits at once. */
export function applyFrom(
  found: Findings,
  from: number,
  reason: string,
  limits = found.options.limits ?? DEFAULT_LIMITS,
): Work & ApplyStep {
  const isOneStep = found.options.dryRun || from <= (found.position?.version ?? -1);
  return { action: 'apply', from, to: found.latest.version, limits: isOneStep ? undefined : limits, reason };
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
  return hasStaleSummary ? 'A summary is new, edited or gone.' : undefined;
}

export function refreshIfDue(found: Findings): Step {
  const reason = refreshReason(found);
  return reason ? { action: 'refresh', version: found.latest.version, reason } : UP_TO_DATE;
}

/** After a step that ended on bad rows: the same with all the commits that wait, since one of them may correct the rows. */
export function withLaterCommits({ step, cause, version }: Setback): (Work & ApplyStep) | undefined {
  if (step.action !== 'apply' || cause !== 'bad rows' || !step.limits || version >= step.to) return undefined;
  return { ...step, limits: undefined, reason: `Version ${version} cannot be stored, and a later one may correct it.` };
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

export function rebuildRemedy({ pipeline, target }: Findings): string {
  return `Run "contextualizer run ${pipeline} --full" to rebuild ${target}`;
}

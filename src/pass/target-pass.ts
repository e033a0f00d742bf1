import type { TargetDefinition } from '../definition/targets.js';
import type { TableVersion } from '../delta/reader.js';
import { CommitConflict } from '../delta/write/commit.js';
import { ContextualizerError, DataError, UsageError } from '../errors.js';
import type { Position } from '../state/position.js';
import { DEFAULT_LIMITS } from './plan/common-plans.js';
import type { Setback } from './plan/findings.js';
import type { Blame, Work } from './plan/steps.js';
import type { ShownChange } from '../targets/shown-changes.js';
import { TargetLocks } from './ownership/locks.js';
import { type OpenTarget, openTarget } from './open-target.js';
import type { Job, PassOptions } from './options.js';
import type { Records } from './ownership/claims.js';
import { addCounts, NO_ROWS, type PlannedStep, type RowCounts } from './report.js';
import type { Session } from './session.js';
import { takeStep } from './step/take-step.js';

/** After this many lost commits in a row, the pass waits before it tries again. */
const MAX_CONFLICTS = 5;

/** After commits that had to go one by one, each step tries this many times as many as the last. */
const COMMITS_GROWTH = 4;

type LatestAfter = (position: Position | undefined) => Promise<TableVersion>;

/** One target's part in a pass. It outlives retries, so it remembers what has been committed. */
export class TargetPass {
  readonly counts = { ...NO_ROWS };
  /** Every step that was planned, stored or not. */
  readonly plan: PlannedStep[] = [];
  readonly notices: string[] = [];
  readonly shown: ShownChange[] = [];
  hasApplied = false;
  isBehind = false;
  fromVersion: number | null = null;
  toVersion: number | null = null;
  job: Job | undefined;
  /** As the last step found it. */
  position: Position | undefined;
  private hasWork = true;
  private setbacks: Setback[] = [];
  private commitsPerStep = Infinity;
  /** What a step leaves to the next, for as long as the lock is held. */
  private carried: { records?: Records; isRepaired?: boolean } = {};

  constructor(
    readonly definition: TargetDefinition,
    private options: PassOptions,
  ) {}

  /** A replay is for targets that have had the commits. One that has not takes its first load as usual. */
  ignoreReplay(): void {
    this.options = { ...this.options, fromVersion: undefined };
  }

  get rebuildWaits(): boolean {
    return this.isBehind && this.options.full === true;
  }

  /** Brings the target up to the source's latest version, a committed step at a time. Call it under the lock. */
  async catchUp(session: Session, latestAfter: LatestAfter): Promise<void> {
    const locks = new TargetLocks(session, this.definition);
    this.hasWork = true;
    this.setbacks = [];
    this.carried = {};
    let conflicts = 0;
    try {
      await locks.lockConnection();
      while (this.hasWork && !this.isBehind && !this.job) {
        try {
          await session.workspace.scope(() => this.advance(session, locks, latestAfter));
          conflicts = 0;
        } catch (error) {
          if (!(error instanceof CommitConflict) || ++conflicts >= MAX_CONFLICTS) throw error;
        }
        const isLate = session.runtime.now() >= (this.options.deadlineMs ?? Infinity);
        // A step that has failed is followed by another whatever the time, or no pass might ever get past it.
        const hasFailed = this.setbacks.length > 0 || this.commitsPerStep === 1;
        this.isBehind = this.hasWork && isLate && !hasFailed;
      }
    } finally {
      await locks.release();
    }
  }

  private async advance(session: Session, locks: TargetLocks, latestAfter: LatestAfter): Promise<void> {
    const { records, isRepaired } = this.carried;
    let context = await openTarget(session, this.definition, this.options, records);
    if (await locks.lockClaim(context.ownership)) context = await openTarget(session, this.definition, this.options);
    const { runtime, pipeline, definition, target, position } = context;
    this.position = position;
    this.toVersion = position?.version ?? null;
    const latest = await latestAfter(position);
    runtime.log.progress(
      `${pipeline.name}: bringing ${target.name} from version ${this.toVersion ?? 'none'} to ${latest.version}`,
    );

    const commitsPerStep = Math.min(this.commitsPerStep, (this.options.step ?? DEFAULT_LIMITS).maxCommits);
    const notify = (notice: string): void => void (this.notices.includes(notice) || this.notices.push(notice));
    const outcome = await takeStep({ ...context, isRepaired, commitsPerStep, notify }, latest, this.setbacks);
    this.plan.push({ target: target.name, ...outcome.step });
    switch (outcome.kind) {
      case 'no work':
        if (outcome.step.action === 'refuse') throw refusalError(outcome.step);
        this.hasWork = false;
        return;
      case 'left to job':
        this.job = outcome.job;
        return;
      case 'too many commits':
        this.commitsPerStep = 1;
        return;
      case 'setback':
        if (outcome.step.action === 'apply' && outcome.step.keepsEachCommit) this.commitsPerStep = 1;
        else this.setbacks.push(outcome);
        return;
      case 'stored':
        // A job may have been given its answers long ago.
        this.carried = {
          records: recordsAfterStep(context),
          isRepaired: outcome.step.action !== 'load' && !this.options.publish,
        };
        if (definition.type === 'node' && definition.retire && outcome.counts.deleted > 0)
          notify(
            `The nodes of ${target.name} that count as deleted are retired: they stay, with the time in ${definition.retire}.`,
          );
        this.shown.push(...outcome.shown);
        return this.noteStored(outcome.step, outcome.counts, outcome.version, latest);
    }
  }

  private noteStored(step: Work, counts: RowCounts, endVersion: number, latest: TableVersion): void {
    addCounts(this.counts, counts);
    this.hasApplied = true;
    this.commitsPerStep *= COMMITS_GROWTH;
    if (step.isNotable) this.notices.push(step.reason);
    this.setbacks = [];
    if (step.action !== 'refresh') this.fromVersion ??= step.action === 'apply' ? step.from : step.version;
    this.toVersion = endVersion;
    // A mode may put a rebuild off until the commits that wait are applied.
    const full = this.options.full === true && step.action !== 'load';
    this.options = { ...this.options, full, fromVersion: undefined, publish: undefined };
    this.hasWork = !this.options.dryRun && (endVersion < latest.version || full);
  }
}

/** Undefined if other pipelines have a claim on the table, which has to be read again. */
function recordsAfterStep({ ownership: { records }, state }: OpenTarget): Records | undefined {
  return records.own && records.others.length === 0 ? { ...records, own: state.saved } : undefined;
}

function refusalError({ reason, blame }: { reason: string; blame?: Blame }): ContextualizerError {
  if (blame === 'usage') return new UsageError(reason);
  return blame === 'data' ? new DataError(reason) : new ContextualizerError(reason);
}

import type { Pipeline } from '../definition/pipeline.js';
import { targetArgument, targetsNamed } from '../definition/target-names.js';
import type { TargetDefinition } from '../definition/targets.js';
import type { TableVersion } from '../delta/reader.js';
import { ContextualizerError, DataError, UsageError } from '../errors.js';
import { shownError } from '../plain-words.js';
import type { Runtime } from '../runtime/runtime.js';
import type { Rejection, UpdateNotes } from '../sources/source.js';
import type { UpkeepNote } from '../state/run-history.js';
import { MissingFileError } from '../storage/storage.js';
import { PLANS } from './plan/plan.js';
import { withRebuildRemedy } from './plan/remedies.js';
import { Waits } from '../waits.js';
import { removeAbandonedFolders } from '../workspace/temporary-folders.js';
import { passLockName } from './ownership/locks.js';
import { ownershipOf, remediesOf } from './open-target.js';
import type { PassOptions } from './options.js';
import type { PassReport } from './report.js';
import { runHistoryOf, withSession, type Session } from './session.js';
import { sumUp } from './sum-up.js';
import { TargetPass } from './target-pass.js';
import { keepUpIfDue } from './upkeep/upkeep.js';

/** Together longer than the minute that a serverless database takes to wake. */
const RETRY_DELAYS_MS = [5_000, 10_000, 20_000, 40_000, 60_000];

/** Bounds a pass without a deadline whose source never rests. */
const MAX_ROUNDS = 100;

const MAX_FILES_NAMED = 10;

/** Runs one pass. A failure comes back as a report, and leaves each target as a whole step left it. */
export async function runPass(runtime: Runtime, pipeline: Pipeline, options: PassOptions = {}): Promise<PassReport> {
  await removeAbandonedFolders();
  const report = await new Pass(runtime, pipeline, options.reread ? { ...options, full: true } : options).run();
  runtime.log.record({ event: 'contextualizer.pass', ...report });
  return report;
}

export function isAboutData(error: unknown): boolean {
  return error instanceof DataError || error instanceof MissingFileError;
}

class Pass {
  private readonly startedMs: number;
  private readonly targets: TargetPass[];
  private readonly rejected: Rejection[] = [];
  private readonly notes: UpdateNotes = { skippedLines: 0, notices: [] };
  private hasUpdated = false;
  private readonly waits: Waits;
  private hasHeldLock = false;
  private isBehind = false;
  /** The last round failed, and its work is still to be done. */
  private isInterrupted = false;
  private isReplaySettled = false;

  constructor(
    private readonly runtime: Runtime,
    private readonly pipeline: Pipeline,
    private readonly options: PassOptions,
  ) {
    this.startedMs = runtime.now();
    this.waits = new Waits(runtime, RETRY_DELAYS_MS, options.deadlineMs);
    const chosen = options.target === undefined ? pipeline.targets : targetsNamed(pipeline, options.target);
    this.targets = chosen.map((target) => {
      const publish = options.publish?.job.target === pipeline.targets.indexOf(target) ? options.publish : undefined;
      return new TargetPass(target, { ...options, publish, allowLoss: options.allowLoss ?? publish?.job.allowLoss });
    });
  }

  async run(): Promise<PassReport> {
    const mistake = this.mistakeInOptions();
    if (mistake) return this.failure(new UsageError(mistake));
    for (let round = 1; ;) {
      try {
        const hasNewCommit = await withSession(this.runtime, this.pipeline, (session) => this.round(session));
        if (!hasNewCommit) return this.outcome();
        this.isBehind = ++round > MAX_ROUNDS || this.runtime.now() >= (this.options.deadlineMs ?? Infinity);
        if (this.isBehind) return this.outcome();
      } catch (error) {
        const delayMs = this.retryDelay(error);
        if (delayMs === undefined) return this.failure(error);
        this.isInterrupted = true;
        this.runtime.log.info(
          `${this.pipeline.name}: trying again in ${delayMs / 1000} s after: ${shownError(this.runtime, error)}`,
        );
        await this.waits.wait();
      }
    }
  }

  private mistakeInOptions(): string | undefined {
    const { pipeline, options, targets } = this;
    if (options.full && options.fromVersion !== undefined)
      return 'A full rebuild reads the latest snapshot, so it takes no version to start from. Give one of the two.';
    if (options.show !== undefined && !options.dryRun)
      return 'Changed rows are shown only in a dry run. Add --dry-run, or dryRun in a request.';
    if (options.target === undefined || targets.length === 1) return undefined;
    const known = pipeline.targets.map((target) => targetArgument(pipeline, target)).join(', ');
    return `${pipeline.name} has ${targets.length > 1 ? 'more than one' : 'no'} target ${options.target}. Name one of ${known}.`;
  }

  /** Holds the lock once. Returns whether a commit arrived meanwhile, whose own trigger may have found the lock taken. */
  private async round(session: Session): Promise<boolean> {
    const lock = await session.database.tryLock(passLockName(session.journalName));
    if (!lock) return this.meetTakenLock();
    this.hasHeldLock = true;
    this.isInterrupted = false;
    const { source } = session;
    const { options } = this;
    let latest: TableVersion | undefined;
    // The failure of one target, or of one landed file, does not hold up the others.
    const errors: unknown[] = [];
    const note = (error: unknown): void => {
      if (this.retryDelay(error) !== undefined) throw error;
      errors.push(error);
    };
    try {
      await source
        .update(
          { ...options, reread: options.reread && !this.hasUpdated },
          { rejected: this.rejected, notes: this.notes, note },
        )
        .catch((error: unknown) => note(this.withRemedy(session, error)));
      // Files that could not be read again must not cost a target the rows that only it has.
      if (options.reread && !this.hasUpdated && errors.length > 0) throw errors[0];
      this.hasUpdated = true;
      await this.settleReplay(session);
      for (const target of !source.hasOtherPlacesRows && (await source.hasVersions()) ? this.targets : []) {
        await target
          .catchUp(
            session,
            async (position) => (latest ??= await source.table.latest(options.full ? undefined : position)),
          )
          .catch((error: unknown) => note(this.withRemedy(session, error, target)));
      }
      const isEveryTarget = this.targets.length === this.pipeline.targets.length;
      const isUpToDate =
        isEveryTarget && this.targets.every((target) => target.toVersion === latest?.version && !target.job);
      if (isUpToDate) await source.tidy?.().catch((error: unknown) => this.log('the journal was not tidied', error));
      const upkeep = await this.record(session, errors.length > 0 ? this.failure(errors[0]) : this.outcome());
      if (errors.length > 0) throw errors[0];
      if (isUpToDate && !options.dryRun && this.runtime.now() < (options.deadlineMs ?? Infinity))
        await keepUpIfDue(session, upkeep);
    } finally {
      await lock.release();
    }
    // Only after the release: a later commit's trigger finds the lock free.
    if (options.dryRun || this.targets.some((target) => target.isBehind || target.job)) return false;
    return source.hasNewsAfter(latest?.version);
  }

  /** After a cut, the holder may be our own connection, whose end the server has not noticed yet. */
  private meetTakenLock(): false {
    if (!this.isInterrupted) return false;
    const taken = new ContextualizerError('The lock is still held.', { retryable: true });
    if (this.retryDelay(taken) !== undefined) throw taken;
    this.hasHeldLock = false;
    return false;
  }

  /** `fromVersion` is where a new pipeline starts. Once a target has a position, it is a replay, which a new target ignores. */
  private async settleReplay(session: Session): Promise<void> {
    if (this.options.fromVersion === undefined || this.targets.length === 1 || this.isReplaySettled) return;
    const newTargets = [];
    for (const target of this.targets)
      if (!(await ownershipOf(session, target.definition)).watermark) newTargets.push(target);
    if (newTargets.length < this.targets.length) for (const target of newTargets) target.ignoreReplay();
    this.isReplaySettled = true;
  }

  /** A source that cannot be read is got past by a rebuild: of the target at hand, or else of one that loses the least by it. */
  private withRemedy(session: Session, error: unknown, at?: TargetPass): unknown {
    if (!(error instanceof ContextualizerError && error.isUnreadableVersion) || this.options.full) return error;
    const { targets } = this.pipeline;
    const rebuilt =
      at?.definition ?? targets.find(({ mode }) => !PLANS[mode].rebuildCost) ?? (targets[0] as TargetDefinition);
    const message = withRebuildRemedy(error.message, remediesOf(session, rebuilt, at?.position));
    return isAboutData(error) ? new DataError(message) : new ContextualizerError(message);
  }

  /** A refused file fails the pass that meets it, once the other files are stored, so that someone hears of it. */
  private outcome(): PassReport {
    const problems = this.rejected.map(({ file, error }) => `${file}: ${error}`);
    return problems.length > 0
      ? this.failure(new DataError(problems.slice(0, MAX_FILES_NAMED).join('\n')))
      : this.report();
  }

  private async record(session: Session, report: PassReport): Promise<UpkeepNote | undefined> {
    if (this.options.dryRun) return undefined;
    const run = { ...report, startedAt: new Date(this.startedMs).toISOString() };
    // The rows are stored already, and a history that cannot be written must not hide the outcome.
    return runHistoryOf(session)
      .record(run)
      .catch((error: unknown) => void this.log('the run history was not written', error));
  }

  private log(what: string, error: unknown): void {
    this.runtime.log.info(`${this.pipeline.name}: ${what}: ${shownError(this.runtime, error)}`);
  }

  private retryDelay(error: unknown): number | undefined {
    return error instanceof ContextualizerError && error.retryable ? this.waits.nextMs : undefined;
  }

  private report(): PassReport {
    const { runtime, pipeline, options, targets, rejected, hasHeldLock, isBehind } = this;
    const durationMs = Math.round(runtime.now() - this.startedMs);
    return sumUp(runtime, {
      pipeline: pipeline.name,
      targets,
      rejected,
      notes: this.notes,
      hasHeldLock,
      isBehind,
      durationMs,
      dryRun: options.dryRun,
      show: options.show,
    });
  }

  private failure(error: unknown): PassReport {
    const message = shownError(this.runtime, error);
    return {
      ...this.report(),
      status: 'failed',
      error: message,
      ...(error instanceof UsageError && { usageError: true }),
      ...(isAboutData(error) && { dataError: true }),
    };
  }
}

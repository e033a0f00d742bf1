import type { TableVersion } from '../delta/reader.js';
import { CommitConflict } from '../delta/write/transaction.js';
import { ContextualizerError } from '../errors.js';
import { commitStep } from './commit-step.js';
import type { TargetDefinition } from '../definition/pipeline.js';
import { nextStep } from './next-step.js';
import { addCounts, NO_ROWS, type PassOptions } from './report.js';
import type { Session } from './session.js';
import { TooLargeError, type Job } from './shards/job.js';
import { targetContext, type TargetContext } from './target-context.js';
import { connectionOf } from '../definition/targets.js';

/** After this many lost commits in a row, the pass waits before it tries again. */
const MAX_CONFLICTS = 5;

type LatestAfter = (context: TargetContext) => Promise<TableVersion>;

/** One target's part in a pass. It outlives retries, so it remembers what has been committed. */
export class TargetPass {
  readonly counts = { ...NO_ROWS };
  hasApplied = false;
  isBehind = false;
  fromVersion: number | null = null;
  toVersion: number | null = null;
  job: Job | undefined;

  constructor(
    private readonly definition: TargetDefinition,
    private options: PassOptions,
  ) {}

  get rebuildWaits(): boolean {
    return this.isBehind && this.options.full === true;
  }

  /** Brings the target up to the source's latest version, a committed step at a time. Call it under the lock. */
  async catchUp(session: Session, latestAfter: LatestAfter): Promise<void> {
    // The pipeline's lock is on the default connection, whose loss a transaction on another would not notice.
    const name = connectionOf(this.definition);
    const lock = name && (await session.connection(name).tryLock(`contextualizer:${session.pipeline.name}:${name}`));
    if (name && !lock)
      throw new ContextualizerError(`Another pass is writing through the connection ${name}. Try again.`, {
        retryable: true,
      });
    try {
      await this.takeSteps(session, latestAfter);
    } finally {
      if (lock) await lock.release();
    }
  }

  private async takeSteps(session: Session, latestAfter: LatestAfter): Promise<void> {
    let conflicts = 0;
    for (let hasMore = true; hasMore && !this.isBehind && !this.job;) {
      try {
        hasMore = await session.workspace.scope(() => this.takeStep(session, latestAfter));
        conflicts = 0;
      } catch (error) {
        if (error instanceof TooLargeError) this.job = error.job;
        else if (!(error instanceof CommitConflict) || ++conflicts >= MAX_CONFLICTS) throw error;
      }
      this.isBehind = hasMore && session.runtime.now() >= (this.options.deadlineMs ?? Infinity);
    }
  }

  /** Returns whether there is more to do. */
  private async takeStep(session: Session, latestAfter: LatestAfter): Promise<boolean> {
    const context = await targetContext(session, this.definition, this.options);
    this.toVersion = context.position?.version ?? null;
    const latest = await latestAfter(context);
    session.runtime.log.progress(
      `${session.pipeline.name}: bringing ${context.state.target} from version ${this.toVersion ?? 'none'} to ${latest.version}`,
    );
    const planned = await nextStep(context, latest);
    if (!planned) return false;

    addCounts(this.counts, await commitStep(context, planned));
    this.hasApplied = true;
    this.fromVersion ??= planned.fromVersion;
    this.toVersion = planned.step.end.version;
    const full = this.options.full && planned.step.footprint !== 'all';
    this.options = { ...this.options, full, fromVersion: undefined, publish: undefined };
    return !this.options.dryRun && (this.toVersion < latest.version || full === true);
  }
}

import type { TableVersion } from '../delta/reader.js';
import { ContextualizerError, messageOf, UsageError } from '../errors.js';
import type { Runtime } from '../runtime/runtime.js';
import { RunHistory } from '../state/run-history.js';
import type { Pipeline } from './definition.js';
import type { PassOptions, PassReport } from './reports.js';
import { withSession, type Session } from './session.js';
import { TargetPass } from './target-pass.js';

/** Together longer than the minute that a serverless database takes to wake. */
const RETRY_DELAYS_MS = [5_000, 10_000, 20_000, 40_000, 60_000];

/** Bounds a pass without a deadline whose source never rests. */
const MAX_ROUNDS = 100;

/** Runs one pass. A failure comes back as a report, and leaves each target as a whole step left it. */
export async function runPass(runtime: Runtime, pipeline: Pipeline, options: PassOptions = {}): Promise<PassReport> {
  const report = await new Pass(runtime, pipeline, options).run();
  runtime.log.record({ event: 'contextualizer.pass', ...report });
  return report;
}

class Pass {
  private readonly startedMs: number;
  private readonly targets: TargetPass[];
  private retries = 0;
  private hasHeldLock = false;
  private isBehind = false;

  constructor(
    private readonly runtime: Runtime,
    private readonly pipeline: Pipeline,
    private readonly options: PassOptions,
  ) {
    this.startedMs = runtime.now();
    this.targets = pipeline.targets.map((target) => new TargetPass(target, options));
  }

  async run(): Promise<PassReport> {
    if (this.options.full && this.options.fromVersion !== undefined) {
      return this.failure(
        new UsageError(
          'A full rebuild reads the latest snapshot, so it takes no version to start from. Give one of the two.',
        ),
      );
    }
    for (let round = 1; ;) {
      try {
        const hasNewCommit = await withSession(this.runtime, this.pipeline, (session) => this.round(session));
        if (!hasNewCommit) return this.report();
        this.isBehind = ++round > MAX_ROUNDS || !this.hasTimeFor(0);
        if (this.isBehind) return this.report();
      } catch (error) {
        const delayMs = this.retryDelay(error);
        if (delayMs === undefined) return this.failure(error);
        this.retries++;
        this.runtime.log.info(
          this.runtime.redact(`${this.pipeline.name}: trying again in ${delayMs / 1000} s after: ${messageOf(error)}`),
        );
        await this.runtime.sleep(delayMs);
      }
    }
  }

  /** Holds the lock once. Returns whether a commit arrived meanwhile, whose own trigger may have found the lock taken. */
  private async round(session: Session): Promise<boolean> {
    const lock = await session.database.tryLock(`contextualizer:${this.pipeline.name}`);
    if (!lock) return false;
    this.hasHeldLock = true;
    let latest: TableVersion | undefined;
    try {
      // One target's failure does not hold up the others.
      const errors: unknown[] = [];
      for (const target of this.targets) {
        await target
          .catchUp(
            session,
            async ({ position }) => (latest ??= await session.source.latest(this.options.full ? undefined : position)),
          )
          .catch((error: unknown) => {
            if (this.retryDelay(error) !== undefined) throw error;
            errors.push(error);
          });
      }
      await this.record(session, errors.length > 0 ? this.failure(errors[0]) : this.report());
      if (errors.length > 0) throw errors[0];
    } finally {
      await lock.release();
    }
    // Only after the release: a later commit's trigger finds the lock free.
    const isDone = this.options.dryRun || this.targets.some((target) => target.isBehind);
    return !isDone && latest !== undefined && session.source.hasCommitAfter(latest.version);
  }

  private async record({ workspace, database }: Session, report: PassReport): Promise<void> {
    if (this.options.dryRun) return;
    const run = { ...report, startedAt: new Date(this.startedMs).toISOString() };
    // The rows are stored already, and a history that cannot be written must not hide the outcome.
    await new RunHistory(workspace, database, this.pipeline.name).record(run).catch((error: unknown) => {
      this.runtime.log.info(
        this.runtime.redact(`${this.pipeline.name}: the run history was not written: ${messageOf(error)}`),
      );
    });
  }

  private retryDelay(error: unknown): number | undefined {
    const delayMs = error instanceof ContextualizerError && error.retryable ? RETRY_DELAYS_MS[this.retries] : undefined;
    return delayMs !== undefined && this.hasTimeFor(delayMs) ? delayMs : undefined;
  }

  private hasTimeFor(durationMs: number): boolean {
    return this.runtime.now() + durationMs < (this.options.deadlineMs ?? Infinity);
  }

  /** The counts are those of the first target that had work. */
  private report(): PassReport {
    const applied = this.targets.find((target) => target.hasApplied);
    const versions = this.targets.map((target) => target.toVersion).filter((version) => version !== null);
    return {
      pipeline: this.pipeline.name,
      status: applied ? 'applied' : this.hasHeldLock ? 'idle' : 'busy',
      fromVersion: applied?.fromVersion ?? null,
      toVersion: versions.length === this.targets.length ? Math.min(...versions) : null,
      ...(applied ?? (this.targets[0] as TargetPass)).counts,
      durationMs: Math.round(this.runtime.now() - this.startedMs),
      ...(this.options.dryRun && { dryRun: true }),
      ...((this.isBehind || this.targets.some((target) => target.isBehind)) && { behind: true }),
    };
  }

  private failure(error: unknown): PassReport {
    // DuckDB ends its messages with our generated statement, which helps nobody.
    const message = this.runtime.redact(messageOf(error).split('\n\nLINE ')[0] ?? '');
    return {
      ...this.report(),
      status: 'failed',
      error: message,
      ...(error instanceof UsageError && { usageError: true }),
    };
  }
}

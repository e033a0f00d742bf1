import type { Timer } from '../delivery/timer.js';
import { Lineage } from '../definition/lineage/lineage.js';
import { loadPipelines, type LoadProblem } from '../definition/load.js';
import type { Pipeline } from '../definition/pipeline.js';
import { messageOf } from '../errors.js';
import { shownError } from '../plain-words.js';
import { failedToLoad } from '../pass/load-pipelines.js';
import { failedReport, type PassReport } from '../pass/report.js';
import { runChain, type ChainReport } from '../pass/run-chain.js';
import type { Runtime } from '../runtime/runtime.js';
import type { AppliedCommits } from './applied-commits.js';
import { committedVersion, isLandedFile, type BlobHint } from './blob-hint.js';
import { runOrHandOver, type HandOver } from '../pass/jobs/hand-over.js';
import type { Hints } from './hints.js';
import type { PassRequest } from '../pass/jobs/run-options.js';

/** Well within host.json's functionTimeout, and short enough that other pipelines get their turn. */
const DEADLINE_MS = 20 * 60_000;

/** The queue takes no delay from us, so a request that finds the lock taken waits here before it goes back. */
const BUSY_WAIT_MS = 30_000;

export interface Failure {
  message: string;
  /** The pass to try again. Unset where that would not help. */
  request?: PassRequest;
}

/** The passes of one invocation of a trigger. */
export class Passes {
  private readonly deadlineMs: number;
  private readonly failures: Failure[] = [];

  constructor(
    private readonly runtime: Runtime,
    private readonly handOver: HandOver,
    private readonly applied: AppliedCommits,
  ) {
    this.deadlineMs = runtime.now() + DEADLINE_MS;
  }

  /** No failure comes with a request, since the next tick tries again. */
  async runAll(timer: Timer): Promise<Failure[]> {
    const failures = await timer.tick((lineage) => this.runFrom(lineage, lineage.pipelines, { collect: true }));
    return failures.map((message) => ({ message }));
  }

  /** Runs the pipelines that are asked for, those that read one of the blobs, and all that follow them. */
  async runConcerned({ requests, blobs, problems: unreadable }: Hints): Promise<Failure[]> {
    this.failures.push(...unreadable.map((message) => ({ message })));
    if (requests.length + blobs.length === 0) return this.failures;
    const { pipelines, problems } = await loadPipelines(this.runtime);
    // It may ask the database, which an event that concerns no pipeline should not wake.
    let lineage: Lineage | undefined;

    for (const request of requests) {
      const problem = problems.find(({ name }) => name === request.pipeline);
      const pipeline = pipelines.find(({ name }) => name === request.pipeline);
      if (pipeline) await this.runFrom((lineage ??= await Lineage.of(this.runtime, pipelines)), [pipeline], request);
      else if (problem) this.noteBadFile(problem, request);
      else this.failures.push({ message: `There is no pipeline ${request.pipeline}, so its message is ignored.` });
    }
    if (blobs.length === 0) return this.failures;

    // A file that does not load may be the one that reads this blob. If only a secret was out of reach, it may load later.
    for (const problem of problems)
      this.noteBadFile(problem, problem.usageError ? undefined : { pipeline: problem.name });
    const readers = pipelines.filter((pipeline) => blobs.some((blob) => this.isNews(pipeline, blob)));
    if (readers.length > 0) await this.runFrom(lineage ?? (await Lineage.of(this.runtime, pipelines)), readers, {});
    return this.failures;
  }

  private isNews(pipeline: Pipeline, blob: BlobHint): boolean {
    try {
      const version = committedVersion(pipeline, blob);
      if (version === undefined) return isLandedFile(pipeline, blob);
      return !this.applied.includes(pipeline.name, version, blob.writtenMs);
    } catch (error) {
      this.noteBadFile({ name: pipeline.name, message: `${pipeline.file}: ${messageOf(error)}`, usageError: true });
      return false;
    }
  }

  private async runFrom(
    lineage: Lineage,
    asked: Pipeline[],
    options: Omit<PassRequest, 'pipeline'>,
  ): Promise<ChainReport[]> {
    const passed = new Map<Pipeline, { report: PassReport; request: PassRequest; atMs: number }>();
    const reports = await runChain(this.runtime, lineage, {
      asked,
      dryRun: options.dryRun,
      pass: async (pipeline, { runtime, isAsked, hasNewInput }) => {
        const request = { pipeline: pipeline.name, ...(isAsked && options), ...(hasNewInput && { hasNewInput }) };
        const report = await this.run(runtime, pipeline, request);
        passed.set(pipeline, { report, request, atMs: this.runtime.now() });
        return report;
      },
    });
    for (const pipeline of lineage.pipelines) {
      const report = reports.find((each) => each.pipeline === pipeline.name);
      const request = passed.get(pipeline)?.request;
      if (report?.error) this.failures.push({ message: `${pipeline.name}: ${report.error}`, request });
      else if (report?.status === 'waiting') this.runtime.log.info(`${pipeline.name}: ${report.notices?.join(' ')}`);
    }
    // An event that is tried again for a follower's sake must still count as news.
    for (const [pipeline, { report, atMs }] of passed)
      if (![...lineage.downstreamOf(pipeline)].some((follower) => passed.get(follower)?.report.error))
        this.applied.remember(report, atMs);
    return reports;
  }

  private async run(runtime: Runtime, pipeline: Pipeline, request: PassRequest): Promise<PassReport> {
    const { handOver } = this;
    const { hasNewInput, ...options } = request;
    const report = await runOrHandOver(runtime, pipeline, options, this.deadlineMs, handOver).catch((error: unknown) =>
      this.recorded(failedReport(pipeline.name, shownError(runtime, error))),
    );
    // The holder of the lock brings the target up to date, but does nothing else that was asked of this pass.
    if (report.status === 'busy' && (hasNewInput || asksForMore(options))) {
      await runtime.sleep(BUSY_WAIT_MS);
      handOver.enqueue(request);
    }
    return report;
  }

  private noteBadFile(problem: LoadProblem, request?: PassRequest): void {
    this.recorded(failedToLoad(problem));
    this.failures.push({ message: problem.message, request });
  }

  /** Logs a failure outside any pass as a pass logs its own, so that the alerts see it. */
  private recorded(report: PassReport): PassReport {
    this.runtime.log.record({ event: 'contextualizer.pass', ...report });
    return report;
  }
}

function asksForMore(request: PassRequest): boolean {
  return Object.entries(request).some(
    ([name, value]) => !['pipeline', 'collect'].includes(name) && value !== undefined && value !== false,
  );
}

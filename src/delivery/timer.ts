/** What the Functions timer and `serve --every` do at each tick. */
import { loadLineage, type Lineage } from '../definition/lineage/lineage.js';
import type { Pipeline } from '../definition/pipeline.js';
import { sendingReports } from '../definition/report.js';
import { failedToLoad } from '../pass/load-pipelines.js';
import { runPass } from '../pass/pass.js';
import { onlyRefusedFiles, runChain, type ChainReport } from '../pass/run-chain.js';
import { withSession } from '../pass/session.js';
import { shownError } from '../plain-words.js';
import type { Runtime } from '../runtime/runtime.js';
import { keepingDatabase } from '../runtime/with-database.js';
import { refusalText } from '../status/reasons.js';
import { findStaleness } from '../status/staleness.js';
import { Notifier, type Health } from './notifier.js';
import { sendIfDue } from './send-report.js';

type RunAll = (lineage: Lineage) => Promise<ChainReport[]>;

/** Stands for all the pipelines when none can be listed. No pipeline can have this name. */
const ALL_PIPELINES = 'Loading the pipelines';

/** Keep one for the life of the process. */
export class Timer {
  private readonly notifier: Notifier;

  constructor(private readonly runtime: Runtime) {
    this.notifier = new Notifier(runtime);
  }

  /** Runs the passes, looks for silence, notifies, and sends the reports that are due. Returns what failed, which stops nothing else. */
  async tick(runAll: RunAll = (lineage) => this.runHere(lineage)): Promise<string[]> {
    const { runtime } = this;
    const failures: string[] = [];
    const pipelines = new Map<string, Health>();
    let isEveryPipeline = false;
    try {
      const { lineage, problems } = await loadLineage(runtime);
      for (const problem of problems) runtime.log.record({ event: 'contextualizer.pass', ...failedToLoad(problem) });
      failures.push(...problems.map(({ message }) => message));
      const reports = await runAll(lineage);
      await keepingDatabase(runtime, async (keeping) => {
        for (const pipeline of lineage.pipelines) {
          const report = reports.find((each) => each.pipeline === pipeline.name);
          if (report?.error) failures.push(`${pipeline.name}: ${report.error}`);
          const health = await lookAt(keeping, pipeline).catch((error: unknown): Health => {
            if (report?.error) return {};
            failures.push(`${pipeline.name}: ${shownError(runtime, error)}`);
            return { failed: shownError(runtime, error) };
          });
          pipelines.set(pipeline.name, { failed: failureOf(report), ...health });
        }
      });
      for (const { name, message } of problems) pipelines.set(name, { failed: message });
      // A file that does not load may hide the name of its pipeline.
      isEveryPipeline = problems.length === 0;
    } catch (error) {
      failures.push(shownError(runtime, error));
      pipelines.set(ALL_PIPELINES, { failed: shownError(runtime, error) });
    }
    failures.push(...(await this.notifier.notify(pipelines, isEveryPipeline)));
    for (const file of sendingReports(runtime)) {
      const unsent = (why: string): string[] => [`The report ${file.name} cannot be sent: ${why}`];
      if ('error' in file) failures.push(...unsent(file.error));
      else if (file.report.send)
        failures.push(
          ...(await sendIfDue(runtime, file.report, file.report.send).catch((error: unknown) =>
            unsent(shownError(runtime, error)),
          )),
        );
    }
    return failures.map(runtime.redact);
  }

  /** Ticks now, and then at this interval. One that is overdue waits for the one before. Returns the function that stops it. */
  every(intervalMs: number): () => Promise<void> {
    const { runtime } = this;
    let isStopped = false;
    let next: NodeJS.Timeout | undefined;
    let running: Promise<void>;
    const run = async (): Promise<void> => {
      const startedMs = performance.now();
      for (const failure of await this.tick().catch((error: unknown) => [shownError(runtime, error)]))
        runtime.log.info(failure);
      if (!isStopped)
        next = setTimeout(() => (running = run()), Math.max(0, startedMs + intervalMs - performance.now()));
    };
    running = run();
    return () => {
      isStopped = true;
      clearTimeout(next);
      return running;
    };
  }

  private runHere(lineage: Lineage): Promise<ChainReport[]> {
    return runChain(this.runtime, lineage, {
      asked: lineage.pipelines,
      pass: (pipeline, { runtime }) => runPass(runtime, pipeline),
    });
  }
}

/** A pass that did not get its turn tells nothing. */
function failureOf(report: ChainReport | undefined): Health['failed'] {
  if (!report || report.status === 'busy' || report.status === 'waiting') return undefined;
  return report.error !== undefined && !onlyRefusedFiles(report) && report.error;
}

/** What a pass does not tell. A refused file fails only the pass that meets it, but is missing until it is mended. */
async function lookAt(runtime: Runtime, pipeline: Pipeline): Promise<Health> {
  const asksForFiles = pipeline.source.type === 'files' && runtime.setting('NOTIFY_URL') !== undefined;
  if (!pipeline.expect && !asksForFiles) return { stale: false, refusedFile: false };
  return withSession(runtime, pipeline, async (session) => {
    const [stale] = await findStaleness(session);
    if (pipeline.expect)
      runtime.log.record({
        event: 'contextualizer.expect',
        pipeline: pipeline.name,
        status: stale ? 'stale' : 'fresh',
        message: stale?.message,
      });
    const [refused] = (asksForFiles && (await session.source.backlog?.())?.rejected) || [];
    return {
      stale: stale?.message ?? false,
      refusedFile: refused !== undefined && runtime.redact(refusalText(refused)),
    };
  });
}

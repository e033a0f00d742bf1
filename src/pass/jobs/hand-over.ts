import type { Pipeline } from '../../definition/pipeline.js';
import { runPass } from '../pass.js';
import type { PassReport } from '../report.js';
import type { Runtime } from '../../runtime/runtime.js';
import { remainderOf, type PassRequest } from './run-options.js';
import type { Job } from '../options.js';

export interface JobStatus {
  id: string;
  status: 'running' | 'done' | 'failed';
  /** The report of the pass that published it, or the error. */
  outcome: unknown;
}

/** Starts and watches jobs for one invocation. */
export interface Jobs {
  /** Does nothing if the job is running. */
  start(job: Job): Promise<void>;
  status(id: string): Promise<JobStatus | undefined>;
}

/** Where an invocation leaves what it cannot finish. */
export interface HandOver {
  /** Has another invocation run the pass. */
  enqueue(request: PassRequest): void;
  /** Unset in an app without Durable Functions. */
  jobs?: Jobs;
}

/** A pass that leaves a long backlog to the queue, and a large step to a job. */
export async function runOrHandOver(
  runtime: Runtime,
  pipeline: Pipeline,
  { pipeline: name, collect, ...options }: Omit<PassRequest, 'hasNewInput'>,
  deadlineMs: number,
  { enqueue, jobs }: HandOver,
): Promise<PassReport> {
  const scaleOut = jobs && (await import('./tasks.js')).scaleOutOptions(runtime);
  const report = await runPass(runtime, pipeline, { ...options, ...scaleOut, deadlineMs, skipsCollect: !collect });
  for (const job of report.jobs ?? []) await jobs?.start(job);
  // The pass that publishes a job catches up too, but it knows of no other target's rebuild.
  const isUnfinished = report.jobs ? report.rebuildWaits : report.behind;
  // A refused file fails only the pass that meets it, so the files behind it need not wait.
  const canGoOn = !report.error || report.rejected;
  if (isUnfinished && canGoOn) enqueue({ pipeline: name, collect, ...remainderOf(options, report) });
  return report;
}

import { ContextualizerError, messageOf } from '../errors.js';
import type { Pipeline } from '../definition/pipeline.js';
import { loadPipelines } from '../definition/load.js';
import { runPass } from '../pass/pass.js';
import type { PassOptions, PassReport } from '../pass/report.js';
import type { Runtime } from '../runtime/runtime.js';
import { isBlobUrl, parseBlobAddress, publicUrl } from '../storage/blob-address.js';
import type { Hints } from './events.js';
import type { Jobs } from './scale-out.js';

/** Well within host.json's functionTimeout, and short enough that other pipelines get their turn. */
const DEADLINE_MS = 20 * 60_000;

const COMMIT_FILE = /\/_delta_log\/\d{20}\.json$/;

/** Where an invocation leaves what it cannot finish. */
export interface HandOver {
  /** Has another invocation go on with a pipeline's backlog. */
  backlog(pipeline: string): void;
  /** Unset in an app without Durable Functions. */
  jobs?: Jobs;
}

/** A pass that leaves a long backlog to the queue, and a large rebuild to a job. */
export async function runOrHandOver(
  runtime: Runtime,
  pipeline: Pipeline,
  options: PassOptions,
  { backlog, jobs }: HandOver,
): Promise<PassReport> {
  const scaleOut = jobs && (await import('../pass/shards/tasks.js')).scaleOutOptions(runtime);
  const report = await runPass(runtime, pipeline, { ...options, ...scaleOut });
  for (const job of report.jobs ?? []) await jobs?.start(job);
  if (report.behind && !report.jobs && !report.error) backlog(pipeline.name);
  return report;
}

function isConcerned({ name, source }: Pipeline, { pipelines, blobUrls, blobPaths }: Hints): boolean {
  if (pipelines.includes(name)) return true;
  if (source.type === 'sql' || !isBlobUrl(source.url)) return false;
  const [url, urls] = [publicUrl(source.url), blobUrls.map(publicUrl)];
  if (source.type === 'delta')
    return urls.some((blob) => COMMIT_FILE.test(blob) && blob.replace(COMMIT_FILE, '') === url);
  const folder = url.slice(parseBlobAddress(source.url).accountUrl.length + 1);
  return urls.some((blob) => blob.startsWith(`${url}/`)) || blobPaths.some((path) => path.startsWith(`${folder}/`));
}

/** Runs the pipelines that the hints concern, or all. Throws if any failed, or with `problems`, once the others have run. */
export async function runPasses(
  runtime: Runtime,
  hints: Hints[] | 'all',
  handOver: HandOver,
  problems: string[] = [],
): Promise<void> {
  const options = { deadlineMs: runtime.now() + DEADLINE_MS, skipsCollect: hints !== 'all' };
  const loaded = await loadPipelines(runtime);
  // A file that does not load may be the one that reads this table.
  const failures = [...problems, ...loaded.problems.map((problem) => problem.message)];
  for (const pipeline of loaded.pipelines) {
    if (hints !== 'all' && !hints.some((hint) => isConcerned(pipeline, hint))) continue;
    const { error } = await runOrHandOver(runtime, pipeline, options, handOver).catch((cause: unknown) => ({
      error: runtime.redact(messageOf(cause)),
    }));
    if (error) failures.push(`${pipeline.name}: ${error}`);
  }
  if (failures.length > 0) throw new ContextualizerError(failures.join('\n'));
}

import { ContextualizerError } from '../errors.js';
import type { Pipeline } from '../pipeline/definition.js';
import { loadPipelines } from '../pipeline/load.js';
import { runPass } from '../pipeline/pass.js';
import type { Runtime } from '../runtime/runtime.js';
import { canonicalUrl, parseBlobAddress, publicUrl } from '../storage/blob-address.js';
import type { QueueWork } from './events.js';

/** Leaves the last step ten minutes before host.json's functionTimeout. */
const DEADLINE_MS = 20 * 60_000;

const COMMIT_FILE = /\/_delta_log\/\d{20}\.json$/;

function readsAny({ source }: Pipeline, tableUrls: string[]): boolean {
  return source.type === 'delta' && tableUrls.includes(publicUrl(source.url));
}

/** Runs the pipelines that `work` concerns, or all. Throws if any failed, once the others have run. */
export async function runPasses(
  runtime: Runtime,
  work: QueueWork | 'all',
  handOver: (pipeline: string) => void,
): Promise<void> {
  const deadlineMs = runtime.now() + DEADLINE_MS;
  const blobUrls = work === 'all' ? [] : work.blobUrls.map((url) => canonicalUrl(parseBlobAddress(url)));
  const tableUrls = blobUrls.filter((url) => COMMIT_FILE.test(url)).map((url) => url.replace(COMMIT_FILE, ''));
  if (work !== 'all' && tableUrls.length + work.pipelines.length === 0) return;

  const { pipelines, problems } = await loadPipelines(runtime);
  // A file that does not load may be the one that reads this table.
  const failures = problems.map((problem) => problem.message);
  for (const pipeline of pipelines) {
    if (work !== 'all' && !work.pipelines.includes(pipeline.name) && !readsAny(pipeline, tableUrls)) continue;
    const report = await runPass(runtime, pipeline, { deadlineMs });
    if (report.error) failures.push(`${pipeline.name}: ${report.error}`);
    else if (report.behind) handOver(pipeline.name);
  }
  if (failures.length > 0) throw new ContextualizerError(failures.join('\n'));
}

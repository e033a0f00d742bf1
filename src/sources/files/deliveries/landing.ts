import picomatch from 'picomatch';
import type { Runtime } from '../../../runtime/runtime.js';
import type { TaggedFile } from '../../../storage/storage.js';

/** Hidden files, the names under which tools upload, and what Spark writes beside its data. */
const UNFINISHED =
  /(^|\/)(\.|~\$|_(temporary|delta_log)\/|_(SUCCESS$|committed_|started_))|\.(tmp|temp|part|partial|filepart|crdownload|uploading)$/i;

export const DEFAULT_SETTLE_SECONDS = 2;

/** A file that needs longer to settle is left for a later pass. */
const MAX_WAIT_MS = 10_000;

/** An empty file has only just been created, or is a folder in ADLS. */
export function fileFilter(pattern: string | undefined): (file: Pick<TaggedFile, 'name' | 'size'>) => boolean {
  const matches = pattern ? picomatch(pattern, { nocase: true, dot: true }) : () => true;
  return ({ name, size }) => size > 0 && !UNFINISHED.test(name) && matches(name);
}

/** Those of `files` that have not changed for a while. It waits for young ones, and looks at them again. */
export async function settled(
  runtime: Runtime,
  files: TaggedFile[],
  seconds: number,
  list: () => Promise<TaggedFile[]>,
): Promise<TaggedFile[]> {
  const nowMs = runtime.now();
  // Another machine's clock may be ahead of ours.
  const waitFor = ({ modifiedMs }: TaggedFile): number => 1000 * seconds - Math.max(0, nowMs - modifiedMs);
  const near = files.filter((file) => waitFor(file) <= MAX_WAIT_MS);
  const waitMs = near.reduce((longest, file) => Math.max(longest, waitFor(file)), 0);
  if (waitMs === 0) return near;
  await runtime.sleep(waitMs);
  const tags = new Map((await list()).map((file) => [file.name, file.tag]));
  return near.filter((file) => tags.get(file.name) === file.tag);
}

export function oldestFirst(a: TaggedFile, b: TaggedFile): number {
  return a.modifiedMs - b.modifiedMs || (a.name < b.name ? -1 : 1);
}

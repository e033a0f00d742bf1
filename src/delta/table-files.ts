import { existsSync } from 'node:fs';
import { ContextualizerError } from '../errors.js';
import { MissingFileError, type Storage } from '../storage/storage.js';
import { quoteText } from '../workspace/sql.js';
import type { Workspace } from '../workspace/workspace.js';

const CONCURRENT_REQUESTS = 16;

export const REBUILD_REMEDY = 'Read from a later version; for a pipeline, run with --full.';

export async function mapConcurrently<T, R>(items: T[], work: (item: T) => Promise<R>): Promise<R[]> {
  const results: R[] = [];
  const queue = items.entries();
  const drain = async (): Promise<void> => {
    for (const [index, item] of queue) results[index] = await work(item);
  };
  // Every request ends before a failure is reported, so that none writes into a closed workspace.
  const failed = (await Promise.allSettled(Array.from({ length: CONCURRENT_REQUESTS }, drain))).find(
    (outcome) => outcome.status === 'rejected',
  );
  if (failed) throw failed.reason;
  return results;
}

/** DuckDB takes a path as a glob. */
export function pathList(paths: string[]): string {
  return `[${paths.map((path) => quoteText(path.replace(/[*?[]/g, '[$&]'))).join(', ')}]`;
}

/** The files that a log names, which are read only from the table's own folder. */
export class TableFiles {
  private readonly localPaths = new Map<string, Promise<string>>();

  constructor(
    readonly storage: Storage,
    readonly workspace: Workspace,
  ) {}

  read(uri: string): Promise<Buffer> {
    return this.explained(this.storage.read(this.pathOf(uri)));
  }

  async localize(uri: string): Promise<string> {
    const cached = this.localPaths.get(uri);
    // A copy lasts for one step, so that a long backlog does not fill the disk.
    if (cached && existsSync(await cached)) return cached;
    const path = this.explained(this.storage.localize(this.pathOf(uri), () => this.workspace.scratchPath()));
    this.localPaths.set(uri, path);
    return path;
  }

  private pathOf(uri: string): string {
    const path = /^([a-z][a-z0-9+.-]*:)?\//i.test(uri) ? this.storage.pathOf(uri) : decodeURIComponent(uri);
    if (path !== undefined && !path.split(/[\\/]/).includes('..')) return path;
    throw new ContextualizerError(
      `The log of ${this.storage.url} names ${uri.split('?')[0]}, which is outside the table. Read a deep copy of the table instead.`,
    );
  }

  private explained<T>(reading: Promise<T>): Promise<T> {
    return reading.catch((error: unknown) => {
      throw error instanceof MissingFileError
        ? new MissingFileError(`${error.message} VACUUM or log clean-up may have removed it. ${REBUILD_REMEDY}`)
        : error;
    });
  }
}

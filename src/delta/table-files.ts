import { existsSync } from 'node:fs';
import { mapConcurrently } from '../concurrency.js';
import { ContextualizerError } from '../errors.js';
import { MissingFileError, type ByteRange, type Storage } from '../storage/storage.js';
import type { Workspace } from '../workspace/workspace.js';
import type { FileAction } from './log/actions.js';

/** Splits items, in order, into batches of about `maxBytes` at most. There is always one. */
export function inBatches<Item>(items: Item[], maxBytes: number, bytesOf: (item: Item) => number): Item[][] {
  const batches: Item[][] = [[]];
  let bytes = 0;
  for (const item of items) {
    if (bytes > 0 && bytes + bytesOf(item) > maxBytes) {
      batches.push([]);
      bytes = 0;
    }
    batches.at(-1)?.push(item);
    bytes += bytesOf(item);
  }
  return batches;
}

export function sizeOf(file: FileAction): number {
  return file.size ?? 0;
}

export function totalSizeOf(files: FileAction[]): number {
  return files.reduce((sum, file) => sum + sizeOf(file), 0);
}

export function uriOf(path: string): string {
  return path
    .split('/')
    .map((part) => encodeURIComponent(part).replaceAll('%3D', '='))
    .join('/');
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

  /** A local path at which DuckDB can read the file. */
  async localize(uri: string): Promise<string> {
    const cached = this.localPaths.get(uri);
    // A copy lasts for one step, so that a long backlog does not fill the disk.
    if (cached && existsSync(await cached)) return cached;
    const path = this.explained(this.storage.localize(this.pathOf(uri), () => this.workspace.scratchPath()));
    this.localPaths.set(uri, path);
    return path;
  }

  /** As `localize`, but a copy, which is made at `copyPath`, may hold only the ranges that have been asked for. */
  localizeRange(uri: string, copyPath: string, range: ByteRange): Promise<string> {
    return this.explained(this.storage.localize(this.pathOf(uri), () => copyPath, range));
  }

  /** Starts to store new files. Until `done`, and for as long as they exist, reads use the local files. */
  async upload(files: { path: string; file: string }[]): Promise<{ done: Promise<unknown> }> {
    for (const { path, file } of files) this.localPaths.set(uriOf(path), Promise.resolve(file));
    const done = mapConcurrently(files, ({ path, file }) => this.storage.put(path, { file }));
    await (this.storage.usesWorkspace ? done : this.workspace.meanwhile(done));
    return { done };
  }

  pathOf(uri: string): string {
    const path = /^([a-z][a-z0-9+.-]*:)?\//i.test(uri) ? this.storage.pathOf(uri) : decodeURIComponent(uri);
    if (path !== undefined && !path.split(/[\\/]/).includes('..')) return path;
    throw new ContextualizerError(
      `The log of ${this.storage.url} names ${uri.split('?')[0]}, which is outside the table. Read a deep copy of the table instead.`,
    );
  }

  private explained<T>(reading: Promise<T>): Promise<T> {
    return reading.catch((error: unknown) => {
      throw error instanceof MissingFileError
        ? new MissingFileError(`${error.message} VACUUM or log clean-up may have removed it.`, {
            isUnreadableVersion: true,
          })
        : error;
    });
  }
}

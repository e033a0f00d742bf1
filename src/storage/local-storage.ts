import { readdir, readFile, stat } from 'node:fs/promises';
import { join, sep } from 'node:path';
import { MissingFileError, type Storage, type StoredFile } from './storage.js';

function isMissing(error: unknown): boolean {
  return ['ENOENT', 'ENOTDIR'].includes((error as NodeJS.ErrnoException).code ?? '');
}

export class LocalStorage implements Storage {
  constructor(readonly url: string) {}

  async list(folder: string, startFrom = ''): Promise<StoredFile[]> {
    const names = await readdir(join(this.url, folder)).catch((error: unknown) =>
      isMissing(error) ? [] : Promise.reject(error),
    );
    const files = await Promise.all(
      names
        .filter((name) => name >= startFrom)
        .sort()
        .map(async (name) => {
          // A writer's temporary file can vanish between the two calls.
          const found = await stat(join(this.url, folder, name)).catch((error: unknown) =>
            isMissing(error) ? undefined : Promise.reject(error),
          );
          return found?.isFile() ? [{ name, size: found.size, modifiedMs: Math.floor(found.mtimeMs) }] : [];
        }),
    );
    return files.flat();
  }

  read(path: string): Promise<Buffer> {
    return this.at(path, (file) => readFile(file));
  }

  localize(path: string): Promise<string> {
    return this.at(path, (file) => stat(file).then(() => file));
  }

  pathOf(url: string): string | undefined {
    const path = decodeURIComponent(url.replace(/^file:\/*/, '/'));
    const root = `${this.url.replaceAll(sep, '/').replace(/^\/?/, '/')}/`;
    return path.startsWith(root) ? path.slice(root.length) : undefined;
  }

  private at<T>(path: string, use: (file: string) => Promise<T>): Promise<T> {
    return use(join(this.url, path)).catch((error: unknown) => {
      throw isMissing(error) ? new MissingFileError(`${this.url}/${path} does not exist.`) : error;
    });
  }
}

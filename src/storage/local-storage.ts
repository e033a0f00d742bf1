import { randomUUID } from 'node:crypto';
import { readdirSync, statSync, type Stats } from 'node:fs';
import { copyFile, link, mkdir, open, readdir, readFile, rename, rm, writeFile } from 'node:fs/promises';
import { dirname, join, sep } from 'node:path';
import { MissingFileError, type Content, type Storage, type StoredFile, type TaggedFile } from './storage.js';

function codeOf(error: unknown): string {
  return (error as NodeJS.ErrnoException).code ?? '';
}

function isMissing(error: unknown): boolean {
  return ['ENOENT', 'ENOTDIR'].includes(codeOf(error));
}

/** Whether `put` gives this name to a file until it is whole. A killed process leaves it behind. */
export function isDraftPath(path: string): boolean {
  return /(^|\/)\.[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}\.tmp$/.test(path);
}

/** A writer's temporary file can vanish after it was listed. */
function statIfAny(path: string): Stats | undefined {
  try {
    return statSync(path);
  } catch (error) {
    if (isMissing(error)) return undefined;
    throw error;
  }
}

const FLUSH_INTERVAL_MS = 30;

async function flush(file: string): Promise<void> {
  const handle = await open(file, 'r+');
  await handle.sync().finally(() => handle.close());
}

export class LocalStorage implements Storage {
  constructor(
    readonly url: string,
    /** Its files end with this process, so they need not reach the disk. */
    private readonly isScratch = false,
  ) {}

  async list(folder: string, startFrom = ''): Promise<StoredFile[]> {
    const names = await readdir(join(this.url, folder)).catch((error: unknown) =>
      isMissing(error) ? [] : Promise.reject(error),
    );
    return this.describe(
      folder,
      names.filter((name) => name >= startFrom),
    );
  }

  async walk(): Promise<TaggedFile[]> {
    const paths = await this.at('', (folder) => readdirSync(folder, { recursive: true, encoding: 'utf8' }));
    return this.describe(
      '',
      paths.map((path) => path.replaceAll(sep, '/')),
    );
  }

  async put(path: string, content: Content, { overwrite = false } = {}): Promise<boolean> {
    const file = join(this.url, path);
    const draft = join(dirname(file), `.${randomUUID()}.tmp`);
    await mkdir(dirname(file), { recursive: true });
    try {
      await (Buffer.isBuffer(content)
        ? writeFile(draft, content)
        : link(content.file, draft).catch(() => copyFile(content.file, draft)));
      if (!this.isScratch) await flush(draft);
      // Unlike a rename, a link never replaces a file.
      await (overwrite ? rename : link)(draft, file);
      return true;
    } catch (error) {
      if (codeOf(error) === 'EEXIST') return false;
      // Node names no file when a write or a flush fails.
      if (error instanceof Error && 'syscall' in error && !('path' in error)) error.message += ` '${file}'`;
      throw error;
    } finally {
      await rm(draft, { force: true });
    }
  }

  /** Flushes files while they are written, so that `put`, which must wait for the disk, has little left to wait for. */
  flushDuring<T>(folder: string, write: () => Promise<T>): Promise<T> {
    let isFlushing = false;
    const flushAll = async (): Promise<void> => {
      isFlushing = true;
      const names = await readdir(folder).catch(() => []);
      await Promise.allSettled(names.map((name) => flush(join(folder, name))));
      isFlushing = false;
    };
    const timer = setInterval(() => isFlushing || void flushAll(), FLUSH_INTERVAL_MS);
    return write().finally(() => clearInterval(timer));
  }

  remove(path: string): Promise<void> {
    return rm(join(this.url, path), { force: true });
  }

  read(path: string): Promise<Buffer> {
    return this.at(path, (file) => readFile(file));
  }

  localize(path: string): Promise<string> {
    return this.at(path, (file) => statSync(file) && file);
  }

  pathOf(url: string): string | undefined {
    const path = decodeURIComponent(url.replace(/^file:\/*/, '/'));
    const root = `${this.url.replaceAll(sep, '/').replace(/^\/?/, '/')}/`;
    return path.startsWith(root) ? path.slice(root.length) : undefined;
  }

  /** For many small files, the trips to the thread pool would cost several times the looking. */
  private describe(folder: string, names: string[]): TaggedFile[] {
    const root = join(this.url, folder);
    return names.sort().flatMap((name) => {
      const found = statIfAny(`${root}/${name}`);
      if (!found?.isFile()) return [];
      const { size, mtimeMs, ctimeMs } = found;
      // A copy can keep its size and modification time, but not its change time.
      return { name, size, modifiedMs: Math.floor(mtimeMs), tag: `${size}-${mtimeMs}-${ctimeMs}` };
    });
  }

  private async at<T>(path: string, use: (file: string) => T | Promise<T>): Promise<T> {
    try {
      return await use(join(this.url, path));
    } catch (error) {
      throw isMissing(error) ? new MissingFileError(`${this.url}/${path} does not exist.`) : error;
    }
  }
}

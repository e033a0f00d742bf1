import type { TaggedFile } from '../../storage/storage.js';

/** A folder that files are collected from. Names are relative to it, and use `/`. */
export interface RemoteFolder {
  /** The files and the folders directly in a folder; `''` is this one. */
  entries(folder: string): Promise<{ files: TaggedFile[]; folders: string[] }>;
  /** As `entries` gives it; undefined if there is no such file. */
  tagOf(name: string): Promise<string | undefined>;
  download(name: string, localPath: string): Promise<void>;
  remove(name: string): Promise<void>;
  /** Makes the folders that `to` needs. */
  move(name: string, to: string): Promise<void>;
  close(): void;
}

/** `a`, `a/b`… for the file `a/b/c`. */
export function foldersAbove(path: string): string[] {
  return path
    .split('/')
    .map((_, index, parts) => parts.slice(0, index).join('/'))
    .filter(Boolean);
}

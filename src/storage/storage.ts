import { ContextualizerError } from '../errors.js';

export interface StoredFile {
  name: string;
  size: number;
  modifiedMs: number;
}

/** `name` is the whole path, and `tag` changes whenever the file is written. */
export type TaggedFile = StoredFile & { tag: string };

/** A file must not change afterwards, since a local folder may keep a link to it. */
export type Content = Buffer | { file: string };

export interface ByteRange {
  offset: number;
  count: number;
}

export class MissingFileError extends ContextualizerError {}

export class AccessDeniedError extends ContextualizerError {}

/** For `catch`: gives the fallback for a missing file, and passes any other error on. */
export function ifMissing<T>(fallback: T): (error: unknown) => T {
  return (error) => {
    if (error instanceof MissingFileError) return fallback;
    throw error;
  };
}

/** A folder, local or in Blob storage. Paths are relative to it, decoded, and use `/`. */
export interface Storage {
  /** The folder's canonical address, with no credential and no last slash. */
  readonly url: string;
  /** Its calls run statements in the workspace, so nothing else may run beside them. */
  readonly usesWorkspace?: boolean;
  /** The files directly in `folder`, in name order, from the name `startFrom` on. Empty if there is no such folder. */
  list(folder: string, startFrom?: string): Promise<StoredFile[]>;
  /** Every file at any depth. */
  walk(): Promise<TaggedFile[]>;
  /** Stores a file whole or not at all. Without `overwrite`, returns false if the path is taken. */
  put(path: string, content: Content, options?: { overwrite?: boolean }): Promise<boolean>;
  /** Runs `write`, and meanwhile readies the files that it makes in a local folder for `put`. */
  flushDuring?<T>(folder: string, write: () => Promise<T>): Promise<T>;
  /** A file that is already gone is no error. */
  remove(path: string): Promise<void>;
  /** @throws MissingFileError */
  read(path: string): Promise<Buffer>;
  /**
   * A local path to the file: its own, or that of a copy at `scratchPath()`. With `range`, a copy may get only those
   * bytes, in their place, and keeps any others that it has.
   * @throws MissingFileError
   */
  localize(path: string, scratchPath: () => string, range?: ByteRange): Promise<string>;
  /** The path for an absolute URL, or undefined if that URL is outside this table's own storage. */
  pathOf(url: string): string | undefined;
}

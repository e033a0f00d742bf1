import { statSync } from 'node:fs';
import type { FilesSourceDefinition } from '../../../definition/sources/files.js';
import { ifMissing, type Storage, type TaggedFile } from '../../../storage/storage.js';
import type { Workspace } from '../../../workspace/workspace.js';
import { inspect } from '../bytes.js';
import type { TextFile } from '../formats/text-table.js';
import { growingHash, storedStarts, wholeLines } from './growing.js';
import { MAX_FILE_BYTES, UnreadableFile } from '../limits.js';
import { requireKnownEnding } from '../read-file.js';

export interface Landing {
  workspace: Workspace;
  storage: Storage;
  source: FilesSourceDefinition;
}

export interface FetchedFile extends TextFile {
  /** As the record of a delivery has it. */
  contentHash: string;
  /** Of a growing file: its last line has no line end yet. */
  hasOpenLine?: boolean;
  /** Whether its writer has left it alone since it was fetched. */
  isUnchanged(): boolean;
}

/** Whether this is the content that a delivery recorded, with or without `growing`. */
export function isSameContent(file: FetchedFile, storedHash: string | null | undefined): boolean {
  return file.hash === storedHash?.split(':')[0];
}

async function fetchLocal(
  { workspace, source }: Landing,
  file: TaggedFile,
  path: string,
  storedHash: string | null,
): Promise<FetchedFile | undefined> {
  const { name } = file;
  if (source.growing) {
    const { file: lines, hasOpenLine } = await wholeLines(path, workspace.scratchPath(), source.encoding);
    const linesRead =
      storedHash === null ? undefined : (await storedStarts(lines, [storedHash], source.encoding))[0]?.lines;
    return { ...lines, name, linesRead, hasOpenLine, contentHash: growingHash(lines), isUnchanged: () => true };
  }
  const { ctimeMs } = statSync(path);
  const bytes = await inspect(path);
  const isUnchanged = (): boolean => statSync(path, { throwIfNoEntry: false })?.ctimeMs === ctimeMs;
  return bytes.size === file.size ? { ...bytes, name, contentHash: bytes.hash, isUnchanged } : undefined;
}

/**
 * Makes a landed file local. Undefined if it has gone or changed since it was listed, which leaves it for the next look.
 * @throws UnreadableFile
 */
export async function fetchFile(
  landing: Landing,
  file: TaggedFile,
  storedHash: string | null = null,
): Promise<FetchedFile | undefined> {
  const { workspace, storage, source } = landing;
  if (file.size > MAX_FILE_BYTES) throw new UnreadableFile(`it is larger than ${MAX_FILE_BYTES} bytes. Split it.`);
  if (!source.pattern) requireKnownEnding(file.name, 'pattern');
  const path = await storage.localize(file.name, () => workspace.scratchPath()).catch(ifMissing(undefined));
  if (path === undefined) return undefined;
  return fetchLocal(landing, file, path, storedHash).catch((error: NodeJS.ErrnoException) => {
    if (error.path !== path) throw error;
    if (error.code === 'ENOENT') return undefined;
    throw error.code === 'EACCES' ? new UnreadableFile('it may not be read. Give the permission to read it.') : error;
  });
}

/** Whether the file still has the content that a delivery recorded, or has only grown. */
export function hasContent(landing: Landing, file: TaggedFile, storedHash: string | null): Promise<boolean> {
  return landing.workspace.scope(async () => {
    const fetched = await fetchFile(landing, file, storedHash).catch((error: unknown) =>
      error instanceof UnreadableFile ? undefined : Promise.reject(error),
    );
    return fetched !== undefined && (isSameContent(fetched, storedHash) || fetched.linesRead !== undefined);
  });
}

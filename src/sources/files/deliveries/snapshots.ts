/** Each snapshot replaces the one before, so it must be whole, newer, and of the same thing. */
import type { TaggedFile } from '../../../storage/storage.js';
import { UnreadableFile } from '../limits.js';
import { modifiedMsOf, seenMs } from './deliveries.js';
import type { Delivery } from './file-ledger.js';
import { fileFilter } from './landing.js';
import { folderOfParts, seriesOf } from './names.js';

/** The files that make up one snapshot with this one, which comes first. */
export function partsOf(file: TaggedFile, listed: TaggedFile[]): TaggedFile[] {
  const folder = folderOfParts(file.name);
  if (folder === undefined) return [file];
  return [file, ...listed.filter(({ name }) => name !== file.name && folderOfParts(name) === folder)];
}

/**
 * The folders of parts that are still being written: those with Spark's `_temporary`, and those that lack the `_SUCCESS`
 * which others have. `all` are the landing place's files, with these markers.
 */
export function unfinishedFolders(all: TaggedFile[]): string[] {
  const foldersWith = (marker: RegExp): string[] => all.flatMap(({ name }) => marker.exec(name)?.[1] ?? []);
  const [busy, done] = [foldersWith(/^(|.*?\/)_temporary\//), foldersWith(/^(|.*\/)_SUCCESS$/)];
  const folders = new Set(all.filter(fileFilter(undefined)).flatMap(({ name }) => folderOfParts(name) ?? []));
  return [...folders].filter(
    (folder) => busy.includes(folder) || (done.length > 0 && !done.some((above) => folder.startsWith(above))),
  );
}

/** Whether the files were written before the stored snapshot. A time that lay in the future proves nothing. */
export function wereWrittenBefore(files: TaggedFile[], stored: Delivery): boolean {
  const storedMs = Math.min(modifiedMsOf(stored) ?? 0, seenMs(stored));
  return files.every(({ modifiedMs }) => modifiedMs < storedMs);
}

/** @throws UnreadableFile if the stored snapshot came from a folder of another series, such as another plant's. */
export function requireSameSeries({ name }: TaggedFile, { path }: Delivery, pattern: string | undefined): void {
  const [ours, theirs] = [name, path].map((each) => seriesOf(folderOfParts(each)?.concat('part') ?? each));
  if (ours === theirs || !fileFilter(pattern)({ name: path, size: 1 })) return;
  throw new UnreadableFile(
    `with snapshot: true it would replace all the rows of ${path}, which is in another folder. ` +
      `To keep both, give each folder a pipeline of its own, or deliver them in one zip archive. ` +
      `If it is a newer state of the same table, land it in the same folder, or set pattern to leave the other out.`,
  );
}

/** Reads some of the rows of a Parquet file. Of a large file in remote storage, only those are fetched. */
import { open } from 'node:fs/promises';
import { pathList } from '../../workspace/sql.js';
import type { FileAction } from '../log/actions.js';
import { sizeOf, type TableFiles } from '../table-files.js';

const MAX_BYTES_FETCHED_WHOLE = 64 * 2 ** 20;

/** A file ends with the length of its footer, in four bytes, and four more that mark it as Parquet. */
const TAIL_BYTES = 8;

/** A section begins with a row group if one begins within this share of its length. That one is then read only once. */
const MOST_SHIFT = 1 / 8;

/** One of `count` nearly equal runs of a file's rows. */
export interface Section {
  index: number;
  count: number;
}

/** The number of the first row, and of the one after the last. */
type RowRange = [first: number, end: number];

/** A local path to the file, at which its footer can be read. */
export async function fetchFooter(files: TableFiles, file: FileAction): Promise<string> {
  const size = sizeOf(file);
  if (size <= MAX_BYTES_FETCHED_WHOLE) return files.localize(file.path);
  const copyPath = files.workspace.scratchPath();
  const fetchEnd = (count: number): Promise<string> =>
    files.localizeRange(file.path, copyPath, { offset: size - count, count });
  const handle = await open(await fetchEnd(TAIL_BYTES));
  const { buffer } = await handle.read(Buffer.alloc(4), 0, 4, size - TAIL_BYTES).finally(() => handle.close());
  return fetchEnd(Math.min(size, buffer.readUInt32LE() + TAIL_BYTES));
}

interface RowGroup {
  /** The number of its first row, and of the one after its last. */
  first: number;
  end: number;
  firstByte: number;
  endByte: number;
}

/** A data file never changes, and each statement about a section asks again. */
const rowGroupsRead = new WeakMap<TableFiles, Map<string, RowGroup[]>>();

async function rowGroupsOf(files: TableFiles, file: FileAction, path: string): Promise<RowGroup[]> {
  const known = rowGroupsRead.get(files) ?? new Map<string, RowGroup[]>();
  // Some writers give a column without a dictionary the offset 0 for it.
  const start = 'least(data_page_offset, nullif(dictionary_page_offset, 0))';
  const groups =
    known.get(file.path) ??
    (await files.workspace.rows<RowGroup>(
      `SELECT sum(any_value(row_group_num_rows)) OVER (ORDER BY row_group_id)::DOUBLE AS "end", "end" - any_value(row_group_num_rows) AS first,
         min(${start})::DOUBLE AS "firstByte", max(${start} + total_compressed_size)::DOUBLE AS "endByte"
       FROM parquet_metadata(${pathList([path])}) GROUP BY row_group_id ORDER BY row_group_id`,
    ));
  rowGroupsRead.set(files, known.set(file.path, groups));
  return groups;
}

/** `path` is from `fetchFooter`. */
export async function rowsOfSection(
  files: TableFiles,
  file: FileAction,
  path: string,
  { index, count }: Section,
): Promise<RowRange> {
  const groups = await rowGroupsOf(files, file, path);
  const rowCount = groups.at(-1)?.end ?? 0;
  const startOf = (section: number): number => {
    const even = Math.floor((rowCount * section) / count);
    const distance = (row: number): number => Math.abs(row - even);
    const nearest = groups.reduce((best, { end }) => (distance(end) < distance(best) ? end : best), 0);
    return distance(nearest) <= (MOST_SHIFT * rowCount) / count ? nearest : even;
  };
  return [startOf(index), startOf(index + 1)];
}

/** Makes some rows readable at the path that `fetchFooter` gave. */
export async function fetchRows(
  files: TableFiles,
  file: FileAction,
  path: string,
  [first, end]: RowRange,
): Promise<void> {
  if (sizeOf(file) <= MAX_BYTES_FETCHED_WHOLE) return;
  const groups = (await rowGroupsOf(files, file, path)).filter((group) => group.end > first && group.first < end);
  const offset = groups.reduce((least, { firstByte }) => Math.min(least, firstByte), Infinity);
  const count = groups.reduce((most, { endByte }) => Math.max(most, endByte - offset), 0);
  if (count > 0) await files.localizeRange(file.path, path, { offset, count });
}

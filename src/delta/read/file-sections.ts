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

/** `path` is from `fetchFooter`. */
export async function rowsOfSection(
  { workspace }: TableFiles,
  path: string,
  { index, count }: Section,
): Promise<RowRange> {
  const groups = await workspace.rows<{ end: number }>(
    `SELECT sum(any_value(row_group_num_rows)) OVER (ORDER BY row_group_id)::DOUBLE AS "end"
     FROM parquet_metadata(${pathList([path])}) GROUP BY row_group_id ORDER BY row_group_id`,
  );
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
  // Some writers give a column without a dictionary the offset 0 for it.
  const start = 'least(data_page_offset, nullif(dictionary_page_offset, 0))';
  const range = await files.workspace.row<{ offset: number; count: number | null }>(
    `SELECT min(first_byte)::DOUBLE AS "offset", (max(end_byte) - min(first_byte))::DOUBLE AS count
     FROM (SELECT *, sum(row_count) OVER (ORDER BY row_group_id) AS end_row
           FROM (SELECT row_group_id, any_value(row_group_num_rows) AS row_count,
                   min(${start}) AS first_byte, max(${start} + total_compressed_size) AS end_byte
                 FROM parquet_metadata(${pathList([path])}) GROUP BY row_group_id))
     WHERE end_row > ${first} AND end_row - row_count < ${end}`,
  );
  if (range.count) await files.localizeRange(file.path, path, { offset: range.offset, count: range.count });
}

/** Splits the reading of a table's files into parts that fit both temporary disk and memory. */
import { ContextualizerError } from '../../errors.js';
import type { Relation } from '../../workspace/relation.js';
import { decodedRowBytes, MEASURED_ROWS } from '../../workspace/row-size.js';
import { pathList, readParquet } from '../../workspace/sql.js';
import { fetchFooter, fetchRows } from './file-sections.js';
import { liveRowsOf } from './pruning.js';
import type { Part, PartLimits } from '../reader.js';
import type { FileScan } from './scan.js';
import { inBatches, sizeOf, totalSizeOf, type TableFiles } from '../table-files.js';

/** Files are taken to grow by this much at least when they are decoded, since their first rows may be unusually short. */
const LEAST_GROWTH = 2;
/** Files that would fit even if they grew by this much are not measured. */
const MOST_GROWTH = 1000;

/** A reader decompresses a page of each column. Some writers make a column of a row group one page, up to this size. */
const MAX_PAGE_BYTES = 128 * 2 ** 20;
/**
 * What a thread holds between reading and writing. It takes 2,048 rows at a time however long they are, and those may
 * lie in two pages, whose buffers are rounded up.
 */
const COPIES_IN_THREAD = { ofRow: 12 * 2048, ofPage: 6 };

/** How much memory a table's rows take. */
interface Density {
  perRow: number;
  perFileByte: number;
  perThread: number;
  /** Of the measured file, on average. */
  fileBytesPerRow: number;
}

const UNMEASURED: Density = { perRow: 0, perFileByte: LEAST_GROWTH, perThread: 0, fileBytesPerRow: 0 };

/** How much of one part these bytes fill, by the tighter of its two limits. */
export function shareOfPart(
  { fileBytes, decodedBytes }: Pick<Part, 'fileBytes' | 'decodedBytes'>,
  { maxFileBytes, maxDecodedBytes = Infinity }: PartLimits,
): number {
  return Math.max(fileBytes / maxFileBytes, decodedBytes / maxDecodedBytes);
}

/** Whether files of this size make one part for certain. */
export function fitsOnePart(fileBytes: number, { maxFileBytes, maxDecodedBytes = Infinity }: PartLimits): boolean {
  return fileBytes <= maxFileBytes && fileBytes * MOST_GROWTH <= maxDecodedBytes;
}

/**
 * Looks at the largest file, so every process gets the same figures. Its footer tells the size of the texts that are stored
 * plainly. Those from a dictionary can be far larger, so their first rows are read.
 */
async function measure(files: TableFiles, scans: FileScan[]): Promise<Density> {
  const { workspace } = files;
  const { file } = scans.reduce((a, b) => (sizeOf(b.file) > sizeOf(a.file) ? b : a));
  const path = await fetchFooter(files, file);
  const { rowCount, pageBytes, plainTexts } = await workspace.row<{
    rowCount: number;
    pageBytes: number;
    plainTexts: { name: string; bytes: number }[] | null;
  }>(
    `SELECT coalesce(max(row_count), 0)::DOUBLE AS "rowCount", sum(page_bytes)::DOUBLE AS "pageBytes",
       list({name: name, bytes: bytes}) FILTER (is_plain_text) AS "plainTexts"
     FROM (SELECT path_in_schema AS name, sum(row_group_num_rows) AS row_count, sum(total_uncompressed_size)::DOUBLE AS bytes,
             least(max(total_uncompressed_size), ${MAX_PAGE_BYTES}) AS page_bytes,
             bool_and(type = 'BYTE_ARRAY' AND NOT regexp_matches(encodings, 'DICTIONARY|DELTA_BYTE_ARRAY')) AS is_plain_text
           FROM parquet_metadata(${pathList([path])}) GROUP BY 1)`,
  );
  if (rowCount === 0) return UNMEASURED;
  const lengths = new Map(plainTexts?.map(({ name, bytes }) => [name, bytes / rowCount]));
  await fetchRows(files, file, path, [0, MEASURED_ROWS]);
  const first = await workspace.view(`FROM ${readParquet([path])} WHERE file_row_number < ${MEASURED_ROWS}`);
  const perRow = await decodedRowBytes(workspace, first, lengths);
  const fileBytesPerRow = sizeOf(file) / rowCount;
  const perThread = COPIES_IN_THREAD.ofRow * perRow + COPIES_IN_THREAD.ofPage * pageBytes;
  return { perRow, perFileByte: Math.max(LEAST_GROWTH, perRow / fileBytesPerRow), perThread, fileBytesPerRow };
}

/** The reading that follows tells of a damaged file, in better words. */
function unlessDamaged(error: unknown): Density {
  if (error instanceof ContextualizerError) throw error;
  return UNMEASURED;
}

/** There is always one part. Scans keep their order, and one whose rows would not fit in memory is cut into sections. */
export async function inParts<Scan extends FileScan>(
  files: TableFiles,
  scans: Scan[],
  limits: PartLimits,
  read: (scans: Scan[]) => Promise<Relation>,
): Promise<(Part & { scans: Scan[] })[]> {
  const { maxDecodedBytes = Infinity } = limits;
  const totalBytes = totalSizeOf(scans.map(({ file }) => file));
  const density =
    totalBytes * MOST_GROWTH <= maxDecodedBytes ? UNMEASURED : await measure(files, scans).catch(unlessDamaged);

  const pieces = scans.flatMap((scan) => {
    const fileBytes = sizeOf(scan.file);
    const decodedBytes = Math.max(fileBytes * density.perFileByte, liveRowsOf(scan.file) * density.perRow || 0);
    const rowCount = liveRowsOf(scan.file) || fileBytes / density.fileBytesPerRow;
    const count = Math.ceil(Math.min(decodedBytes / maxDecodedBytes, rowCount));
    if (!(count > 1)) return [{ scan, fileBytes, decodedBytes }];
    return Array.from({ length: count }, (_, index) => ({
      scan: { ...scan, section: { index, count } },
      fileBytes: fileBytes / count,
      decodedBytes: decodedBytes / count,
    }));
  });
  return inBatches(pieces, 1, (piece) => shareOfPart(piece, limits)).map((batch) => ({
    scans: batch.map(({ scan }) => scan),
    fileBytes: batch.reduce((sum, { fileBytes }) => sum + fileBytes, 0),
    decodedBytes: batch.reduce((sum, { decodedBytes }) => sum + decodedBytes, 0),
    rowBytes: density.perRow,
    threadBytes: density.perThread,
    read: () => read(batch.map(({ scan }) => scan)),
  }));
}

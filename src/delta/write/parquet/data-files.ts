import { randomUUID } from 'node:crypto';
import { rm } from 'node:fs/promises';
import { evenRanges, leadingValues, type KeyValue } from '../../../table/key-ranges.js';
import { filtered, findColumn, namesOf, project, type Relation } from '../../../workspace/relation.js';
import { decodedRowBytes } from '../../../workspace/row-size.js';
import { nameList, quoteName, quoteText, readParquet } from '../../../workspace/sql.js';
import type { Workspace } from '../../../workspace/workspace.js';
import type { FileAction, Metadata } from '../../log/actions.js';
import { COMPRESSION } from '../../log/features.js';
import { liveRowsOf } from '../../read/pruning.js';
import { inBatches, totalSizeOf, uriOf, type TableFiles } from '../../table-files.js';
import { composeFile } from './compose.js';
import { constantColumn } from './constant-column.js';
import { readContents } from './footer.js';
import {
  ParquetWriter,
  rowCountOf,
  ROWS_PER_FILE,
  rowsPerFile,
  type Codec,
  type ParquetFile,
  type WriterOptions,
} from './parquet-writer.js';

/** The tag of a file that has several row groups or a copied one, and so is not worth joining with others. */
export const ROW_GROUPS_TAG = 'contextualizer.rowGroups';

/** A property of a table that only we read: its files may use the encodings of Parquet's second version. */
export const NEW_ENCODINGS = 'contextualizer.newEncodings';

/** The column that a change file has beside the table's. */
export const CHANGE_TYPE = '_change_type';
const CHANGE_FOLDER = '_change_data';

const MAX_FOLDER_NAME = 120;
const SMALL_FILE_BYTES = 4 * 2 ** 20;

/** A shard's result is somewhat larger than its source rows. */
const SHARDS_PER_RUN = 1.5;

export function isSmall(file: FileAction): boolean {
  // Long rows that compress well fill a file that has few rows and few bytes.
  if (file.tags?.[ROW_GROUPS_TAG]) return false;
  return !deservesFile(file.size ?? 0, liveRowsOf(file));
}

/** Whether so many bytes or rows are not worth joining with others. */
export function deservesFile(bytes: number, rowCount: number): boolean {
  return bytes >= SMALL_FILE_BYTES || rowCount >= ROWS_PER_FILE / 4;
}

export function codecOf({ configuration }: Metadata): Codec {
  return configuration?.[COMPRESSION]?.toLowerCase() === 'zstd' ? 'zstd' : 'snappy';
}

/** Whether these files have enough rows for each thread to write files of its own. */
export function areWorthThreads(files: FileAction[]): boolean {
  return files.length > 1 && totalSizeOf(files) > SMALL_FILE_BYTES;
}

/** All its names are physical. */
export interface FileLayout extends WriterOptions {
  partitionColumns: string[];
  /** Rows that are near in these columns share a file. */
  clusterBy: string[];
  codec: Codec;
  /** Lets each thread write files of its own, which is quicker. */
  isLarge: boolean;
}

/** A local `file`, with its `path` in the table and its action for the log. */
export interface NewFile {
  file: string;
  path: string;
  action: FileAction;
}

/** Writes rows as local Parquet files. */
export async function writeDataFiles(files: TableFiles, rows: Relation, layout: FileLayout): Promise<NewFile[]> {
  const { partitionColumns, clusterBy } = layout;
  const written = [];
  for (const partition of await partitionsOf(files.workspace, rows, partitionColumns)) {
    const inFile = clusterBy.filter((name) => findColumn(partition.rows.columns, name));
    for (const file of await writeClustered(files, partition.rows, { ...layout, clusterBy: inFile }))
      written.push({ ...partition, file });
  }
  return written.map(({ file, partitionValues }) => asNewFile(file, layout, partitionValues));
}

export function asNewFile(
  file: ParquetFile,
  { isChangeData, codec, isCopied }: Pick<FileLayout, 'isChangeData' | 'codec'> & { isCopied?: boolean },
  partitionValues: Record<string, string | null> = {},
): NewFile {
  const rowGroups = file.rowCounts.length;
  const folders = Object.entries(partitionValues).map(([name, value]) => folderName(name, value));
  const path = [...(isChangeData ? [CHANGE_FOLDER] : []), ...folders, `part-${randomUUID()}.${codec}.parquet`].join(
    '/',
  );
  const action = {
    path: uriOf(path),
    partitionValues,
    size: file.size,
    ...(!isChangeData && { modificationTime: Date.now(), stats: file.stats }),
    ...(!isChangeData && (isCopied || rowGroups > 1) && { tags: { [ROW_GROUPS_TAG]: String(rowGroups) } }),
  };
  return { path, file: file.path, action };
}

/** The change file that reports each row of a new data file as a change of one type. */
export async function asChangeFile(workspace: Workspace, data: NewFile, changeType: string): Promise<NewFile> {
  const [file, path] = [workspace.scratchPath(), `${CHANGE_FOLDER}/${data.path}`];
  const contents = await readContents(data.file);
  const columns = [...contents.columns, constantColumn(CHANGE_TYPE, changeType, contents.rowCounts)];
  const size = await composeFile(file, { ...contents, columns });
  return { file, path, action: { path: uriOf(path), partitionValues: data.action.partitionValues, size } };
}

/** Readers take partition values from the log, so a folder's name only has to be harmless. */
function folderName(column: string, value: string | null): string {
  const name = [column, value ?? '__HIVE_DEFAULT_PARTITION__']
    .map(encodeURIComponent)
    .join('=')
    .slice(0, MAX_FOLDER_NAME);
  return name.replaceAll('*', '%2A').replace(/\.$/, '%2E');
}

async function partitionsOf(
  workspace: Workspace,
  rows: Relation,
  names: string[],
): Promise<{ partitionValues: Record<string, string | null>; rows: Relation }[]> {
  if (names.length === 0) return [{ partitionValues: {}, rows }];
  const sorted = await workspace.store(`FROM ${rows.sql} ORDER BY ${nameList(names)}`);
  const texts = names.map((name) => `${quoteName(name)}::VARCHAR`);
  const all = await workspace.rows<{ texts: (string | null)[] }>(
    `SELECT [${texts.join(', ')}] AS texts FROM (SELECT DISTINCT ${nameList(names)} FROM ${sorted.sql})`,
  );
  const others = namesOf(rows.columns).filter((name) => !names.includes(name));
  return all.map(({ texts }) => {
    const partitionValues = Object.fromEntries(names.map((name, index) => [name, texts[index] ?? null]));
    const tests = Object.entries(partitionValues).map(
      ([name, value]) => `${quoteName(name)} ${value === null ? 'IS NULL' : `= ${quoteText(value)}`}`,
    );
    return { partitionValues, rows: project(filtered(sorted, tests.join(' AND ')), others) };
  });
}

/** Most rows arrive nearly in order, so they are shared out by ranges of their key only if they turn out not to be. */
async function writeClustered(
  { workspace, storage }: TableFiles,
  rows: Relation,
  layout: FileLayout,
): Promise<ParquetFile[]> {
  const { clusterBy, isLarge } = layout;
  const writer = new ParquetWriter(workspace, rows.columns.length, layout);
  const folder = workspace.scratchPath();
  const write = (): Promise<ParquetFile[]> => writer.writeFiles(`FROM ${rows.sql}`, folder, isLarge);
  const unsorted = await (storage.flushDuring?.(folder, write) ?? write());
  const count = rowCountOf(unsorted);
  const written = `FROM ${readFiles(unsorted)}`;
  const perFile = rowsPerFile(unsorted);
  // Each thread writes its own files, so a few rows can end up in several. Those are joined.
  const bytes = unsorted.reduce((sum, file) => sum + file.size, 0);
  const small = unsorted.filter((file) => !deservesFile(file.size, rowCountOf([file])));
  if (small.length > 1 && count <= perFile && bytes <= SMALL_FILE_BYTES)
    return writer.writeFiles(written, workspace.scratchPath(), false);
  const key = leadingValues(project(rows, clusterBy).columns);
  if (count <= 2 * perFile || !key[0] || !(await isShuffled(workspace, unsorted, key[0]))) return unsorted;

  const rowBytes = await decodedRowBytes(workspace, { sql: `(${written})`, columns: rows.columns });
  const runBytes = SHARDS_PER_RUN * workspace.engine.shardMemoryBytes;
  const files: ParquetFile[] = [];
  // Each run is shared out by itself, so that it fits in memory. A shard's files are one run.
  for (const run of inBatches(unsorted, runBytes, (file) => rowCountOf([file]) * rowBytes)) {
    const some = { sql: readFiles(run), columns: rows.columns };
    const ranges = await evenRanges(workspace, key, some, Math.ceil(rowCountOf(run) / perFile));
    files.push(...(await writer.writeGroups(some, ranges.number, workspace.scratchPath())));
    await Promise.all(run.map(({ path }) => rm(path)));
  }
  return files;
}

function readFiles(files: ParquetFile[]): string {
  return readParquet(files.map((file) => file.path));
}

/** Tells from a sample: in shuffled rows, most of the first 8,000 keys lie within the range of the first 500. */
async function isShuffled(workspace: Workspace, files: ParquetFile[], { sql }: KeyValue): Promise<boolean> {
  const largest = files.reduce((a, b) => (rowCountOf([a]) >= rowCountOf([b]) ? a : b));
  const first = (count: number): string => `(SELECT ${sql} AS v FROM ${readParquet([largest.path])} k LIMIT ${count})`;
  const { share } = await workspace.row<{ share: number }>(
    `SELECT avg((v > low AND v < high)::INTEGER) AS share FROM ${first(8000)}, (SELECT min(v) AS low, max(v) AS high FROM ${first(500)})`,
  );
  return share > 0.5;
}

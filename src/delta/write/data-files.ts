import { randomUUID } from 'node:crypto';
import { filtered, findColumn, namesOf, project, unusedName, type Relation } from '../../workspace/relation.js';
import { nameList, quoteName, quoteText, readParquet } from '../../workspace/sql.js';
import type { Workspace } from '../../workspace/workspace.js';
import type { FileAction } from '../actions.js';
import { uriOf, type TableFiles } from '../table-files.js';
import { statisticsText, type MeasuredField, type WrittenFile } from './statistics.js';

/** Small enough that a change to a few keys rewrites little. */
export const ROWS_PER_FILE = 200_000;

const PARQUET = 'FORMAT parquet, WRITE_BLOOM_FILTER false, RETURN_STATS';
/** The writer holds a row group and a dictionary of each column in memory, so with more columns both shrink. */
const COLUMNS_AT_FULL_SIZE = 64;
const MAX_COLUMNS_WITH_DICTIONARIES = 200;
/** Building dictionaries takes up to a fifth of the time to write. Change files are seldom read, so they get small ones. */
const DICTIONARY_ENTRIES = { data: 2 ** 14, changes: 2 ** 10 };
const MAX_FOLDER_NAME = 120;

/** All its names are physical. */
export interface FileLayout {
  partitionColumns: string[];
  /** Rows that are near in these columns share a file. */
  clusterBy: string[];
  isChangeData: boolean;
  measured: MeasuredField[];
  /** For DuckDB's option FIELD_IDS, if the table maps its columns. */
  fieldIds: string | undefined;
  /** Lets each thread write files of its own, which is quicker. */
  isLarge: boolean;
}

/** Writes rows as local Parquet files, and gives each its path in the table and its action for the log. */
export async function writeDataFiles(
  files: TableFiles,
  rows: Relation,
  layout: FileLayout,
): Promise<{ file: string; path: string; action: FileAction }[]> {
  const { partitionColumns, clusterBy, isChangeData, measured } = layout;
  const written = [];
  for (const partition of await partitionsOf(files.workspace, rows, partitionColumns)) {
    const inFile = clusterBy.filter((name) => findColumn(partition.rows.columns, name));
    for (const file of await writeClustered(files, partition.rows, { ...layout, clusterBy: inFile }))
      written.push({ ...partition, file });
  }
  return written.map(({ partitionValues, file }) => {
    const folders = Object.entries(partitionValues).map(([name, value]) => folderName(name, value));
    const path = [...(isChangeData ? ['_change_data'] : []), ...folders, `part-${randomUUID()}.snappy.parquet`].join(
      '/',
    );
    const action = {
      path: uriOf(path),
      partitionValues,
      size: Number(file.file_size_bytes),
      ...(!isChangeData && { modificationTime: Date.now(), stats: statisticsText(file, measured) }),
    };
    return { path, file: file.filename, action };
  });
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

/** Most rows arrive nearly in order, so they are sorted only if they turn out not to be. */
async function writeClustered(
  { workspace, storage }: TableFiles,
  rows: Relation,
  { clusterBy, isLarge, isChangeData, fieldIds }: FileLayout,
): Promise<WrittenFile[]> {
  const scaled = (size: number): number => Math.floor(size * Math.min(1, COLUMNS_AT_FULL_SIZE / rows.columns.length));
  const entries = DICTIONARY_ENTRIES[isChangeData ? 'changes' : 'data'];
  const format = `${PARQUET}, ROW_GROUP_SIZE ${scaled(ROWS_PER_FILE / 2)}, DICTIONARY_SIZE_LIMIT ${rows.columns.length > MAX_COLUMNS_WITH_DICTIONARIES ? 0 : scaled(entries)}${fieldIds ? `, FIELD_IDS ${fieldIds}` : ''}`;
  const copy = async (query: string, options = '', path = workspace.scratchPath()): Promise<WrittenFile[]> =>
    (await workspace.rows<WrittenFile>(`COPY (${query}) TO ${quoteText(path)} (${format}${options})`)).filter(
      (file) => file.count !== '0',
    );
  const folder = workspace.scratchPath();
  const write = (): Promise<WrittenFile[]> =>
    copy(
      `FROM ${rows.sql}`,
      `, ROW_GROUPS_PER_FILE ${Math.round(ROWS_PER_FILE / scaled(ROWS_PER_FILE / 2))}, PER_THREAD_OUTPUT ${isLarge}`,
      folder,
    );
  const unsorted = await (storage.flushDuring?.(folder, write) ?? write());
  const count = unsorted.reduce((sum, file) => sum + Number(file.count), 0);
  const written = `FROM ${readParquet(unsorted.map((file) => file.filename))}`;
  // Each thread writes its own files, so a few rows can end up in several. Those are joined.
  if (unsorted.length > 1 && count <= ROWS_PER_FILE) return copy(written);
  if (count <= 2 * ROWS_PER_FILE || !clusterBy[0] || !(await isShuffled(workspace, unsorted, quoteName(clusterBy[0]))))
    return unsorted;

  const position = unusedName(rows.columns, '_position');
  const sorted = await workspace.store(
    `SELECT *, row_number() OVER () - 1 AS ${position} FROM (${written} ORDER BY ${nameList(clusterBy)})`,
  );
  const files = [];
  for (let first = 0; first < sorted.rowCount; first += ROWS_PER_FILE)
    files.push(
      ...(await copy(
        `SELECT * EXCLUDE (${position}) FROM ${sorted.sql} WHERE ${position} >= ${first} AND ${position} < ${first + ROWS_PER_FILE}`,
      )),
    );
  return files;
}

/** Tells from a sample: in shuffled rows, most of the first 8,000 keys lie within the range of the first 500. */
async function isShuffled(workspace: Workspace, files: WrittenFile[], column: string): Promise<boolean> {
  const largest = files.reduce((a, b) => (Number(a.count) >= Number(b.count) ? a : b));
  const first = (count: number): string =>
    `(SELECT ${column} AS k FROM ${readParquet([largest.filename])} LIMIT ${count})`;
  const { share } = await workspace.row<{ share: number }>(
    `SELECT avg((k > low AND k < high)::INTEGER) AS share FROM ${first(8000)}, (SELECT min(k) AS low, max(k) AS high FROM ${first(500)})`,
  );
  return share > 0.5;
}

import { DuckDBTypeId } from '@duckdb/node-api';
import { randomUUID } from 'node:crypto';
import { availableParallelism } from 'node:os';
import { mapConcurrently } from '../../concurrency.js';
import { filtered, findColumn, namesOf, project, type Relation } from '../../workspace/relation.js';
import { nameList, quoteName, quoteText, readParquet } from '../../workspace/sql.js';
import type { Workspace } from '../../workspace/workspace.js';
import type { FileAction } from '../actions.js';
import type { TableFiles } from '../table-files.js';
import { measured, statisticsText, type WrittenFile } from './statistics.js';

/** Small enough that a change to a few keys rewrites little. */
export const ROWS_PER_FILE = 200_000;

const PARQUET = `FORMAT parquet, ROW_GROUP_SIZE ${ROWS_PER_FILE / 2}, RETURN_STATS`;
const MAX_FOLDER_NAME = 120;

export interface FileLayout {
  partitionColumns: string[];
  /** Rows that are near in these columns share a file. */
  clusterBy: string[];
  isChangeData: boolean;
}

/** Writes rows as Parquet files in the table's folder, and describes them for the log. */
export async function writeDataFiles(files: TableFiles, rows: Relation, layout: FileLayout): Promise<FileAction[]> {
  const { partitionColumns, clusterBy, isChangeData } = layout;
  const written = [];
  for (const partition of await partitionsOf(files.workspace, rows, partitionColumns)) {
    const inFile = clusterBy.filter((name) => findColumn(partition.rows.columns, name));
    for (const file of await writeClustered(files.workspace, partition.rows, inFile)) written.push({ ...partition, file });
  }
  return mapConcurrently(written, async ({ partitionValues, rows: { columns }, file }) => {
    const folders = Object.entries(partitionValues).map(([name, value]) => folderName(name, value));
    const path = [...(isChangeData ? ['_change_data'] : []), ...folders, `part-${randomUUID()}.snappy.parquet`].join('/');
    return {
      path: await files.upload(path, file.filename),
      partitionValues,
      size: Number(file.file_size_bytes),
      ...(!isChangeData && { modificationTime: Date.now(), stats: statisticsText(file, columns) }),
    };
  });
}

/** Readers take partition values from the log, so a folder's name only has to be harmless. */
function folderName(column: string, value: string | null): string {
  const name = [column, value ?? '__HIVE_DEFAULT_PARTITION__'].map(encodeURIComponent).join('=').slice(0, MAX_FOLDER_NAME);
  return name.replaceAll('*', '%2A').replace(/\.$/, '%2E');
}

async function partitionsOf(
  workspace: Workspace,
  rows: Relation,
  names: string[],
): Promise<{ partitionValues: Record<string, string | null>; rows: Relation }[]> {
  if (names.length === 0) return [{ partitionValues: {}, rows }];
  const sorted = await workspace.store(`FROM ${rows.sql} ORDER BY ${nameList(names)}`);
  const texts = names.map((name) => `${quoteName(name)}::VARCHAR AS ${quoteName(name)}`);
  const all = await workspace.rows<Record<string, string | null>>(`SELECT DISTINCT ${texts.join(', ')} FROM ${sorted.sql}`);
  const others = namesOf(rows.columns).filter((name) => !names.includes(name));
  return all.map((partitionValues) => {
    const tests = Object.entries(partitionValues).map(([name, value]) => `${quoteName(name)} ${value === null ? 'IS NULL' : `= ${quoteText(value)}`}`);
    return { partitionValues, rows: project(filtered(sorted, tests.join(' AND ')), others) };
  });
}

/** Most rows arrive nearly in order, so they are sorted only if the files turn out to overlap. */
async function writeClustered(workspace: Workspace, rows: Relation, clusterBy: string[]): Promise<WrittenFile[]> {
  const copy = async (query: string, options: string): Promise<WrittenFile[]> =>
    (await workspace.rows<WrittenFile>(`COPY (${query}) TO ${quoteText(workspace.scratchPath())} (${options})`)).filter((file) => file.count !== '0');
  const unsorted = await copy(`FROM ${rows.sql}`, `${PARQUET}, ROW_GROUPS_PER_FILE 2`);
  if (!overlapWidely(unsorted, rows, clusterBy[0])) return unsorted;

  const sorted = await workspace.store(
    `SELECT *, row_number() OVER () - 1 AS __n FROM (FROM ${readParquet(unsorted.map((file) => file.filename))} ORDER BY ${nameList(clusterBy)})`,
  );
  const files = [];
  for (let first = 0; first < sorted.rowCount; first += ROWS_PER_FILE)
    files.push(...(await copy(`SELECT * EXCLUDE (__n) FROM ${sorted.sql} WHERE __n >= ${first} AND __n < ${first + ROWS_PER_FILE}`, PARQUET)));
  return files;
}

/** Threads that write side by side overlap a little even when their rows are in order. */
function overlapWidely(files: WrittenFile[], rows: Relation, name: string | undefined): boolean {
  const column = name === undefined ? undefined : findColumn(rows.columns, name);
  if (!column) return false;
  const { VARCHAR, DATE, TIMESTAMP, TIMESTAMP_TZ } = DuckDBTypeId;
  const comparable = [VARCHAR, DATE, TIMESTAMP, TIMESTAMP_TZ].includes(column.type.typeId) ? String : Number;
  const ranges = files.map((file) => ({ min: comparable(measured(file, column.name, 'min')), max: comparable(measured(file, column.name, 'max')) }));
  return ranges.some(({ min: point }) => ranges.filter(({ min, max }) => min <= point && point < max).length > availableParallelism() + 1);
}

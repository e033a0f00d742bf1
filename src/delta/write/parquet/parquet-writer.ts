import type { DuckDBConnection } from '@duckdb/node-api';
import { stat } from 'node:fs/promises';
import { MANY_COLUMNS } from '../../../workspace/budget.js';
import { unusedName, type Relation } from '../../../workspace/relation.js';
import { COMPACT } from '../../../workspace/row-files.js';
import { quoteText } from '../../../workspace/sql.js';
import type { Workspace } from '../../../workspace/workspace.js';
import { readContents, type Contents } from './footer.js';
import type { MeasuredField } from './chunk-statistics.js';
import { statisticsText } from './statistics.js';

/** Small enough that a change to a few keys rewrites little. */
export const ROWS_PER_FILE = 200_000;
const ROW_GROUPS_PER_FILE = 2;
/**
 * Each thread holds a decoded row group in memory, and copies while it encodes, so long rows end a row group early: at an
 * eighth of a thread's share of memory, but within 8 and 32 MiB.
 */
const MEMORY_PER_THREAD = `parse_formatted_bytes(current_setting('memory_limit')) // current_setting('threads')`;
const ROW_GROUP_BYTES = `(least(greatest(${MEMORY_PER_THREAD} // 8, ${8 * 2 ** 20}), ${32 * 2 ** 20})::BIGINT)`;
/** DuckDB takes this many rows at a time, so it does not split fewer into row groups. */
const ROWS_PER_CHUNK = 2048;

/** The writer holds a row group and a dictionary of each column in memory, so with more columns both shrink. */
const COLUMNS_AT_FULL_SIZE = 64;
/** Building dictionaries takes up to a fifth of the time to write. Change files are seldom read, so they get small ones. */
const DICTIONARY_ENTRIES = { data: 2 ** 14, changes: 2 ** 10 };

export type Codec = 'snappy' | 'zstd';

/** A local file. */
export interface ParquetFile extends Pick<Contents, 'rowCounts'> {
  path: string;
  size: number;
  /** For its `add` action. */
  stats: string;
}

export interface WriterOptions {
  isChangeData: boolean;
  codec?: Codec;
  /** They are quicker and smaller, but not every reader knows them. */
  hasNewEncodings?: boolean;
  /** For DuckDB's option FIELD_IDS, if the table maps its columns. */
  fieldIds?: string;
  measured?: MeasuredField[];
}

export async function describeFile(path: string, contents: Contents, measured: MeasuredField[]): Promise<ParquetFile> {
  const stats = statisticsText(contents.columns, rowCountOf([contents]), measured);
  return { path, size: (await stat(path)).size, rowCounts: contents.rowCounts, stats };
}

export function rowCountOf(files: Pick<Contents, 'rowCounts'>[]): number {
  return files.flatMap(({ rowCounts }) => rowCounts).reduce((sum, count) => sum + count, 0);
}

/** How many rows like those of these files fill one. */
export function rowsPerFile(files: ParquetFile[]): number {
  const counts = files.flatMap(({ rowCounts }) => (rowCounts.length > 1 ? rowCounts : []));
  const mostRows = counts.reduce((most, count) => Math.max(most, count), 0);
  return Math.min(ROWS_PER_FILE, ROW_GROUPS_PER_FILE * mostRows || Infinity);
}

/** Writes a query's rows, in any order, as local Parquet files whose row groups fit in memory. No file is empty. */
export class ParquetWriter {
  private readonly options: string[];
  private readonly rowGroupLimits: string;
  private readonly measured: MeasuredField[];

  constructor(
    private readonly workspace: Workspace,
    columnCount: number,
    { isChangeData, fieldIds, codec, hasNewEncodings, measured = [] }: WriterOptions,
  ) {
    this.measured = isChangeData ? [] : measured;
    const scaled = (size: number): number => Math.floor(size * Math.min(1, COLUMNS_AT_FULL_SIZE / columnCount));
    const entries = scaled(DICTIONARY_ENTRIES[isChangeData ? 'changes' : 'data']);
    this.rowGroupLimits = `ROW_GROUP_SIZE ${scaled(ROWS_PER_FILE / ROW_GROUPS_PER_FILE)}, ROW_GROUP_SIZE_BYTES ${ROW_GROUP_BYTES}`;
    this.options = [
      'FORMAT parquet, WRITE_BLOOM_FILTER false',
      `DICTIONARY_SIZE_LIMIT ${columnCount > MANY_COLUMNS ? 0 : entries}`,
      ...(codec === 'zstd' ? [COMPACT] : []),
      ...(hasNewEncodings ? ['PARQUET_VERSION v2'] : []),
      ...(fieldIds ? [`FIELD_IDS ${fieldIds}`] : []),
    ];
  }

  /** Writes as many files as the rows fill. */
  writeFiles(query: string, folder: string, perThread: boolean): Promise<ParquetFile[]> {
    return this.copy(query, folder, [`ROW_GROUPS_PER_FILE ${ROW_GROUPS_PER_FILE}, PER_THREAD_OUTPUT ${perThread}`]);
  }

  /** Writes a file for each group of rows. `group` is SQL for the number of that of the row `k`. */
  writeGroups(rows: Relation, group: string, folder: string): Promise<ParquetFile[]> {
    const name = unusedName(rows.columns, 'file_number');
    return this.copy(`SELECT *, ${group} AS ${name} FROM ${rows.sql} k`, folder, [`PARTITION_BY ${name}`]);
  }

  /** Writes at most `rowCount` rows, in their order, as one row group. The caller knows that they fit in memory. */
  async writeRowGroup(connection: DuckDBConnection, query: string, path: string, rowCount: number): Promise<void> {
    const options = [...this.options, `ROW_GROUP_SIZE ${rowCount + 2 * ROWS_PER_CHUNK}`];
    await connection.run(`COPY (${query}) TO ${quoteText(path)} (${options.join(', ')})`);
  }

  private async copy(query: string, folder: string, moreOptions: string[]): Promise<ParquetFile[]> {
    const { workspace } = this;
    const options = [...this.options, this.rowGroupLimits, 'RETURN_FILES', ...moreOptions];
    const statement = `COPY (${query}) TO ${quoteText(folder)} (${options.join(', ')})`;
    // DuckDB limits row groups in bytes only while it need not keep the order of rows.
    const { Files } = await workspace.engine.inAnyOrder(() => workspace.row<{ Files: string[] }>(statement));
    const written = [];
    for (const path of Files) written.push(await describeFile(path, await readContents(path), this.measured));
    return written.filter((file) => rowCountOf([file]) > 0);
  }
}

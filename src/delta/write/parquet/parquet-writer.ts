import type { DuckDBConnection } from '@duckdb/node-api';
import { MANY_COLUMNS } from '../../../workspace/budget.js';
import { unusedName, type Relation } from '../../../workspace/relation.js';
import { COMPACT } from '../../../workspace/row-files.js';
import { pathList, quoteText } from '../../../workspace/sql.js';
import type { Workspace } from '../../../workspace/workspace.js';
import type { WrittenFile } from './statistics.js';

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

export interface ParquetFile extends WrittenFile {
  /** Only for a file that has several. */
  rowGroups?: { count: number; mostRows: number };
}

interface Footer {
  count: number;
  mostRows: number;
  /** The paths of the columns that have NaN in some row group, with a comma and a space between the names. */
  withNaN: string[];
}

/** How many rows like those of these files fill one. */
export function rowsPerFile(files: ParquetFile[]): number {
  const mostRows = files.reduce((most, { rowGroups }) => Math.max(most, rowGroups?.mostRows ?? 0), 0);
  return Math.min(ROWS_PER_FILE, ROW_GROUPS_PER_FILE * mostRows || Infinity);
}

/** Writes a query's rows, in any order, as local Parquet files whose row groups fit in memory. No file is empty. */
export class ParquetWriter {
  private readonly options: string[];
  private readonly rowGroupLimits: string;

  constructor(
    private readonly workspace: Workspace,
    columnCount: number,
    { isChangeData, fieldIds, codec }: { isChangeData: boolean; fieldIds: string | undefined; codec?: Codec },
  ) {
    const scaled = (size: number): number => Math.floor(size * Math.min(1, COLUMNS_AT_FULL_SIZE / columnCount));
    const entries = scaled(DICTIONARY_ENTRIES[isChangeData ? 'changes' : 'data']);
    this.rowGroupLimits = `ROW_GROUP_SIZE ${scaled(ROWS_PER_FILE / ROW_GROUPS_PER_FILE)}, ROW_GROUP_SIZE_BYTES ${ROW_GROUP_BYTES}`;
    this.options = [
      'FORMAT parquet, WRITE_BLOOM_FILTER false',
      `DICTIONARY_SIZE_LIMIT ${columnCount > MANY_COLUMNS ? 0 : entries}`,
      ...(codec === 'zstd' ? [COMPACT] : []),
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

  private async copy(query: string, path: string, moreOptions: string[]): Promise<ParquetFile[]> {
    const { workspace } = this;
    const options = [...this.options, this.rowGroupLimits, 'RETURN_STATS', ...moreOptions];
    const statement = `COPY (${query}) TO ${quoteText(path)} (${options.join(', ')})`;
    // DuckDB limits row groups in bytes only while it need not keep the order of rows.
    const written = await workspace.engine.inAnyOrder(() => workspace.rows<WrittenFile>(statement));
    const footers = await this.footersOf(written.filter((file) => Number(file.count) > ROWS_PER_CHUNK));
    return written.filter((file) => file.count !== '0').map((file) => withFooter(file, footers.get(file.filename)));
  }

  /** Of the files that have several row groups. */
  private async footersOf(files: WrittenFile[]): Promise<Map<string, Footer>> {
    if (files.length === 0) return new Map();
    const lacksBounds = `type IN ('FLOAT', 'DOUBLE') AND coalesce(stats_min_value, stats_max_value) IS NULL AND stats_null_count < num_values`;
    const footers = await this.workspace.rows<Footer & { path: string }>(
      `SELECT file_name AS path, max(row_group_id)::INTEGER + 1 AS count, max(row_group_num_rows)::INTEGER AS "mostRows",
         coalesce(list(path_in_schema) FILTER (${lacksBounds}), []) AS "withNaN"
       FROM parquet_metadata(${pathList(files.map((file) => file.filename))}) GROUP BY 1 HAVING max(row_group_id) > 0`,
    );
    return new Map(footers.map((footer) => [footer.path, footer]));
  }
}

/** DuckDB reports NaN only in a file's last row group, and leaves any other that has one out of the file's bounds. */
function withFooter(file: WrittenFile, footer: Footer | undefined): ParquetFile {
  if (!footer) return file;
  const { count, mostRows, withNaN } = footer;
  const hasNaN = (key: string): boolean =>
    withNaN.includes(key.slice(1, -1).replaceAll('"."', ', ').replaceAll('""', '"'));
  const statistics = file.column_statistics.map(({ key, value }) => ({
    key,
    value: hasNaN(key) ? value.filter((measure) => measure.key === 'null_count') : value,
  }));
  return { ...file, column_statistics: statistics, rowGroups: { count, mostRows } };
}

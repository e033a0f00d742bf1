/** Rows of the workspace that are kept in scratch Parquet files. */
import { DuckDBTypeId, type DuckDBType } from '@duckdb/node-api';
import type { Column, StoredRelation } from './relation.js';
import { quoteText, readParquet } from './sql.js';

/** Each thread holds a row group in memory, so it has few rows, and fewer the more columns they have. */
const MAX_ROWS_PER_GROUP = 30_720;
const MAX_VALUES_PER_GROUP = 2_000_000;

const { BOOLEAN, TINYINT, UTINYINT, SMALLINT, INTEGER, BIGINT, UBIGINT, FLOAT, DOUBLE, DECIMAL } = DuckDBTypeId;
const { VARCHAR, BLOB, UUID, DATE, TIME, TIMESTAMP, TIMESTAMP_TZ } = DuckDBTypeId;
const NUMBERS = [BOOLEAN, TINYINT, UTINYINT, SMALLINT, INTEGER, BIGINT, UBIGINT, FLOAT, DOUBLE, DECIMAL];
const PLAIN_TYPES = [...NUMBERS, VARCHAR, BLOB, UUID, DATE, TIME, TIMESTAMP, TIMESTAMP_TZ];

/** Options that make a file about half as large, for a tenth more time. */
export const COMPACT = 'COMPRESSION zstd, COMPRESSION_LEVEL 1';

export interface RowFile {
  path: string;
  rowCount: number;
}

/** Whether Parquet gives this type back, with the same values. */
export function survivesParquet(type: DuckDBType): boolean {
  if (type.typeId === DuckDBTypeId.LIST) return survivesParquet(type.valueType);
  if (type.typeId === DuckDBTypeId.MAP) return survivesParquet(type.keyType) && survivesParquet(type.valueType);
  if (type.typeId === DuckDBTypeId.STRUCT)
    return !type.entryNames.includes('') && type.entryTypes.every(survivesParquet);
  return PLAIN_TYPES.includes(type.typeId);
}

/** The statement that writes a query's rows to a file, quickly and in little memory. */
export function copyToParquet(query: string, path: string, columnCount: number, moreOptions: string[] = []): string {
  const rowsPerGroup = Math.min(MAX_ROWS_PER_GROUP, Math.ceil(MAX_VALUES_PER_GROUP / columnCount));
  const options = [`FORMAT parquet, ROW_GROUP_SIZE ${rowsPerGroup}, DICTIONARY_SIZE_LIMIT 0, WRITE_BLOOM_FILTER false`];
  return `COPY (${query}) TO ${quoteText(path)} (${[...options, ...moreOptions].join(', ')})`;
}

export function rowsOfFiles(files: RowFile[], columns: Column[]): StoredRelation {
  const rowCount = files.reduce((sum, file) => sum + file.rowCount, 0);
  return { sql: readParquet(files.map(({ path }) => path)), columns, rowCount, isInFiles: true };
}

import { BIGINT, INTEGER } from '@duckdb/node-api';
import { byKeys, unusedName, withKeys, type Column, type Relation } from '../../workspace/relation.js';
import { quoteName } from '../../workspace/sql.js';
import { columnsWithNulls } from '../../table/local-rows.js';
import type { Workspace } from '../../workspace/workspace.js';
import { filesHolding } from '../read/pruning.js';
import type { LiveFile } from '../read/row-set.js';
import { ROW_NUMBER, scanLiveRows, type AddedColumn } from '../read/scan.js';
import { columnsOf, type Schema } from '../log/schema.js';
import type { TableFiles } from '../table-files.js';
import { BatchReader } from './batches.js';
import type { DeltaTransaction } from './transaction.js';

/** Two more columns of stored rows: the index of each row's file among `files`, and its number within that file. */
export interface Places {
  files: LiveFile[];
  fileColumn: string;
  rowColumn: string;
}

export type LocatedRows = Relation & Places;

function fileIndexAmong(files: LiveFile[], columns: Column[]): AddedColumn {
  const indexes = new Map(files.map((file, index) => [file, index]));
  return { name: unusedName(columns, '_file'), type: INTEGER, valueIn: ({ file }) => String(indexes.get(file)) };
}

/** With a plain equality, DuckDB decodes the other columns only where the key can match. */
async function pickerOf(workspace: Workspace, keys: Relation): Promise<(rows: Relation) => Relation> {
  const hasNull = (await columnsWithNulls(workspace, keys)).includes(true);
  return (rows) => (hasNull ? withKeys(rows, keys) : byKeys(rows, 'SEMI', keys));
}

/** The columns that tell where each row of these files is. */
export function placeColumns(files: LiveFile[], columns: Column[]): [file: AddedColumn, row: AddedColumn] {
  return [
    fileIndexAmong(files, columns),
    { name: unusedName(columns, '_row'), type: BIGINT, valueIn: () => ROW_NUMBER },
  ];
}

/** The files whose statistics do not rule out all of these keys. */
export function filesNear({ tableFiles, schema, files }: DeltaTransaction, keys: Relation): Promise<LiveFile[]> {
  return filesHolding(tableFiles.workspace, schema, files, keys);
}

/** Copies the rows of some keys into the workspace, reading only the files that may hold them. */
export async function locate(transaction: DeltaTransaction, keys: Relation, near?: LiveFile[]): Promise<LocatedRows> {
  const { tableFiles, schema, columns } = transaction;
  const files = near ?? (await filesNear(transaction, keys));
  const [fileIndex, rowNumber] = placeColumns(files, columns);
  const pick = await pickerOf(tableFiles.workspace, keys);
  const reader = new BatchReader(tableFiles, schema, [fileIndex, rowNumber]);
  const rows = await reader.collect(files, (all) => `FROM ${pick(all).sql}`);
  return { ...rows, files, fileColumn: fileIndex.name, rowColumn: rowNumber.name };
}

/** All the rows of some files, which are not copied. */
export async function scanWithPlaces(
  { tableFiles, schema, columns }: DeltaTransaction,
  files: LiveFile[],
): Promise<LocatedRows> {
  const [fileIndex, rowNumber] = placeColumns(files, columns);
  const rows = await scanLiveRows(tableFiles, schema, files, [fileIndex, rowNumber]);
  return { ...rows, files, fileColumn: fileIndex.name, rowColumn: rowNumber.name };
}

/** Those of the files that do have one of the keys, which statistics cannot tell of keys in no order. */
export async function filesWithKeys(
  tableFiles: TableFiles,
  schema: Schema,
  files: LiveFile[],
  keys: Relation,
): Promise<LiveFile[]> {
  const { workspace } = tableFiles;
  const fileIndex = fileIndexAmong(files, columnsOf(schema));
  const pick = await pickerOf(workspace, keys);
  const found = await new BatchReader(tableFiles, schema, [fileIndex]).collect(
    files,
    (all) => `SELECT DISTINCT ${quoteName(fileIndex.name)} AS index FROM ${pick(all).sql}`,
  );
  const indexes = await workspace.rows<{ index: number }>(`FROM ${found.sql} ORDER BY index`);
  return indexes.map(({ index }) => files[index] as LiveFile);
}

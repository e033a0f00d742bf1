/** Selects rows of a table without having all its files on temporary disk at once. */
import { noStoredRows, type Relation } from '../../workspace/relation.js';
import { selectionQuery } from '../../table/local-rows.js';
import { queryColumn } from '../../table/query-column.js';
import type { Selection } from '../../table/table.js';
import { filesHolding } from './pruning.js';
import type { LiveFile } from './row-set.js';
import { scanLiveRows } from './scan.js';
import { columnsOf, type Schema } from '../log/schema.js';
import type { TableFiles } from '../table-files.js';
import { batchesOf, BatchReader, fitTogether } from '../write/batches.js';
import { filesWithKeys } from '../write/locate.js';

const FROM_PARQUET = { hasCollations: false };

export interface Contents {
  schema: Schema;
  files: LiveFile[];
}

/** For `Table.read`. */
export async function readRows(
  tableFiles: TableFiles,
  { schema, files }: Contents,
  selection: Selection,
): Promise<Relation> {
  const { workspace } = tableFiles;
  const { columns, matching } = selection;
  // Data files never change, so a whole table needs no copy. But a few columns take less room than all its files.
  const isSmallerThanFiles = columns.length <= schema.fields.length / 2 && batchesOf(files).length > 1;
  if (!matching && !isSmallerThanFiles) return selectFrom(tableFiles, { schema, files }, selection);
  const near = matching ? await filesHolding(workspace, schema, files, matching) : files;
  if (near.length === 0) return noStoredRows(columns.map((name) => queryColumn(columnsOf(schema), name)));
  return new BatchReader(tableFiles, schema).collect(near, (rows) =>
    selectionQuery(workspace, rows, selection, FROM_PARQUET),
  );
}

/** For `Table.view`. */
export async function viewRows(
  tableFiles: TableFiles,
  { schema, files: all }: Contents,
  selection: Selection,
  near: Relation | undefined,
): Promise<Relation | undefined> {
  let files = near ? await filesHolding(tableFiles.workspace, schema, all, near) : all;
  if (near && !fitTogether(files)) files = await filesWithKeys(tableFiles, schema, files, near);
  return fitTogether(files) ? selectFrom(tableFiles, { schema, files }, selection) : undefined;
}

async function selectFrom(
  tableFiles: TableFiles,
  { schema, files }: Contents,
  selection: Selection,
): Promise<Relation> {
  const { workspace } = tableFiles;
  return workspace.view(
    await selectionQuery(workspace, await scanLiveRows(tableFiles, schema, files), selection, FROM_PARQUET),
  );
}

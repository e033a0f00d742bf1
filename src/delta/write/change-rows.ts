import { BIGINT, INTEGER } from '@duckdb/node-api';
import {
  conform,
  emptyRelation,
  findColumn,
  union,
  unusedName,
  withKeys,
  type Relation,
  type StoredRelation,
} from '../../workspace/relation.js';
import { quoteName, sameValues } from '../../workspace/sql.js';
import type { FileAction } from '../actions.js';
import { filesHolding, liveRowsOf } from '../pruning.js';
import { ROW_NUMBER, type AddedColumn } from '../scan.js';
import { BatchReader } from './batches.js';
import { canMark, markRows } from './mark-rows.js';
import type { DeltaTransaction } from './transaction.js';

/** Rows of a table with two more columns: the index of each row's file among `files`, and its number within that file. */
export type LocatedRows = StoredRelation & { files: FileAction[]; fileColumn: string; rowColumn: string };

export interface RowChanges {
  key: string[];
  /** If given, `replaced` and `removed` hold only those of a key's rows that pass these equality tests. */
  where?: Record<string, string | number>;
  /** One row for each key, and the located rows that they replace. A column that `rows` lacks keeps its values. */
  updates?: { rows: Relation; replaced: Relation };
  /** Located rows. */
  removed?: Relation;
  inserts?: Relation;
  /** Some keys are both removed and inserted, so a row that is in both must be kept out of the change feed. */
  reinserts?: boolean;
}

/** Copies the rows of some keys into the workspace, reading only the files that may hold them. */
export async function locate(transaction: DeltaTransaction, keys: Relation): Promise<LocatedRows> {
  const { tableFiles, schema, columns } = transaction;
  const files = await filesHolding(tableFiles.workspace, schema, transaction.files, keys);
  const indexes = new Map(files.map((file, index) => [file, index]));
  const fileIndex: AddedColumn = {
    name: unusedName(columns, '_file'),
    type: INTEGER,
    valueIn: ({ file }) => String(indexes.get(file)),
  };
  const rowNumber: AddedColumn = { name: unusedName(columns, '_row'), type: BIGINT, valueIn: () => ROW_NUMBER };
  const reader = new BatchReader(tableFiles, schema, [fileIndex, rowNumber]);
  const rows = await reader.collect(files, (all) => `FROM ${withKeys(all, keys).sql}`);
  return { ...rows, files, fileColumn: fileIndex.name, rowColumn: rowNumber.name };
}

/** Marks the changed rows or rewrites just the files that hold them, and records each of those rows for the change feed. */
export async function changeRows(
  transaction: DeltaTransaction,
  located: LocatedRows,
  changes: RowChanges,
): Promise<void> {
  const { tableFiles, schema, columns } = transaction;
  const { key, where, updates, removed, inserts, reinserts } = changes;
  const fileOfRow = `t.${quoteName(located.fileColumn)}`;
  const fileAt = (index: number): FileAction => located.files[index] as FileAction;
  const isIn = (files: FileAction[]): string =>
    `${fileOfRow} IN (${files.map((file) => located.files.indexOf(file)).join()})`;
  const inAllColumns = (rows: Relation | undefined): Relation =>
    rows ? conform(rows, columns) : emptyRelation(columns);

  /** The rows as they are after their update: all of them, or those of some files. */
  function updatedRows(inFiles?: FileAction[]): Relation {
    const setsAllColumns = columns.every(({ name }) => findColumn(updates?.rows.columns ?? [], name));
    if (!updates || (setsAllColumns && !inFiles)) return inAllColumns(updates?.rows);
    const { rows, replaced } = updates;
    const values = columns.map(({ name }) => `${findColumn(rows.columns, name) ? 'k' : 't'}.${quoteName(name)}`);
    const filter = inFiles ? `WHERE ${isIn(inFiles)}` : '';
    return {
      sql: `(SELECT ${values.join(', ')} FROM ${replaced.sql} t JOIN ${rows.sql} k ON ${sameValues(key, 't', 'k')} ${filter})`,
      columns,
    };
  }

  function withoutReinserted(rows: Relation | undefined, otherSide: Relation | undefined): Relation {
    if (!reinserts) return inAllColumns(rows);
    return { sql: `(FROM ${inAllColumns(rows).sql} EXCEPT ALL FROM ${inAllColumns(otherSide).sql})`, columns };
  }

  const oldRows = union(emptyRelation(located.columns), ...[updates?.replaced ?? [], removed ?? []].flat());
  const counts = await tableFiles.workspace.rows<{ file: number; count: string }>(
    `SELECT ${fileOfRow} AS file, count(*) AS count FROM ${oldRows.sql} t GROUP BY 1 ORDER BY 1`,
  );
  const oldRowsIn = new Map(counts.map(({ file, count }) => [fileAt(file), Number(count)]));
  const updatedRowsIn = (files: FileAction[]): Relation =>
    updatedRows(files.length < oldRowsIn.size ? files : undefined);

  async function oldRowNumbersIn(files: FileAction[]): Promise<Map<FileAction, number[]>> {
    const lists = await tableFiles.workspace.rows<{ file: number; numbers: number[] }>(
      `SELECT ${fileOfRow} AS file, list(t.${quoteName(located.rowColumn)}::DOUBLE) AS numbers
       FROM ${oldRows.sql} t WHERE ${isIn(files)} GROUP BY 1`,
    );
    return new Map(lists.map(({ file, numbers }) => [fileAt(file), numbers]));
  }

  function rewrite(files: FileAction[]): Promise<void> {
    // The old rows pass `where`, so its columns can be compared like a key.
    // A test of `t` alone would make DuckDB compare every pair of rows.
    const isOld = sameValues([...key, ...Object.keys(where ?? {})], 't', 'k');
    return new BatchReader(tableFiles, schema).each(
      files,
      (rows, batch) => {
        const kept = { sql: `(SELECT t.* FROM ${rows.sql} t ANTI JOIN ${oldRows.sql} k ON ${isOld})`, columns };
        return transaction.replace(batch, union(kept, updatedRowsIn(batch)));
      },
      (file) => oldRowsIn.get(file) !== liveRowsOf(file),
    );
  }

  await transaction.logChanges(
    {
      update_preimage: inAllColumns(updates?.replaced),
      update_postimage: updatedRows(),
      delete: withoutReinserted(removed, inserts),
      insert: withoutReinserted(inserts, removed),
    },
    oldRowsIn.size > 1,
  );
  const marked = new Map([...oldRowsIn].filter(([file, lost]) => transaction.marksRows && canMark(file, lost)));
  const rewritten = [...oldRowsIn.keys()].filter((file) => !marked.has(file));
  if (rewritten.length > 0) await rewrite(rewritten);
  if (marked.size > 0) await markRows(transaction, marked, oldRowNumbersIn);
  // A marked file cannot take the new values of its rows, so they go with the inserts.
  const updated = updates && marked.size > 0 ? updatedRowsIn([...marked.keys()]) : undefined;
  if (updated || inserts) await transaction.replace([], union(inAllColumns(updated), inAllColumns(inserts)));
}

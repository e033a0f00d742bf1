import { INTEGER } from '@duckdb/node-api';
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
import { passes, quoteName, sameValues } from '../../workspace/sql.js';
import type { FileAction } from '../actions.js';
import { filesHolding, liveRowsOf } from '../pruning.js';
import type { AddedColumn } from '../scan.js';
import { BatchReader } from './batches.js';
import type { DeltaTransaction } from './transaction.js';

/** Rows of a table with one more column, `fileColumn`, which has the index of each row's file among `files`. */
export type LocatedRows = StoredRelation & { files: FileAction[]; fileColumn: string };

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
  const reader = new BatchReader(tableFiles, schema, [fileIndex]);
  const rows = await reader.collect(files, (all) => `FROM ${withKeys(all, keys).sql}`);
  return { ...rows, files, fileColumn: fileIndex.name };
}

/** Rewrites just the files that hold the changed rows, and records each of those rows for the change feed. */
export async function changeRows(
  transaction: DeltaTransaction,
  located: LocatedRows,
  changes: RowChanges,
): Promise<void> {
  const { tableFiles, schema, columns } = transaction;
  const { key, where, updates, removed, inserts, reinserts } = changes;
  const fileOfRow = `t.${quoteName(located.fileColumn)}`;
  const inAllColumns = (rows: Relation | undefined): Relation =>
    rows ? conform(rows, columns) : emptyRelation(columns);

  /** The rows as they are after their update: all of them, or those of some files. */
  function updatedRows(inFiles?: FileAction[]): Relation {
    const setsAllColumns = columns.every(({ name }) => findColumn(updates?.rows.columns ?? [], name));
    if (!updates || (setsAllColumns && !inFiles)) return inAllColumns(updates?.rows);
    const { rows, replaced } = updates;
    const values = columns.map(({ name }) => `${findColumn(rows.columns, name) ? 'k' : 't'}.${quoteName(name)}`);
    const filter = inFiles
      ? `WHERE ${fileOfRow} IN (${inFiles.map((file) => located.files.indexOf(file)).join()})`
      : '';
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
  const oldRowsIn = new Map(counts.map(({ file, count }) => [located.files[file] as FileAction, Number(count)]));

  await transaction.logChanges(
    {
      update_preimage: inAllColumns(updates?.replaced),
      update_postimage: updatedRows(),
      delete: withoutReinserted(removed, inserts),
      insert: withoutReinserted(inserts, removed),
    },
    oldRowsIn.size > 1,
  );
  await new BatchReader(tableFiles, schema).each(
    [...oldRowsIn.keys()],
    async (rows, batch) => {
      const kept = `(SELECT t.* FROM ${rows.sql} t ANTI JOIN ${oldRows.sql} k ON ${sameValues(key, 't', 'k')} AND ${passes(where)})`;
      const updated = updatedRows(batch.length < oldRowsIn.size ? batch : undefined);
      await transaction.replace(batch, union({ sql: kept, columns }, updated));
    },
    (file) => oldRowsIn.get(file) !== liveRowsOf(file),
  );
  if (inserts) await transaction.replace([], inserts);
}

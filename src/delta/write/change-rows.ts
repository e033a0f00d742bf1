import { conform, emptyRelation, findColumn, union, type Relation } from '../../workspace/relation.js';
import { quoteName, sameValues } from '../../workspace/sql.js';
import { fileIdentity, type FileAction } from '../log/actions.js';
import type { LocatedRows } from './locate.js';
import { dueFiles, removeLostRows, rowsByFile, type KeyedWrite } from './lost-rows.js';
import type { DeltaTransaction } from './transaction.js';

const MAX_ROWS_FOR_ONE_THREAD = 10_000;

export interface RowChanges extends KeyedWrite {
  /** One row for each key, and the located rows that they replace. A column that `rows` lacks keeps its values. */
  updates?: { rows: Relation; replaced: Relation };
  /** Located rows. */
  removed?: Relation;
  inserts?: Relation;
  /** Some keys are both removed and inserted, so a row that is in both must be kept out of the change feed. */
  reinserts?: boolean;
}

/** Marks the changed rows or rewrites just the files that hold them, and records each of those rows for the change feed. */
export async function changeRows(
  transaction: DeltaTransaction,
  located: LocatedRows,
  changes: RowChanges,
): Promise<void> {
  const { tableFiles, columns } = transaction;
  const { key, updates, removed, inserts, reinserts } = changes;
  const fileOfRow = `t.${quoteName(located.fileColumn)}`;
  const indexes = new Map(located.files.map((file, index) => [fileIdentity(file), index]));
  const isIn = (files: FileAction[]): string =>
    `${fileOfRow} IN (${files.map((file) => indexes.get(fileIdentity(file))).join()})`;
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

  const losses = await rowsByFile(tableFiles.workspace, located, oldRowsOf(located, changes));
  const areMany = losses.size > 1 && located.rowCount > MAX_ROWS_FOR_ONE_THREAD;
  const updatedRowsIn = (files: FileAction[]): Relation => updatedRows(files.length < losses.size ? files : undefined);

  await transaction.logChanges(
    {
      ...(updates && { update_preimage: updates.replaced, update_postimage: updatedRows() }),
      ...(removed && { delete: withoutReinserted(removed, inserts) }),
      ...(inserts && { insert: withoutReinserted(inserts, removed) }),
    },
    areMany,
  );
  const losing = [...losses].map(([file, rows]) => transaction.lose(file, rows));
  const rewritten = await removeLostRows(
    transaction,
    await dueFiles(transaction, located, changes, losing),
    updatedRowsIn,
  );
  // A file that is not rewritten cannot take the new values of its rows, so they go with the inserts.
  const others = losing.filter((file) => !rewritten.includes(file));
  const updated = updates && others.length > 0 ? updatedRowsIn(others) : undefined;
  if (updated || inserts)
    await transaction.replace([], union(inAllColumns(updated), inAllColumns(inserts)), areMany && others.length > 1);
}

/**
 * As `changeRows`, for many rows, with all the table's columns and no `reinserts`. The updated ones go to files of their
 * own, which also serve the change feed. `lost` are the located rows that are replaced or removed.
 */
export async function moveRows(
  transaction: DeltaTransaction,
  located: LocatedRows,
  changes: RowChanges,
  lost = oldRowsOf(located, changes),
): Promise<void> {
  const { updates, removed, inserts } = changes;
  await transaction.logChanges(
    { ...(updates && { update_preimage: updates.replaced }), ...(removed && { delete: removed }) },
    true,
  );
  const losses = await rowsByFile(transaction.tableFiles.workspace, located, lost);
  const losing = [...losses].map(([file, rows]) => transaction.lose(file, rows));
  await removeLostRows(transaction, await dueFiles(transaction, located, changes, losing));
  if (updates) await transaction.addChanged(updates.rows, 'update_postimage');
  if (inserts) await transaction.addChanged(inserts, 'insert');
}

function oldRowsOf(located: LocatedRows, { updates, removed }: RowChanges): Relation {
  return union(emptyRelation(located.columns), ...[updates?.replaced ?? [], removed ?? []].flat());
}

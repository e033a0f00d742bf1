import { withoutReinserted } from '../../table/key-diff.js';
import { conform, emptyRelation, findColumn, union, type Relation } from '../../workspace/relation.js';
import { quoteName } from '../../workspace/sql.js';
import { fileIdentity, type FileAction } from '../log/actions.js';
import { type Updates, pairedRows, rewriteChangedColumns } from './changed-columns.js';
import type { Places } from './locate.js';
import { dueFiles, removeLostRows, rowsByFile, type KeyedWrite } from './lost-rows.js';
import type { DeltaTransaction } from './transaction.js';

const MAX_ROWS_FOR_ONE_THREAD = 10_000;

/** Stored rows come with their places. */
export interface RowChanges extends KeyedWrite {
  updates?: Updates;
  removed?: Relation;
  inserts?: Relation;
  /** The keys and places of both `replaced` and `removed`. */
  lost: Relation;
  /** Some keys are both removed and inserted, so a row that is in both must be kept out of the change feed. */
  reinserts?: boolean;
  /**
   * The new rows are encoded once, into files of their own that also serve the change feed. Otherwise an updated row
   * joins the rest of its file, so that small changes leave no small files, and the new rows are read several times.
   */
  isLarge?: boolean;
}

/** Marks the changed rows or rewrites just the files that hold them, and records each of those rows for the change feed. */
export async function writeDifference(
  transaction: DeltaTransaction,
  places: Places,
  changes: RowChanges,
): Promise<void> {
  const { tableFiles, columns } = transaction;
  const { key, updates, removed, inserts, lost, reinserts, isLarge } = changes;
  const indexes = new Map(places.files.map((file, index) => [fileIdentity(file), index]));
  const isIn = (files: FileAction[]): string =>
    `t.${quoteName(places.fileColumn)} IN (${files.map((file) => indexes.get(fileIdentity(file))).join()})`;
  const inAllColumns = (rows: Relation | undefined): Relation =>
    rows ? conform(rows, columns) : emptyRelation(columns);
  const losses = await rowsByFile(tableFiles.workspace, places, lost);

  /** The rows as they are after their update: all of them, or those of some files. */
  function updatedRows(inFiles?: FileAction[]): Relation {
    const isOfAll = !inFiles || inFiles.length === losses.size;
    const setsAllColumns = columns.every(({ name }) => findColumn(updates?.rows.columns ?? [], name));
    if (!updates || (setsAllColumns && isOfAll)) return inAllColumns(updates?.rows);
    const { from, values } = pairedRows(updates, key, columns);
    return { sql: `(SELECT ${values.join(', ')} FROM ${from} ${isOfAll ? '' : `WHERE ${isIn(inFiles)}`})`, columns };
  }

  function netRows(rows: Relation | undefined, otherSide: Relation | undefined): Relation {
    if (!reinserts) return inAllColumns(rows);
    return withoutReinserted(inAllColumns(rows), inAllColumns(otherSide));
  }

  const lostCount = [...losses.values()].reduce((sum, { count }) => sum + count, 0);
  const areMany = isLarge || (losses.size > 1 && lostCount > MAX_ROWS_FOR_ONE_THREAD);
  await transaction.logChanges(
    {
      ...(updates && !isLarge && { update_preimage: updates.replaced, update_postimage: updatedRows() }),
      ...(removed && { delete: netRows(removed, inserts) }),
      ...(inserts && !isLarge && { insert: netRows(inserts, removed) }),
    },
    areMany,
  );
  if (updates && isLarge)
    await transaction.logReplaced(removed ? await rowsByFile(tableFiles.workspace, places, updates.replaced) : losses);
  const losing = [...losses].map(([file, rows]) => transaction.lose(file, rows));
  const due = await dueFiles(transaction, changes, losing);
  const isAlone = !isLarge && !changes.manyWrites;
  const rewritten = updates && isAlone ? await rewriteChangedColumns(transaction, places, { key, updates }, due) : [];
  const rest = due.filter((file) => !rewritten.includes(file));
  rewritten.push(...(await removeLostRows(transaction, rest, isLarge ? undefined : updatedRows)));
  if (isLarge) {
    if (updates) await transaction.addChanged(updatedRows(), 'update_postimage');
    if (inserts) await transaction.addChanged(inserts, 'insert');
    return;
  }
  // A file that is not rewritten cannot take the new values of its rows, so they go with the inserts.
  const others = losing.filter((file) => !rewritten.includes(file));
  const updated = updates && others.length > 0 ? updatedRows(others) : undefined;
  if (updated || inserts)
    await transaction.replace([], union(inAllColumns(updated), inAllColumns(inserts)), areMany && others.length > 1);
}

/** Finds where the rows of a merge's keys are, compares them, and has the difference written. */
import { findColumn, namesOf, type Relation } from '../../workspace/relation.js';
import { diffByKey, findChangingColumns, isEmptyDiff, type Sides } from '../../table/key-diff.js';
import { columnsWithNulls } from '../../table/local-rows.js';
import type { Counts } from '../../table/table.js';
import { totalLiveRowsOf } from '../read/pruning.js';
import { totalSizeOf } from '../table-files.js';
import { fitTogether } from './batches.js';
import { CHANGE_TYPE } from './parquet/data-files.js';
import { filesNear, locate, scanWithPlaces } from './locate.js';
import type { KeyedWrite } from './lost-rows.js';
import type { DeltaTransaction } from './transaction.js';
import { writeDifference } from './write-difference.js';

/**
 * A merge is large if it has this share of the rows of the files that it touches, and those are not tiny. One write among
 * many needs less, since a file with copied columns can hold the rows of eight shards, and a shard can touch two.
 */
const LARGE_MERGE = {
  alone: { shareOfRows: 1 / 5, fileBytes: 2 ** 20 },
  amongMany: { shareOfRows: 1 / 20, fileBytes: 1 },
};

/** The first shard of a change finds them for all. */
const changingColumns = new WeakMap<DeltaTransaction, string[]>();

/** For `Table.merge`. */
export async function mergeRows(
  transaction: DeltaTransaction,
  writing: KeyedWrite,
  given: Relation,
  keys: Relation | 'all',
): Promise<Counts> {
  const { columns, tableFiles } = transaction;
  const { workspace } = tableFiles;
  const { key } = writing;
  const files = keys === 'all' ? transaction.files : await filesNear(transaction, keys);
  const least = LARGE_MERGE[writing.manyWrites ? 'amongMany' : 'alone'];
  const isLarge = (count: number): boolean =>
    totalSizeOf(files) >= least.fileBytes && count >= least.shareOfRows * totalLiveRowsOf(files);

  // Many rows stay in their files, which must be on temporary disk meanwhile. A few are copied.
  const staysInFiles =
    keys === 'all' ||
    (isLarge(Infinity) &&
      fitTogether(files) &&
      isLarge(await workspace.count(keys)) &&
      !(await columnsWithNulls(workspace, keys)).includes(true));
  const stored = staysInFiles ? await scanWithPlaces(transaction, files) : await locate(transaction, keys, files);
  const rows = staysInFiles ? given : await workspace.stored(given);
  const placeColumns = [stored.fileColumn, stored.rowColumn];
  const sides = { key, stored, rows, placeColumns, keys: staysInFiles && keys !== 'all' ? keys : undefined };
  const hashed = staysInFiles ? await columnsToHash(transaction, sides) : namesOf(rows.columns);
  const diff = await diffByKey(workspace, sides, hashed);

  const { counts, has, replaced, removed, places } = diff;
  if (isEmptyDiff(diff)) return counts;
  if (!has.updates && !has.removals) {
    await transaction.append(diff.inserts);
    return counts;
  }
  // A change file that is made from a data file needs a name for the type of change.
  const changesMany = isLarge(counts.updated + counts.deleted) && !has.reinserts && !findColumn(columns, CHANGE_TYPE);
  // Rows that are read several times are copied, since an expression such as uuid() must give each one value.
  const settled = async (some: Relation): Promise<Relation> =>
    staysInFiles && !changesMany ? workspace.stored(some) : some;
  await writeDifference(transaction, stored, {
    ...writing,
    ...(has.updates && { updates: { rows: await settled(diff.updates), replaced: await settled(replaced) } }),
    ...(has.removals && { removed }),
    ...(has.inserts && { inserts: await settled(diff.inserts) }),
    lost: places,
    reinserts: has.reinserts,
    isLarge: changesMany,
  });
  return counts;
}

/** None for a whole table, most of whose rows are usually right. */
async function columnsToHash(transaction: DeltaTransaction, sides: Sides): Promise<string[]> {
  if (!sides.keys) return [];
  const hashed =
    changingColumns.get(transaction) ?? (await findChangingColumns(transaction.tableFiles.workspace, sides));
  changingColumns.set(transaction, hashed);
  return hashed.filter((name) => findColumn(sides.rows.columns, name));
}

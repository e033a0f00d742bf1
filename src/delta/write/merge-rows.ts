/** Finds where the rows of a merge's keys are, and how best to compare and write them. */
import { findColumn, project, withKeys, type Column, type Relation } from '../../workspace/relation.js';
import { diffByHashes, findChangingColumns, type Sides } from '../../table/hash-diff.js';
import { diffByKey, isEmptyDiff, type KeyDiff } from '../../table/key-diff.js';
import { columnsWithNulls } from '../../table/local-rows.js';
import { haveAlikeHashes } from '../../table/paired-rows.js';
import type { Counts } from '../../table/table.js';
import { totalLiveRowsOf } from '../read/pruning.js';
import type { LiveFile } from '../read/row-set.js';
import { scanLiveRows } from '../read/scan.js';
import { totalSizeOf } from '../table-files.js';
import { fitTogether } from './batches.js';
import { changeRows, moveRows } from './change-rows.js';
import { CHANGE_TYPE } from './parquet/data-files.js';
import { filesNear, locate, placeColumns, type LocatedRows } from './locate.js';
import type { KeyedWrite } from './lost-rows.js';
import type { DeltaTransaction } from './transaction.js';

/** A merge is large if it has this share of the rows of the files that it touches, and those are not tiny. */
const LARGE_MERGE = { shareOfRows: 1 / 5, fileBytes: 2 ** 20 };

/** Rows up to this size in a file are copied more quickly than they are decoded again. */
const SHORT_ROW = { bytes: 128, columns: 16 };

type Wanted = Omit<Sides, 'stored'>;

interface Comparison {
  located: LocatedRows;
  diff: KeyDiff;
  /** Set if `located` has only keys and places: those of its rows that are replaced or removed. */
  lost?: Relation;
}

/** For `Table.merge` of some keys. */
export async function mergeKeys(
  transaction: DeltaTransaction,
  writing: KeyedWrite,
  rows: Relation,
  keys: Relation,
): Promise<Counts> {
  const { columns } = transaction;
  const files = await filesNear(transaction, keys);
  const [bytes, rowCount] = [totalSizeOf(files), totalLiveRowsOf(files)];
  const isLargeShare = (count: number): boolean => count >= LARGE_MERGE.shareOfRows * rowCount;
  const isLarge =
    canMoveRows(columns, rows) &&
    (writing.manyWrites ? bytes > 0 : bytes >= LARGE_MERGE.fileBytes) &&
    isLargeShare(await transaction.tableFiles.workspace.count(keys));
  const areShort = columns.length <= SHORT_ROW.columns && bytes <= SHORT_ROW.bytes * rowCount;

  const wanted = { key: writing.key, rows, keys };
  const inFiles = isLarge && !areShort ? await compareInFiles(transaction, files, wanted) : undefined;
  const comparison = inFiles ?? (await compareCopies(transaction, files, wanted));
  const { counts, has } = comparison.diff;
  const changesMany = isLarge && isLargeShare(counts.updated + counts.deleted) && !has.reinserts;
  await write(transaction, writing, comparison, { movesRows: inFiles !== undefined || changesMany });
  return counts;
}

/** For a difference with the whole table, whose rows were read without their places. */
export async function applyToWholeTable(
  transaction: DeltaTransaction,
  writing: KeyedWrite,
  diff: KeyDiff,
): Promise<void> {
  if (!diff.has.updates && !diff.has.removals) return void (await transaction.append(diff.inserts));
  const { workspace } = transaction.tableFiles;
  const located = await locate(transaction, diff.storedKeys);
  // Both the table and its change feed get these rows, and an expression such as uuid() must give them one value.
  const updates = diff.has.updates ? await workspace.stored(diff.updates) : diff.updates;
  const inserts = diff.has.inserts ? await workspace.stored(diff.inserts) : diff.inserts;
  const [replaced, removed] = [withKeys(located, project(updates, writing.key)), withKeys(located, diff.removals)];
  await write(
    transaction,
    writing,
    { located, diff: { ...diff, updates, inserts, replaced, removed } },
    { movesRows: false },
  );
}

/** A moved row is written whole, and its change file needs a name for the type of change. */
function canMoveRows(columns: Column[], rows: Relation): boolean {
  return columns.every(({ name }) => findColumn(rows.columns, name)) && !findColumn(columns, CHANGE_TYPE);
}

async function compareCopies(
  transaction: DeltaTransaction,
  files: LiveFile[],
  { key, rows, keys }: Wanted,
): Promise<Comparison> {
  const located = await locate(transaction, keys, files);
  return { located, diff: await diffByKey(transaction.tableFiles.workspace, key, located, rows, true) };
}

/** The first shard of a change finds them for all. */
const changingColumns = new WeakMap<DeltaTransaction, string[]>();

/** Leaves the rows in their files, which must stay on temporary disk meanwhile. */
async function compareInFiles(
  transaction: DeltaTransaction,
  files: LiveFile[],
  wanted: Wanted,
): Promise<Comparison | undefined> {
  const { tableFiles, schema, columns } = transaction;
  const { workspace } = tableFiles;
  if (!fitTogether(files) || (await columnsWithNulls(workspace, wanted.keys)).includes(true)) return undefined;
  const [fileIndex, rowNumber] = placeColumns(files, columns);
  const sides = { ...wanted, stored: await scanLiveRows(tableFiles, schema, files, [fileIndex, rowNumber]) };
  if (!haveAlikeHashes(sides.stored, sides.rows)) return undefined;
  const hashed =
    changingColumns.get(transaction)?.filter((name) => findColumn(columns, name)) ??
    (await findChangingColumns(workspace, sides));
  changingColumns.set(transaction, hashed);
  const found = await diffByHashes(workspace, sides, hashed);
  return (
    found && { ...found, located: { ...found.hashes, files, fileColumn: fileIndex.name, rowColumn: rowNumber.name } }
  );
}

async function write(
  transaction: DeltaTransaction,
  writing: KeyedWrite,
  { located, diff, lost }: Comparison,
  { movesRows }: { movesRows: boolean },
): Promise<void> {
  const { has, updates, replaced, removed, inserts } = diff;
  if (isEmptyDiff(diff)) return;
  if (!has.updates && !has.removals) return void (await transaction.append(inserts));
  const changes = {
    ...writing,
    ...(has.updates && { updates: { rows: updates, replaced } }),
    ...(has.removals && { removed }),
    ...(has.inserts && { inserts }),
    reinserts: has.reinserts,
  };
  if (movesRows) await moveRows(transaction, located, changes, lost);
  else await changeRows(transaction, located, changes);
}

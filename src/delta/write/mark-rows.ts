/** Takes rows out of data files by naming them in deletion vectors. */
import { mapConcurrently } from '../../concurrency.js';
import type { FileAction } from '../actions.js';
import { deletedRows } from '../deletion-vector.js';
import { liveRowsOf } from '../pruning.js';
import { inBatches } from '../table-files.js';
import { withWideBounds } from './statistics.js';
import type { DeltaTransaction } from './transaction.js';
import { storeVectors } from './vector-files.js';

/** Row numbers pass through JavaScript, so only about this many are held at once. */
const MAX_ROW_NUMBERS = 1_000_000;

function markedRowsOf(file: FileAction): number {
  return file.deletionVector?.cardinality ?? 0;
}

/** Whether a file has more deleted rows than live ones, once it has lost `lost` more. */
export function isMostlyDeleted(file: FileAction, lost = 0): boolean {
  return markedRowsOf(file) + lost > liveRowsOf(file) - lost;
}

/** The protocol allows a vector only where the log has the file's row count. A mostly deleted file is better rewritten. */
export function canMark(file: FileAction, lost: number): boolean {
  return !Number.isNaN(liveRowsOf(file)) && !isMostlyDeleted(file, lost);
}

/** `losses` has the number of rows that each file loses, and `numbersIn` gives their numbers within each of some files. */
export async function markRows(
  transaction: DeltaTransaction,
  losses: Map<FileAction, number>,
  numbersIn: (files: FileAction[]) => Promise<Map<FileAction, number[]>>,
): Promise<void> {
  const { tableFiles } = transaction;
  for (const batch of inBatches([...losses], MAX_ROW_NUMBERS, ([file, lost]) => markedRowsOf(file) + lost)) {
    const files = batch.map(([file]) => file);
    const lostRows = await numbersIn(files);
    // A new vector takes the place of the old one, so it repeats its rows.
    const lists = await mapConcurrently(files, async (file) =>
      (await deletedRows(tableFiles, file.path, file.deletionVector)).concat(lostRows.get(file) ?? []),
    );
    const vectors = await storeVectors(tableFiles, lists);
    for (const [index, file] of files.entries())
      transaction.amend(file, { deletionVector: vectors[index], stats: await withWideBounds(file.stats as string) });
  }
}

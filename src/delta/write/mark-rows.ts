/** Takes rows out of data files by naming them in deletion vectors. */
import { mapConcurrently } from '../../concurrency.js';
import { deletedRows } from '../read/deletion-vector.js';
import { liveRowsOf } from '../read/pruning.js';
import { numbersIn, type LiveFile } from '../read/row-set.js';
import { inBatches } from '../table-files.js';
import { withWideBounds } from './parquet/statistics.js';
import type { DeltaTransaction } from './transaction.js';
import { storeVectors } from './vector-files.js';

/** Row numbers pass through JavaScript, so only about this many are held at once. */
const MAX_ROW_NUMBERS = 1_000_000;

function goneRowsOf({ deletionVector, lostRows }: LiveFile): number {
  return (deletionVector?.cardinality ?? 0) + (lostRows?.count ?? 0);
}

export function isMostlyDeleted(file: LiveFile): boolean {
  return goneRowsOf(file) > liveRowsOf(file);
}

/** The protocol allows a vector only where the log has the file's row count. A mostly deleted file is better rewritten. */
export function canMark(file: LiveFile): boolean {
  return !Number.isNaN(liveRowsOf(file)) && !isMostlyDeleted(file);
}

/** Puts each file's `lostRows` into its deletion vector. */
export async function markRows(transaction: DeltaTransaction, losing: LiveFile[]): Promise<void> {
  const { tableFiles } = transaction;
  for (const files of inBatches(losing, MAX_ROW_NUMBERS, goneRowsOf)) {
    // A new vector takes the place of the old one, so it repeats its rows.
    const lists = await mapConcurrently(files, async ({ path, deletionVector, lostRows }) =>
      (await deletedRows(tableFiles, path, deletionVector)).concat(lostRows ? numbersIn(lostRows) : []),
    );
    const vectors = await storeVectors(tableFiles, lists);
    for (const [index, file] of files.entries())
      transaction.amend(file, { deletionVector: vectors[index], stats: await withWideBounds(file.stats as string) });
  }
}

/** Takes the old rows of a change out of their files. */
import { union, type Relation } from '../../workspace/relation.js';
import { quoteName } from '../../workspace/sql.js';
import type { ManyWrites } from '../../table/table.js';
import type { Workspace } from '../../workspace/workspace.js';
import { liveRowsOf, rangeOf } from '../read/pruning.js';
import type { LiveFile, RowSet } from '../read/row-set.js';
import { BatchReader } from './batches.js';
import { splitOffNewestRows, startOfNewestRows } from './newest-rows.js';
import type { Places } from './locate.js';
import { canMark, markRows } from './mark-rows.js';
import type { DeltaTransaction } from './transaction.js';

export interface KeyedWrite {
  key: string[];
  /** With it, most files only note which rows they have lost, for a later `removeLostRows`. */
  manyWrites: ManyWrites | undefined;
}

/** Among many writes, a file is rewritten at once only if no other can touch it. The rest are rewritten once, at the end. */
export async function dueFiles(
  { tableFiles, schema }: DeltaTransaction,
  { key: [name = ''], manyWrites, lost }: KeyedWrite & { lost: Relation },
  files: LiveFile[],
): Promise<LiveFile[]> {
  if (!manyWrites) return files;
  const ranges = new Map(files.map((file) => [file, rangeOf(schema, [file], name)]));
  if (!manyWrites.byKeyRanges || [...ranges.values()].flat().every(Number.isNaN)) return [];
  const [lowest, highest] = ['min', 'max'].map((end) => `TRY_CAST(${end}(${quoteName(name)})::VARCHAR AS DOUBLE)`);
  const { low, high } = await tableFiles.workspace.row<Record<'low' | 'high', number | null>>(
    `SELECT ${lowest} AS low, ${highest} AS high FROM ${lost.sql}`,
  );
  return files.filter((file) => {
    const [min, max] = ranges.get(file) as [number, number];
    return min > (low ?? NaN) && max < (high ?? NaN);
  });
}

/** Marks or rewrites files that have `lostRows`, and returns the rewritten ones. Those gain the rows that `rowsFor` gives. */
export async function removeLostRows(
  transaction: DeltaTransaction,
  losing: LiveFile[],
  rowsFor?: (files: LiveFile[]) => Relation,
): Promise<LiveFile[]> {
  const marked = losing.filter((file) => transaction.marksRows && canMark(file));
  const rewritten = losing.filter((file) => !marked.includes(file));
  const whole = rewritten.filter((file) => startOfNewestRows(file) === undefined);
  const withGained = (kept: Relation, files: LiveFile[]): Relation => (rowsFor ? union(kept, rowsFor(files)) : kept);
  if (whole.length > 0)
    await new BatchReader(transaction.tableFiles, transaction.schema).each(
      whole,
      async (kept, batch) => {
        await transaction.replacedRows.write(batch);
        await transaction.replace(batch, withGained(kept, batch));
      },
      (file) => liveRowsOf(file) !== 0,
    );
  await transaction.tableFiles.workspace.eachScoped(
    rewritten.filter((file) => !whole.includes(file)),
    async (file) => {
      const { start, end } = await splitOffNewestRows(transaction, file);
      await transaction.replace([], start);
      await transaction.replace([file], withGained(end, [file]));
    },
  );
  if (marked.length > 0) await markRows(transaction, marked);
  return rewritten;
}

/** Which rows of each file are among these. */
export async function rowsByFile(workspace: Workspace, places: Places, rows: Relation): Promise<Map<LiveFile, RowSet>> {
  const [file, row] = [quoteName(places.fileColumn), quoteName(places.rowColumn)];
  // A word has a bit for each of 32 rows.
  const sets = await workspace.rows<{ index: number; count: number; offsets: number[]; words: number[] }>(
    `SELECT index, sum(bit_count(word))::DOUBLE AS count, list((4 * position)::DOUBLE) AS offsets, list(word::DOUBLE) AS words
     FROM (SELECT index, number >> 5 AS position, bit_or(${2 ** 31} >> (number & 31)) AS word
           FROM (SELECT ${file} AS index, ${row} AS number FROM ${rows.sql}) GROUP BY ALL)
     GROUP BY 1 ORDER BY 1`,
  );
  return new Map(
    sets.map(({ index, count, offsets, words }) => {
      const bits = Buffer.alloc(4 + offsets.reduce((a, b) => Math.max(a, b)));
      words.forEach((word, at) => bits.writeUInt32BE(word, offsets[at]));
      return [places.files[index] as LiveFile, { count, bits }];
    }),
  );
}

/** Takes the old rows of a change out of their files. */
import { union, type Relation } from '../../workspace/relation.js';
import { bitmapOf, quoteName } from '../../workspace/sql.js';
import type { ManyWrites } from '../../table/table.js';
import type { Workspace } from '../../workspace/workspace.js';
import { liveRowsOf, rangeOf } from '../read/pruning.js';
import type { LiveFile, RowSet } from '../read/row-set.js';
import { BatchReader } from './batches.js';
import { splitAtBusyEnd, startOfBusyEnd } from './busy-end.js';
import type { LocatedRows } from './locate.js';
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
  located: LocatedRows,
  { key: [name = ''], manyWrites }: KeyedWrite,
  files: LiveFile[],
): Promise<LiveFile[]> {
  if (!manyWrites) return files;
  if (!manyWrites.byKeyRanges) return [];
  const [lowest, highest] = ['min', 'max'].map((end) => `TRY_CAST(${end}(${quoteName(name)})::VARCHAR AS DOUBLE)`);
  const { low, high } = await tableFiles.workspace.row<Record<'low' | 'high', number | null>>(
    `SELECT ${lowest} AS low, ${highest} AS high FROM ${located.sql}`,
  );
  return files.filter((file) => {
    const [min, max] = rangeOf(schema, [file], name);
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
  const whole = rewritten.filter((file) => startOfBusyEnd(file) === undefined);
  const withGained = (kept: Relation, files: LiveFile[]): Relation => (rowsFor ? union(kept, rowsFor(files)) : kept);
  if (whole.length > 0)
    await new BatchReader(transaction.tableFiles, transaction.schema).each(
      whole,
      (kept, batch) => transaction.replace(batch, withGained(kept, batch)),
      (file) => liveRowsOf(file) !== 0,
    );
  await transaction.tableFiles.workspace.eachScoped(
    rewritten.filter((file) => !whole.includes(file)),
    async (file) => {
      const { start, end } = await splitAtBusyEnd(transaction, file);
      await transaction.replace([], start);
      await transaction.replace([file], withGained(end, [file]));
    },
  );
  if (marked.length > 0) await markRows(transaction, marked);
  return rewritten;
}

/** Which rows of each file are among some of the located ones. */
export async function rowsByFile(
  workspace: Workspace,
  located: LocatedRows,
  rows: Relation,
): Promise<Map<LiveFile, RowSet>> {
  const [file, row] = [quoteName(located.fileColumn), quoteName(located.rowColumn)];
  const { last } = await workspace.row<{ last: number }>(
    `SELECT coalesce(max(${row}), 0)::DOUBLE AS last FROM ${located.sql}`,
  );
  const sets = await workspace.rows<{ index: number; count: number; bits: string }>(
    `SELECT ${file} AS index, count(*)::DOUBLE AS count, hex(${bitmapOf(row, last)}::BLOB) AS bits
     FROM ${rows.sql} GROUP BY 1 ORDER BY 1`,
  );
  return new Map(
    sets.map(({ index, count, bits }) => [located.files[index] as LiveFile, { count, bits: Buffer.from(bits, 'hex') }]),
  );
}

import { conform, emptyRelation, findColumn, union, type Relation } from '../../workspace/relation.js';
import { quoteName, sameValues } from '../../workspace/sql.js';
import type { ManyWrites } from '../../workspace/tables/table.js';
import type { Workspace } from '../../workspace/workspace.js';
import { fileIdentity, type FileAction } from '../actions.js';
import { liveRowsOf, rangeOf } from '../pruning.js';
import type { LiveFile, RowSet } from '../row-set.js';
import { BatchReader } from './batches.js';
import type { LocatedRows } from './locate.js';
import { canMark, markRows } from './mark-rows.js';
import type { DeltaTransaction } from './transaction.js';

export interface RowChanges {
  key: string[];
  /** One row for each key, and the located rows that they replace. A column that `rows` lacks keeps its values. */
  updates?: { rows: Relation; replaced: Relation };
  /** Located rows. */
  removed?: Relation;
  inserts?: Relation;
  /** Some keys are both removed and inserted, so a row that is in both must be kept out of the change feed. */
  reinserts?: boolean;
  /** With it, most files only note which rows they have lost, for a later `removeLostRows`. */
  manyWrites: ManyWrites | undefined;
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

  const oldRows = union(emptyRelation(located.columns), ...[updates?.replaced ?? [], removed ?? []].flat());
  const losses = await rowsByFile(tableFiles.workspace, located, oldRows);
  const updatedRowsIn = (files: FileAction[]): Relation => updatedRows(files.length < losses.size ? files : undefined);

  await transaction.logChanges(
    {
      update_preimage: inAllColumns(updates?.replaced),
      update_postimage: updatedRows(),
      delete: withoutReinserted(removed, inserts),
      insert: withoutReinserted(inserts, removed),
    },
    losses.size > 1,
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
    await transaction.replace([], union(inAllColumns(updated), inAllColumns(inserts)), others.length > 1);
}

/** Among many writes, a file is rewritten at once only if no other can touch it. The rest are rewritten once, at the end. */
async function dueFiles(
  { tableFiles, schema }: DeltaTransaction,
  located: LocatedRows,
  { key: [name = ''], manyWrites }: RowChanges,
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
  if (rewritten.length > 0)
    await new BatchReader(transaction.tableFiles, transaction.schema).each(
      rewritten,
      (kept, batch) => transaction.replace(batch, rowsFor ? union(kept, rowsFor(batch)) : kept),
      (file) => liveRowsOf(file) !== 0,
    );
  if (marked.length > 0) await markRows(transaction, marked);
  return rewritten;
}

/** Which rows of each file are among some of the located ones. */
async function rowsByFile(workspace: Workspace, located: LocatedRows, rows: Relation): Promise<Map<LiveFile, RowSet>> {
  const [file, row] = [located.fileColumn, located.rowColumn].map(quoteName);
  const { last } = await workspace.row<{ last: number }>(
    `SELECT coalesce(max(${row}), 0)::DOUBLE AS last FROM ${located.sql}`,
  );
  const wholeBytes = Math.floor(last / 8) + 1;
  const sets = await workspace.rows<{ index: number; count: number; bits: string }>(
    `SELECT ${file} AS index, count(*)::DOUBLE AS count, hex(bitstring_agg(${row}, 0, ${8 * wholeBytes - 1})::BLOB) AS bits
     FROM ${rows.sql} GROUP BY 1 ORDER BY 1`,
  );
  return new Map(
    sets.map(({ index, count, bits }) => [located.files[index] as LiveFile, { count, bits: Buffer.from(bits, 'hex') }]),
  );
}

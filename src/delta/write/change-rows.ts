import { conform, emptyRelation, findColumn, namesOf, union, type Relation } from '../../workspace/relation.js';
import { passes, quoteName, sameValues } from '../../workspace/sql.js';
import type { FileAction } from '../actions.js';
import { filesHolding, liveRowsOf } from '../pruning.js';
import { scanLiveRows } from '../scan.js';
import { inBatches } from '../table-files.js';
import { REWRITE_BYTES, type DeltaTransaction } from './transaction.js';

/** Rows of a table, each with the index of its file among `files` as `__file`. */
export type LocatedRows = Relation & { files: FileAction[] };

export interface RowChanges {
  /** The keys of both `updates` and `removals`. */
  keys: Relation;
  /** Only rows that pass these equality tests are updated or removed. */
  where?: Record<string, string | number>;
  /** One row for each key. Columns that it lacks keep their values. */
  updates?: Relation;
  /** Keys. */
  removals?: Relation;
  inserts?: Relation;
}

/** Runs `work` on each batch of files. If there are several, each frees its downloads. */
async function eachBatch(
  { tableFiles }: DeltaTransaction,
  files: FileAction[],
  work: (batch: FileAction[], isOnly: boolean) => Promise<unknown>,
): Promise<void> {
  const batches = inBatches(files, REWRITE_BYTES);
  for (const batch of batches)
    await (batches.length === 1 ? work(batch, true) : tableFiles.workspace.scope(() => work(batch, false)));
}

/** Copies the rows of some keys into the workspace, reading only the files that may hold them. */
export async function locate(transaction: DeltaTransaction, keys: Relation): Promise<LocatedRows> {
  const { tableFiles, schema, columns } = transaction;
  const { workspace } = tableFiles;
  const files = await filesHolding(workspace, schema, transaction.files, keys);
  const rows = await workspace.store(`SELECT *, 0 AS __file FROM ${emptyRelation(columns).sql}`);
  await eachBatch(transaction, files, async (batch) => {
    const numbered = await scanLiveRows(tableFiles, schema, batch, true);
    await workspace.run(
      `INSERT INTO ${rows.sql} SELECT t.* EXCLUDE (_change_type, _commit_version, _commit_timestamp), _commit_version + ${files.indexOf(batch[0] as FileAction)}
       FROM ${numbered.sql} t SEMI JOIN ${keys.sql} k ON ${sameValues(namesOf(keys.columns), 't', 'k')}`,
    );
  });
  return { sql: rows.sql, columns: rows.columns, files };
}

/** Rewrites just the files that hold the keys, and records each changed row for the change feed. */
export async function changeRows(
  transaction: DeltaTransaction,
  located: LocatedRows,
  { keys, where, updates, removals, inserts }: RowChanges,
): Promise<void> {
  const { tableFiles, schema, columns } = transaction;
  const { workspace } = tableFiles;
  const isAmong = `${sameValues(namesOf(keys.columns), 't', 'k')} AND ${passes(where)}`;
  const none = emptyRelation(columns);
  const among = (others: Relation | undefined): Relation =>
    others
      ? conform({ sql: `(SELECT t.* FROM ${located.sql} t SEMI JOIN ${others.sql} k ON ${isAmong})`, columns }, columns)
      : none;
  const isWhole = columns.every(({ name }) => findColumn(updates?.columns ?? [], name));
  const updated = (inFiles?: number[]): Relation => {
    if (!updates || (isWhole && !inFiles)) return updates ? conform(updates, columns) : none;
    const values = columns.map(({ name }) => `${findColumn(updates.columns, name) ? 'k' : 't'}.${quoteName(name)}`);
    return {
      sql: `(SELECT ${values.join(', ')} FROM ${located.sql} t JOIN ${updates.sql} k ON ${isAmong} ${inFiles ? `WHERE __file IN (${inFiles.join()})` : ''})`,
      columns,
    };
  };

  // A key with several rows is removed and inserted whole. Its rows that stay are no change.
  const [removed, added] = [among(removals), inserts ? conform(inserts, columns) : none];
  const less = (rows: Relation, other: Relation): string =>
    removals && inserts ? `(FROM ${rows.sql} EXCEPT ALL FROM ${other.sql})` : rows.sql;
  const changes = {
    update_preimage: among(updates).sql,
    update_postimage: updated().sql,
    delete: less(removed, added),
    insert: less(added, removed),
  };
  const typed = Object.entries(changes).map(([type, rows]) => `SELECT *, '${type}' AS _change_type FROM ${rows}`);

  const hits = await workspace.rows<{ i: number; n: string }>(
    `SELECT __file AS i, count(*) AS n FROM ${located.sql} t SEMI JOIN ${keys.sql} k ON ${isAmong} GROUP BY i ORDER BY i`,
  );
  const hitsIn = new Map(hits.map(({ i, n }) => [located.files[i] as FileAction, Number(n)]));
  await transaction.logChanges(await workspace.view(typed.join(' UNION ALL ')), hitsIn.size > 1);
  await eachBatch(transaction, [...hitsIn.keys()], async (batch, isOnly) => {
    const partlyKept = batch.filter((file) => hitsIn.get(file) !== liveRowsOf(file));
    const kept = `(SELECT t.* FROM ${(await scanLiveRows(tableFiles, schema, partlyKept)).sql} t ANTI JOIN ${keys.sql} k ON ${isAmong})`;
    await transaction.replace(
      batch,
      union({ sql: kept, columns }, updated(isOnly ? undefined : batch.map((file) => located.files.indexOf(file)))),
    );
  });
  if (inserts) await transaction.replace([], added);
}

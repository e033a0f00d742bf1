import {
  conform,
  emptyRelation,
  findColumn,
  union,
  withKeys,
  type Relation,
  type StoredRelation,
} from '../../workspace/relation.js';
import { passes, quoteName, sameValues } from '../../workspace/sql.js';
import type { FileAction } from '../actions.js';
import { filesHolding, liveRowsOf } from '../pruning.js';
import { scanLiveRows } from '../scan.js';
import type { DeltaTransaction } from './transaction.js';

/** Rows of a table, each with the index of its file among `files` as `__file`. */
export type LocatedRows = StoredRelation & { files: FileAction[] };

export interface RowChanges {
  key: string[];
  /** Of a key's rows, just those that pass these equality tests are among `replaced` and `removed`. */
  where?: Record<string, string | number>;
  /** One row for each key, and the located rows that they replace. Columns that it lacks keep their values. */
  updates?: { rows: Relation; replaced: Relation };
  /** Located rows. */
  removed?: Relation;
  inserts?: Relation;
  /** Some keys are both removed and inserted. Their rows that stay are no change. */
  reinserts?: boolean;
}

/** Copies the rows of some keys into the workspace, reading only the files that may hold them. */
export async function locate(transaction: DeltaTransaction, keys: Relation): Promise<LocatedRows> {
  const { tableFiles, schema, columns } = transaction;
  const { workspace } = tableFiles;
  const files = await filesHolding(workspace, schema, transaction.files, keys);
  const rows = await workspace.store(`SELECT *, 0 AS __file FROM ${emptyRelation(columns).sql}`);
  let rowCount = 0;
  await transaction.eachBatch(files, async (batch) => {
    const numbered = await scanLiveRows(tableFiles, schema, batch, true);
    rowCount += await workspace.run(
      `INSERT INTO ${rows.sql} SELECT * EXCLUDE (_change_type, _commit_version, _commit_timestamp), _commit_version + ${files.indexOf(batch[0] as FileAction)}
       FROM ${withKeys(numbered, keys).sql}`,
    );
  });
  return { ...rows, rowCount, files };
}

/** Rewrites just the files that hold the changed rows, and records each of them for the change feed. */
export async function changeRows(
  transaction: DeltaTransaction,
  located: LocatedRows,
  { key, where, updates, removed, inserts, reinserts }: RowChanges,
): Promise<void> {
  const { tableFiles, schema, columns } = transaction;
  const { workspace } = tableFiles;
  const whole = (rows: Relation | undefined): Relation => (rows ? conform(rows, columns) : emptyRelation(columns));
  const isWhole = columns.every(({ name }) => findColumn(updates?.rows.columns ?? [], name));
  const updated = (inFiles?: number[]): Relation => {
    if (!updates || (isWhole && !inFiles)) return whole(updates?.rows);
    const { rows, replaced } = updates;
    const values = columns.map(({ name }) => `${findColumn(rows.columns, name) ? 'k' : 't'}.${quoteName(name)}`);
    return {
      sql: `(SELECT ${values.join(', ')} FROM ${replaced.sql} t JOIN ${rows.sql} k ON ${sameValues(key, 't', 'k')} ${inFiles ? `WHERE __file IN (${inFiles.join()})` : ''})`,
      columns,
    };
  };

  const less = (rows: Relation | undefined, other: Relation | undefined): string =>
    reinserts ? `(FROM ${whole(rows).sql} EXCEPT ALL FROM ${whole(other).sql})` : whole(rows).sql;
  const changes = {
    update_preimage: whole(updates?.replaced).sql,
    update_postimage: updated().sql,
    delete: less(removed, inserts),
    insert: less(inserts, removed),
  };
  const typed = Object.entries(changes).map(([type, rows]) => `SELECT *, '${type}' AS _change_type FROM ${rows}`);

  const gone = union(emptyRelation(located.columns), ...[updates?.replaced ?? [], removed ?? []].flat());
  const hits = await workspace.rows<{ i: number; n: string }>(
    `SELECT __file AS i, count(*) AS n FROM ${gone.sql} GROUP BY i ORDER BY i`,
  );
  const hitsIn = new Map(hits.map(({ i, n }) => [located.files[i] as FileAction, Number(n)]));
  await transaction.logChanges(await workspace.view(typed.join(' UNION ALL ')), hitsIn.size > 1);
  await transaction.eachBatch([...hitsIn.keys()], async (batch) => {
    const partlyKept = batch.filter((file) => hitsIn.get(file) !== liveRowsOf(file));
    const kept = `(SELECT t.* FROM ${(await scanLiveRows(tableFiles, schema, partlyKept)).sql} t
                   ANTI JOIN ${gone.sql} k ON ${sameValues(key, 't', 'k')} AND ${passes(where)})`;
    const inFiles = batch.length < hitsIn.size ? batch.map((file) => located.files.indexOf(file)) : undefined;
    await transaction.replace(batch, union({ sql: kept, columns }, updated(inFiles)));
  });
  if (inserts) await transaction.replace([], whole(inserts));
}

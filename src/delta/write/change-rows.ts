import { conform, emptyRelation, findColumn, project, union, type Relation } from '../../workspace/relation.js';
import { passes, quoteName, sameValues } from '../../workspace/sql.js';
import { filesHolding } from '../pruning.js';
import { scanLiveRows } from '../scan.js';
import { inBatches } from '../table-files.js';
import { REWRITE_BYTES, type DeltaTransaction } from './transaction.js';

export interface RowChanges {
  key: string[];
  /** Only rows that pass these equality tests are updated or removed. */
  where?: Record<string, string | number>;
  /** One row for each key. Columns that it lacks keep their values. */
  updates?: Relation;
  /** Keys. */
  removals?: Relation;
  inserts?: Relation;
}

/** Rewrites just the files that hold the keys, and records each changed row for the change feed. */
export async function changeRows(transaction: DeltaTransaction, { key, where, removals, inserts, ...given }: RowChanges): Promise<void> {
  const { tableFiles, schema, columns } = transaction;
  const { workspace } = tableFiles;
  const rowsOf = (sql: string): Relation => ({ sql: `(${sql})`, columns });
  const typed = (rows: Relation, type: string): string => `SELECT *, '${type}' AS _change_type FROM ${rows.sql}`;
  const isAmong = `${sameValues(key, 't', 'k')} AND ${passes(where)}`;

  const updates = given.updates && (await workspace.store(`FROM ${given.updates.sql}`));
  const [first, ...others] = [updates, removals].flatMap((rows) => (rows ? project(rows, key) : []));
  const keys = union(first as Relation, ...others);
  const removed = await workspace.store(`FROM ${emptyRelation(columns).sql}`);

  for (const batch of inBatches(await filesHolding(workspace, schema, transaction.files, keys), REWRITE_BYTES)) {
    await workspace.scope(async () => {
      const numbered = await scanLiveRows(tableFiles, schema, batch, true);
      const hits = await workspace.store(
        `SELECT t.* EXCLUDE (_change_type, _commit_timestamp) FROM ${numbered.sql} t SEMI JOIN ${keys.sql} k ON ${isAmong}`,
      );
      const indexes = await workspace.rows<{ i: string }>(`SELECT DISTINCT _commit_version AS i FROM ${hits.sql}`);
      const files = indexes.flatMap(({ i }) => batch[Number(i)] ?? []);
      if (files.length === 0) return;

      const hit = conform(hits, columns);
      const among = (rows: Relation): Relation => rowsOf(`SELECT t.* FROM ${hit.sql} t SEMI JOIN ${rows.sql} k ON ${isAmong}`);
      if (removals) await workspace.run(`INSERT INTO ${removed.sql} FROM ${among(removals).sql}`);
      const values = columns.map(({ name }) => `${findColumn(updates?.columns ?? [], name) ? 'k' : 't'}.${quoteName(name)}`);
      const before = updates ? among(updates) : emptyRelation(columns);
      const after = updates ? rowsOf(`SELECT ${values.join(', ')} FROM ${hit.sql} t JOIN ${updates.sql} k ON ${isAmong}`) : before;
      const kept = rowsOf(`SELECT t.* FROM ${(await scanLiveRows(tableFiles, schema, files)).sql} t ANTI JOIN ${keys.sql} k ON ${isAmong}`);
      const changes = await workspace.view(`${typed(before, 'update_preimage')} UNION ALL ${typed(after, 'update_postimage')}`);
      await transaction.replace(files, union(kept, after), changes);
    });
  }

  if (!removals && !inserts) return;
  // A key with several rows is removed and inserted whole. Its rows that stay are no change.
  const added = inserts ? await workspace.store(`FROM ${conform(inserts, columns).sql}`) : emptyRelation(columns);
  const less = (rows: Relation, other: Relation): Relation => (removals && inserts ? rowsOf(`FROM ${rows.sql} EXCEPT ALL FROM ${other.sql}`) : rows);
  await transaction.replace([], added, await workspace.view(`${typed(less(removed, added), 'delete')} UNION ALL ${typed(less(added, removed), 'insert')}`));
}

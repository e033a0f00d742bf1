import { cpSync, readdirSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'vitest';
import { DeltaTable } from '../../src/delta/delta-table.js';
import { writeCheckpoint } from '../../src/delta/write/upkeep/checkpoint.js';
import { vacuum } from '../../src/delta/write/upkeep/vacuum.js';
import { withWorkspace } from '../../src/runtime/with-database.js';
import { LocalStorage } from '../../src/storage/local-storage.js';
import { ASSET_LOOKUP, fixture, GOLD, valuesOf } from './fixture.js';
import { commitsOf, ofKind } from './gold.js';

/** Queries that DuckDB, Spark and DataFusion all run. */
export const rowTotals = (rows) =>
  `SELECT asset, CAST(count(*) AS INT) AS n, CAST(sum(id % 9973) AS INT) AS ids FROM ${rows} GROUP BY asset`;
export const changeTotals = (changes) =>
  `SELECT CAST(_commit_version AS INT) AS version, _change_type, asset, CAST(count(*) AS INT) AS n, CAST(sum(id % 9973) AS INT) AS ids
   FROM ${changes} GROUP BY _commit_version, _change_type, asset`;

/**
 * A partitioned Gold table that was upgraded to deletion vectors, and has dense and sparse ones. `checkpointed` is a
 * vacuumed copy whose log starts at a checkpoint. `rows` and `changes` are the totals as we read them.
 */
export async function markedGold() {
  const target = { ...GOLD, partitionBy: ['part'] };
  const f = await fixture({ lookups: [ASSET_LOOKUP], derive: { part: 'id % 2' }, targets: [target] });
  await f.table.append(
    `SELECT i::INT AS id, CASE WHEN i % 10 = 0 THEN 'a' WHEN i % 999 = 1 THEN 'b' ELSE 'c' END AS tag FROM range(150000) t(i)`,
  );
  await f.pass();
  f.define({ targets: [{ ...target, deletionVectors: true }] });
  for (const edit of [`UPDATE links SET asset = 'A2' WHERE tag = 'a'`, `DELETE links WHERE asset = 'B2'`]) {
    await f.sql(edit);
    await f.pass();
  }
  const [folder, checkpointed] = [join(f.folder, 'gold'), join(f.folder, 'copy')];
  expect(ofKind(commitsOf(folder)[2], 'add').filter((add) => add.deletionVector)).toHaveLength(2);
  expect((await f.cli('verify', 'p')).status).toBe(0);

  cpSync(folder, checkpointed, { recursive: true });
  return withWorkspace(async (workspace) => {
    const table = new DeltaTable(new LocalStorage(checkpointed), workspace);
    const rows = valuesOf(await workspace.rows(rowTotals((await table.snapshot(2)).sql)));
    const feed = await (await table.changes({ from: 0, to: 2 })).read();
    const changes = valuesOf(await workspace.rows(changeTotals(feed.sql)));
    await writeCheckpoint(table.files, await table.log.replay(2, 'all'), Date.now());
    await vacuum(table, { nowMs: Date.now() + 1000, retainMs: 0, force: true });
    const log = join(checkpointed, '_delta_log');
    for (const name of readdirSync(log)) if (/[01]\.json$/.test(name)) rmSync(join(log, name));
    return { folder, checkpointed, rows, changes };
  });
}

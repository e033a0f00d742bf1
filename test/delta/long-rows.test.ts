import { expect, it } from 'vitest';
import { DeltaRows } from '../../src/delta/delta-rows.js';
import { DeltaTable } from '../../src/delta/delta-table.js';
import { ParquetWriter } from '../../src/delta/write/parquet/parquet-writer.js';
import { withWorkspace } from '../../src/runtime/with-database.js';
import { LocalStorage } from '../../src/storage/local-storage.js';
import { itLong } from '../support/effort.js';
import { tempFolder } from '../support/fixture.js';
import { commitsOf, ofKind } from '../support/gold.js';

itLong('sizes files by their decoded bytes, and does not take full ones for small', () =>
  withWorkspace(async (workspace) => {
    const folder = tempFolder();
    const table = new DeltaTable(new LocalStorage(folder), workspace);
    const gold = await DeltaRows.open(table, { now: Date.now });
    // The text is 4 KB a row, and compresses to almost nothing.
    const rows = await workspace.view(`SELECT i AS id, i || repeat('x', 4100) AS note FROM range(280000) t(i)`);
    await gold.create(rows.columns, ['id']);
    await gold.insert(rows);
    await gold.commit();
    await gold.keepUp();
    const [load, ...later] = commitsOf(folder);
    const counts = ofKind(load, 'add').map(({ stats }) => JSON.parse(stats).numRecords);
    expect([counts.length >= 16, Math.max(...counts) * 4100 < 70e6, later]).toEqual([true, true, []]);
    expect(await workspace.count(await table.snapshot(0))).toBe(280_000);
  }),
);

it('keeps the order of rows again after a write fails in a transaction', () =>
  withWorkspace(async (workspace) => {
    const writer = new ParquetWriter(workspace, 1, { isChangeData: false });
    await workspace.run('BEGIN');
    await expect(
      writer.writeFiles(`SELECT error('no row ' || i)::INTEGER FROM range(1) t(i)`, workspace.scratchPath(), false),
    ).rejects.toThrow('no row');
    await workspace.run('ROLLBACK');
    expect(await workspace.row(`SELECT current_setting('preserve_insertion_order') AS keeps`)).toEqual({ keeps: true });
  }));

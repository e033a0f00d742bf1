import { join } from 'node:path';
import { expect, onTestFinished } from 'vitest';
import { EmbeddedDatabase } from '../../src/database/embedded/embedded-database.js';
import { Workspace } from '../../src/workspace/workspace.js';
import { itLong } from '../support/effort.js';
import { tempFolder } from '../support/fixture.js';

itLong('writes the rows of many shards to the embedded file as they come', async () => {
  const workspace = await Workspace.open({ memoryMb: 200, threads: 2 });
  const database = new EmbeddedDatabase(join(tempFolder(), 'db.duckdb'), workspace);
  onTestFinished(() => database.close().finally(() => workspace.close()));
  const shards = [];
  for (const count of [20_000, 9000, 3000, 24_000, 11_000, 14_000, 5000, 22_000]) {
    const file = workspace.scratchPath();
    await workspace.run(
      `COPY (SELECT i AS id, repeat(md5(i::VARCHAR), 32) AS note FROM range(${count}) t(i)) TO '${file}' (FORMAT parquet, ROW_GROUP_SIZE 8000)`,
    );
    // After a join, as after a lookup, DuckDB inserts on all its threads.
    shards.push(
      await workspace.view(`SELECT r.* FROM read_parquet('${file}') r SEMI JOIN range(1) t(i) ON id * 0 = i`),
    );
  }
  await workspace.expectManyShards(workspace.engine.shardMemoryBytes);
  const table = database.table('result');
  await table.create(shards[0].columns, ['id']);
  await database.expectLongRows(8192);
  await database.transaction(async () => {
    await table.expectManyWrites({ byKeyRanges: false });
    for (const shard of [...shards, ...shards]) await table.insert(shard);
    expect(await workspace.engine.tableBytes()).toBeLessThan(50e6);
  });
  expect(await table.countRows()).toBe(216_000);
});

itLong('keeps no block of a wide table until the commit', async () => {
  const workspace = await Workspace.open({ memoryMb: 400, threads: 1 });
  const database = new EmbeddedDatabase(join(tempFolder(), 'db.duckdb'), workspace);
  onTestFinished(() => database.close().finally(() => workspace.close()));
  const values = Array.from({ length: 100 }, (_, at) => `i / ${at + 7} AS c${at}`);
  const shard = await workspace.view(`SELECT ${values.join()} FROM range(10000) t(i)`);
  await workspace.expectManyShards(workspace.engine.shardMemoryBytes);
  const table = database.table('result');
  await table.create(shard.columns, []);
  await database.expectLongRows(16_000);
  await database.transaction(async () => {
    await table.expectManyWrites({ byKeyRanges: false });
    for (let count = 0; count < 8; count++) await table.insert(shard);
    expect(await workspace.engine.tableBytes()).toBeLessThan(50e6);
  });
  expect(await table.countRows()).toBe(80_000);
});

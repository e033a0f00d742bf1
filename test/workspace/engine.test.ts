import { join } from 'node:path';
import { expect, it } from 'vitest';
import { withWorkspace } from '../../src/runtime/with-database.js';
import { Workspace } from '../../src/workspace/workspace.js';
import { tempFolder } from '../support/fixture.js';

/** A budget that no other test has. */
const BUDGET = { memoryMb: 333 };

async function engineAfter(work) {
  const workspace = await Workspace.open(BUDGET);
  await work(workspace).finally(() => workspace.close());
  return workspace.engine;
}

it('gives the next workspace the same engine, without the rows of the last', async () => {
  const first = await engineAfter((workspace) => workspace.run('CREATE TEMP TABLE secrets AS SELECT 1'));
  const second = await engineAfter((workspace) =>
    expect(workspace.rows('FROM secrets')).rejects.toThrow(/does not exist/),
  );
  expect(second).toBe(first);
});

it('gives two workspaces that are open together an engine each', async () => {
  let inner;
  const outer = await engineAfter(async () => (inner = await engineAfter(async () => {})));
  expect(inner).not.toBe(outer);
});

it.each([
  ['a file is still attached', (workspace) => workspace.run(`ATTACH '${join(tempFolder(), 'left.duckdb')}'`)],
  ['long work has changed its settings', (workspace) => workspace.expectManyShards(1000)],
])('starts another engine if %s', async (_, work) => {
  const first = await engineAfter(work);
  expect(await engineAfter(async () => {})).not.toBe(first);
});

it('frees the rows of each shard within a transaction', () =>
  withWorkspace((workspace) =>
    workspace.scope(async () => {
      await workspace.expectManyShards(1000);
      await workspace.begin();
      for (let shard = 0; shard < 3; shard++)
        await workspace.scope(async () => expect((await workspace.store('FROM range(500000)')).rowCount).toBe(500_000));
      const { bytes } = await workspace.row('SELECT sum(memory_usage_bytes)::DOUBLE AS bytes FROM duckdb_memory()');
      await workspace.end('ROLLBACK');
      expect(bytes).toBeLessThan(1_000_000);
    }),
  ));

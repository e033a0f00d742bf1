import { expect, it, onTestFinished, vi } from 'vitest';
import { inPlainWords } from '../../src/plain-words.js';
import { withDatabase } from '../../src/runtime/with-database.js';
import { defaultMemoryMb } from '../../src/workspace/budget.js';
import { Workspace } from '../../src/workspace/workspace.js';
import { fixture } from '../support/fixture.js';

it('gives a larger machine more memory', () => {
  expect([256, 2048, 16_384].map((machineMb) => defaultMemoryMb(machineMb))).toEqual([128, 640, 5120]);
});

it('takes its memory and threads from the settings, and names the setting when the work does not fit', async () => {
  const derive = { padded: `repeat(tag, 100000000)` };
  const f = await fixture({ derive }, undefined, { MEMORY_LIMIT_MB: '64', THREADS: '3' });
  const limits = await withDatabase(f.runtime, (_, workspace) =>
    workspace.row(`SELECT current_setting('memory_limit') AS memory, current_setting('threads') AS threads`),
  );
  expect(limits).toEqual({ memory: '61.0 MiB', threads: '3' });
  await f.table.insert({ id: 1, tag: 'a' });
  expect((await f.attempt()).error).toMatch(
    /^The work needs more memory .* Raise MEMORY_LIMIT_MB, or lower THREADS\.$/,
  );
  expect(await f.sql(`SELECT OBJECT_ID('result') AS id`)).toEqual([{ id: null }]);
});

it.for([
  ['as many threads as a set limit has room for', { memoryMb: 640, threads: 4 }, { megabytes: 480, threads: 2 }],
  ['each thread its memory if no limit is set', { threads: 4 }, { megabytes: 900, threads: 4 }],
])('gives long rows %s', async ([, budget, expected], { skip }) => {
  skip(defaultMemoryMb() < 1200, 'This machine has too little memory for four such threads.');
  const workspace = await Workspace.open(budget);
  onTestFinished(() => workspace.close());
  await workspace.expectManyShards(1000, 300e6);
  await workspace.engine.keepThreadsThatFit(300e6);
  expect(
    await workspace.row(
      `SELECT round(parse_formatted_bytes(current_setting('memory_limit')) / 1e6) AS megabytes, current_setting('threads')::INTEGER AS threads`,
    ),
  ).toEqual(expected);
});

it('gives up freed pages only while long work has the process past its memory', async () => {
  const workspace = await Workspace.open({ memoryMb: 640 });
  onTestFinished(() => workspace.close());
  const thresholdAt = async (megabytes) => {
    vi.spyOn(process.memoryUsage, 'rss').mockReturnValue(megabytes * 1e6);
    return (await workspace.row(`SELECT current_setting('allocator_bulk_deallocation_flush_threshold') AS size`)).size;
  };
  const usual = await thresholdAt(700);
  await workspace.expectManyShards(1000);
  expect([await thresholdAt(600), await thresholdAt(700), await thresholdAt(600)]).toEqual([usual, '91.5 MiB', usual]);
});

it.each([
  'TransactionContext Error: Failed to commit: failed to pin block of size 64.0 KiB (114.2 MiB/114.4 MiB used)',
  'IO Error: Database "_embedded" has been invalidated because checkpointing failed. Original error: could not allocate block of size 64.0 KiB (1.0 GiB/1.0 GiB used)',
])('keeps back the advice of DuckDB after %s', (message) => {
  expect(inPlainWords(`${message}\n\nPossible solutions:\n* Reducing the number of threads (SET threads=X)`)).toMatch(
    /^The work needs more memory .* THREADS\.$/,
  );
});

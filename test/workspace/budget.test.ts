import { expect, it } from 'vitest';
import { withDatabase } from '../../src/runtime/with-database.js';
import { defaultMemoryMb } from '../../src/workspace/budget.js';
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

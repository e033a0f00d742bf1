import { expect, it } from 'vitest';
import { itLong, sampled } from '../support/effort.js';
import { ASSET_LOOKUP, FILES, fixture, GOLD } from '../support/fixture.js';
import { followRemedy } from '../support/remedy.js';

const RESULT = { type: 'sql', table: 'result' };
const rows = (count, tag = 'a', first = 0) => Array.from({ length: count }, (_, index) => ({ id: first + index, tag }));
const csv = (count) => ['id,tag', ...rows(count).map(({ id, tag }) => `${id},${tag}`), ''].join('\n');

/** Twelve rows with context, and twenty without. */
async function loaded(fields = {}) {
  const f = await fixture({ lookups: [ASSET_LOOKUP], ...fields });
  await f.table.insert(...rows(12));
  await f.table.insert(...rows(20, 'z', 12));
  await f.pass();
  return f;
}

it.each(
  sampled([
    [{ ...RESULT, mode: 'history' }, 'keep', {}],
    [GOLD, 'drop', { shardMemoryBytes: 300 }],
    [GOLD, 'keep', { full: true, shardBytes: 1 }],
    [{ ...RESULT, mode: 'overwrite' }, 'keep', {}],
  ]),
)('stops a pass that meets an empty graph, for %j with none: %s and %j', async (target, none, options) => {
  const f = await loaded({ targets: [target], lookups: [{ ...ASSET_LOOKUP, none }] });
  await f.sql('DELETE links');
  expect((await f.attempt(options)).error).toMatch(/lookup asset from 12 of the 12 rows.*--allow-loss --target/);
  await f.sql(`INSERT links VALUES ('a', 'A')`);
  expect(await f.pass()).toMatchObject({ status: 'idle' });
});

it('is turned off by guard: false, which is no edit', async () => {
  const f = await loaded();
  f.define({ guard: false });
  expect(await f.pass()).toMatchObject({ status: 'idle' });
  await f.sql('DELETE links');
  expect(await f.pass()).toMatchObject({ repaired: 12 });
});

it('follows the deletes and updates that a commit states', async () => {
  const f = await loaded();
  await f.table.write(rows(12, 'unknown'));
  expect(await f.pass()).toMatchObject({ deleted: 20, updated: 12 });
});

it.each(
  sampled([
    [RESULT, {}],
    [{ ...RESULT, mode: 'overwrite' }, { key: [] }],
  ]),
)('stops a snapshot that lacks over half of the rows of %j, and follows where', async (target, fields) => {
  const f = await fixture({ source: { ...FILES, snapshot: true }, targets: [target], ...fields });
  f.land('1.csv', csv(60));
  await f.pass();
  f.land('2.csv', csv(30));
  await f.pass();
  f.define({ where: 'id < 12' });
  await f.pass();
  f.land('3.csv', csv(0));
  const { error } = await f.attempt();
  expect([error, (await f.rows()).length]).toEqual([expect.stringContaining('delete 12 of the 12'), 12]);
  await followRemedy(f, error);
  expect(await f.rows()).toEqual([]);
});

it('leaves no gap in history for a SQL source that was caught in mid-reload', async () => {
  const f = await fixture({ source: { type: 'sql', table: 'src' }, targets: [{ ...RESULT, mode: 'history' }] });
  const fill = `INSERT src VALUES ${rows(10).map(({ id }) => `(${id})`)}`;
  await f.sql(`CREATE TABLE src (id INT); ${fill}`);
  await f.pass();
  await f.sql('DELETE src');
  expect((await f.attempt()).error).toContain('delete 10 of the 10');
  await f.sql(fill);
  expect(await f.pass()).toMatchObject({ inserted: 0, deleted: 0, notices: [expect.stringContaining('lacks most')] });
});

itLong('stops new rows from being appended without their context', async () => {
  const f = await loaded({ targets: [{ ...RESULT, mode: 'append' }] });
  await f.sql('DELETE links');
  await f.table.insert(...rows(10, 'a', 100));
  expect((await f.attempt()).error).toContain('from 10 of the 10 new rows');
});

itLong("keeps the context of a notebook's table from an empty graph", async () => {
  const f = await loaded();
  await f.sql('DELETE table_commit_version; DELETE links');
  expect((await f.attempt()).error).toContain('take all context from 12 of the 12');
});

it.each(sampled([undefined, { maxLoss: 0.1, minRows: 1 }], 2))(
  'lets a decision be taken back with guard: %j',
  async (guard) => {
    const f = await loaded({ guard });
    expect((await f.cli('accept', 'p', '--input', 'tag=z', '--as', 'tag=a')).err).toBe('');
    expect(await f.pass()).toMatchObject({ repaired: 20 });
    expect((await f.cli('forget', 'p', '--input', 'tag=z', '--as', 'tag=a')).err).toBe('');
    expect(await f.pass()).toMatchObject({ repaired: 20, unmatched: 20 });

    // The value is guarded again once the graph itself has answered it.
    await f.sql(`INSERT links VALUES ('z', 'Z')`);
    await f.pass();
    await f.sql(`DELETE links WHERE tag = 'z'`);
    expect((await f.attempt()).error).toContain('from 20 of the 32');
  },
);

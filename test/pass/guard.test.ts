import { expect, it, vi } from 'vitest';
import { EmbeddedDatabase } from '../../src/database/embedded/embedded-database.js';
import { itLong, sampled } from '../support/effort.js';
import { ASSET_LOOKUP, fixture, GOLD, valuesOf } from '../support/fixture.js';

const RESULT = { type: 'sql', table: 'result' };
const guard = { maxLoss: 0.2, minRows: 2 };

/** Ten source rows in two files. Those with the tag `b` have two answers. */
async function guarded(target, fields = {}) {
  const f = await fixture({ lookups: [ASSET_LOOKUP], guard, targets: [target], ...fields });
  await f.table.insert(...[0, 1, 2, 3, 4].map((id) => ({ id, tag: id < 2 ? 'b' : 'a' })));
  await f.table.append(`SELECT i::INTEGER AS id, 'a' AS tag FROM range(5, 10) t(i)`);
  await f.pass();
  return { ...f, held: async () => (target.type === 'sql' ? f.rows() : valuesOf(await f.delta())) };
}

const CASES = [RESULT, GOLD].flatMap((target) =>
  ['merge', 'overwrite', 'history'].flatMap((mode) => [
    [{ ...target, mode }, {}],
    [
      { ...target, mode },
      { full: true, shardBytes: 1 },
    ],
  ]),
);

it.each(sampled(CASES))('stops an emptied graph from stripping %j, with %j', async (target, options) => {
  const f = await guarded(target);
  const before = await f.held();
  await f.sql('DELETE links');
  const { error } = await f.attempt(options);
  expect(error).toMatch(/delete 0 and take all context from 10 of the 10 source rows.*--allow-loss --target/);
  expect(await f.held()).toEqual(before);
  expect(await f.cli('status')).toMatchObject({
    out: expect.stringContaining('failed'),
    err: expect.stringContaining(error),
  });
  await f.pass({ ...options, allowLoss: true });
  expect(await f.held()).not.toEqual(before);
});

it('counts source rows, lets the stated share through, and reports the rows that a repair deletes', async () => {
  const f = await guarded(RESULT, { lookups: [{ ...ASSET_LOOKUP, none: 'drop' }] });
  await f.sql(`DELETE links WHERE tag = 'b'`);
  expect(await f.pass()).toMatchObject({ deleted: 4, repaired: 2 });
  await f.table.delete(({ id }) => id === 2);
  await f.pass();
  await f.table.delete(({ id }) => id > 2);
  expect((await f.attempt()).error).toMatch(/delete 2 and take all context from 0 of the 7 source rows/);
});

itLong('exempts a loss of fewer than a hundred rows by default', async () => {
  const f = await guarded(RESULT, { guard: { maxLoss: 0 } });
  await f.sql('DELETE links');
  expect(await f.pass()).toMatchObject({ repaired: 10 });
});

itLong('goes past an emptied source once a later commit has filled it', async () => {
  const f = await guarded(RESULT);
  const { rows } = f.table;
  await f.table.write([]);
  await f.table.write(rows);
  expect(await f.pass({ step: { maxCommits: 1, maxBytes: Infinity } })).toMatchObject({ deleted: 0, toVersion: 4 });
});

itLong('guards context that reaches the target only through derive', async () => {
  const f = await guarded(RESULT, { derive: { label: `coalesce(asset, 'none')` }, drop: ['asset'] });
  await f.sql('DELETE links');
  for (const options of [{}, { full: true }]) expect((await f.attempt(options)).error).toMatch(/from 10 of the 10/);
});

itLong('guards a target without a key', async () => {
  const f = await guarded({ ...RESULT, mode: 'overwrite' }, { key: [], lookups: [] });
  await f.table.write([]);
  expect((await f.attempt()).error).toMatch(/delete 5 .* of the 10/);
});

it('stops new rows from being appended without the context that their inputs had', async () => {
  const f = await guarded({ ...RESULT, mode: 'append' });
  await f.table.insert({ id: 10, tag: 'unknown' }, { id: 11, tag: 'unknown' });
  await f.pass();
  await f.table.insert({ id: 12, tag: 'a' }, { id: 13, tag: 'b' });
  await f.sql('DELETE links');
  expect((await f.attempt()).error).toMatch(/leave 2 of the 2 new rows of result without.*for good/);
  await f.sql(`INSERT links VALUES ('a', 'A'), ('b', 'B')`);
  expect(await f.pass()).toMatchObject({ inserted: 2, unmatched: 0 });
});

it('stops a tracked source that had to be compared whole, also in later passes, and follows tracked deletes', async () => {
  const f = await fixture({ source: { type: 'sql', table: 'origin', changeTracking: true } });
  const fill = `INSERT origin VALUES ${Array.from({ length: 20 }, (_, id) => `(${id})`)}`;
  await f.sql(`CREATE TABLE origin (id INT PRIMARY KEY); ${fill}`);
  const track = (keys) =>
    vi.spyOn(EmbeddedDatabase.prototype, 'trackedChanges').mockImplementation(async function () {
      const changes = { keys: await this.readAll(keys), rows: await this.readAll('SELECT * FROM origin') };
      return { version: '0', changes };
    });
  await f.pass();
  await f.sql('DELETE origin');
  expect((await f.attempt()).error).toMatch(/delete 20 of the 20/);
  const tracking = track('SELECT id FROM origin');
  expect((await f.attempt()).error).toMatch(/delete 20 of the 20/);
  tracking.mockRestore();
  await f.sql(fill);
  await f.pass();
  await f.sql('DELETE origin');
  track('SELECT id FROM result');
  expect((await f.pass()).deleted).toBe(20);
});

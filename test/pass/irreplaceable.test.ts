import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { itLong, sampled } from '../support/effort.js';
import { ASSET_LOOKUP, fixture, GOLD, valuesOf } from '../support/fixture.js';
import { OtherWriter } from '../support/other-writer.js';
import { followRemedy } from '../support/remedy.js';

const RESULT = { type: 'sql', table: 'result' };
const DERIVE = { derive: { twice: 'id * 2' } };
const END = { table: 'nodes', input: { id: 'id' } };
const ids = async (f, target) =>
  target.url ? (await f.delta()).map(({ id }) => id).sort() : (await f.rows('id')).flat();

async function withRows(fields) {
  const f = await fixture(fields);
  await f.table.insert({ id: 1, tag: 'a' }, { id: 2, tag: 'a' });
  await f.table.insert({ id: 3, tag: 'a' }, { id: 4, tag: 'z' });
  return f;
}

describe.each(
  sampled(
    [
      [RESULT, {}],
      [{ ...RESULT, type: 'node' }, { shardBytes: 1 }],
      [{ ...RESULT, mode: 'overwrite' }, { shardBytes: 1 }],
      [{ ...RESULT, mode: 'append' }, { full: true }],
    ],
    2,
  ),
)("a first pass into another writer's table, as %j with %j", (target, options) => {
  const create = `CREATE TABLE result (id INT, tag NVARCHAR(9)) ${target.type === 'node' ? 'AS NODE' : ''}`;

  it('keeps the rows that the source lacks until the loss is allowed', async () => {
    const f = await withRows({ targets: [target] });
    await f.sql(`${create}; INSERT result (id, tag) VALUES (1, 'a'), (8, 'x'), (9, 'x')`);
    expect((await f.attempt({ ...options, dryRun: true })).error).toContain('erase 2 rows');
    const { error, toVersion } = await f.attempt(options);
    expect(error).toMatch(/erase 2 rows of result.*id=8; id=9\..*name another table/);
    expect([toVersion, await ids(f, target)]).toEqual([null, [1, 8, 9]]);
    await followRemedy(f, error);
    expect(await ids(f, target)).toEqual([1, 2, 3, 4]);
  });

  itLong('just runs if the source has every key', async () => {
    const f = await withRows({ targets: [target] });
    await f.sql(`${create}; INSERT result (id, tag) VALUES (1, '${target.mode === 'append' ? 'a' : 'old'}')`);
    await f.pass(options);
    expect(await ids(f, target)).toEqual([1, 2, 3, 4]);
  });
});

it('keeps rows from before startingVersion through a rebuild, and follows what the source has deleted', async () => {
  const f = await withRows({ source: { type: 'delta', url: '../silver', startingVersion: 2 } });
  await f.sql(`CREATE TABLE result (id INT, tag NVARCHAR(9)); INSERT result VALUES (0, 'old'), (1, 'a')`);
  await f.pass();
  await f.table.delete(({ id }) => id === 3);
  f.define({ ...DERIVE, where: 'id <> 4' });
  expect((await f.attempt()).error).toMatch(/erase 1 row of result.*: id=0\. They are older.*undo the edit/);
  await f.sql('DELETE result WHERE id = 0');
  await f.pass();
  expect(await f.rows('id')).toEqual([[1], [2]]);
});

it('keeps a row that was added by hand through a later rebuild', async () => {
  const f = await withRows({});
  await f.pass();
  await f.sql(`INSERT result (id) VALUES (9)`);
  await f.table.delete(({ id }) => id === 3);
  f.define(DERIVE);
  expect((await f.attempt()).error).toMatch(/erase 1 row of result.*: id=9\. Another writer/);
});

itLong('rebuilds with no flag after the key is renamed or prepared otherwise', async () => {
  const f = await withRows({ prepare: { k: 'id + 10' }, key: ['k'] });
  await f.pass();
  for (const edit of [{ prepare: { k: 'id + 20' } }, { rename: { k: 'other' } }]) {
    f.define(edit);
    expect(await f.pass()).toMatchObject({ inserted: 4, deleted: 4 });
  }
});

describe.each(sampled([GOLD, RESULT]))('the past of %j', (target) => {
  it('is kept by append until the loss is allowed', async () => {
    const f = await withRows({ lookups: [ASSET_LOOKUP], targets: [{ ...target, mode: 'append' }] });
    await f.pass();
    await f.pass({ full: true });
    await f.table.delete(({ id }) => id === 2);
    await f.sql(`UPDATE links SET asset = 'moved' WHERE tag = 'a'`);
    const { error } = await f.attempt({ full: true, shardBytes: 1 });
    expect(error).toMatch(/erase 1 row and overwrite 2 rows.*id=1; id=2; id=3\./);
    expect(await ids(f, target)).toEqual([1, 2, 3, 4]);
    await followRemedy(f, error);
    expect(await ids(f, target)).toEqual([1, 3, 4]);
  });

  itLong('is kept when append becomes merge', async () => {
    const f = await withRows({ targets: [{ ...target, mode: 'append' }] });
    await f.pass();
    await f.table.delete(({ id }) => id === 2);
    f.define({ targets: [target] });
    expect((await f.attempt()).error).toMatch(/erase 1 row.*id=2\. They were appended/);
  });

  it('has the answers that repair: false has kept', async () => {
    const f = await withRows({ lookups: [{ ...ASSET_LOOKUP, repair: false }], targets: [target] });
    await f.pass();
    await f.sql(`UPDATE links SET asset = 'moved' WHERE tag = 'a'`);
    await f.table.delete(({ id }) => id === 2);
    for (const [edit, options] of [[{}, { fromVersion: 1 }], [DERIVE], [{ lookups: [ASSET_LOOKUP] }]]) {
      f.define(edit);
      expect((await f.attempt(options)).error).toMatch(/overwrite the answers of 2 rows.*id=1; id=3\..*repair: false/);
    }
    await f.sql(`UPDATE links SET asset = 'A' WHERE tag = 'a'`);
    await f.pass();
    expect(target.url ? valuesOf(await f.delta()) : await f.rows()).toEqual([
      [1, 'a', 'A'],
      [3, 'a', 'A'],
      [4, 'z', null],
    ]);
  });
});

itLong("keeps another writer's rows in Delta, and names the version to restore", async () => {
  const f = await withRows({ targets: [GOLD] });
  await f.pass();
  const gold = new OtherWriter(join(f.folder, 'gold'));
  await gold.append(`SELECT 9 AS id, 'x' AS tag`);
  expect((await f.attempt()).error).toMatch(/erase 1 row.*id=9\..*another writer at its version 1.*version 0/);
  gold.restore(0);
  expect(await f.pass()).toMatchObject({ status: 'idle' });
});

it.each(
  sampled([
    ['close', { ...RESULT, mode: 'history' }],
    ['erase', { type: 'edge', table: 'result', from: END, to: END }],
  ]),
)('would %s the rows of %j whose state is lost, only if the source lacks them', async (harm, target) => {
  const f = await withRows({ targets: [{ type: 'node', table: 'nodes' }, target] });
  await f.pass();
  const forget = () => f.sql(`DELETE table_commit_version WHERE target = 'result'`);
  await forget();
  await f.pass();
  await forget();
  await f.table.delete(({ id }) => id === 2);
  expect((await f.attempt()).error).toMatch(new RegExp(`${harm} 1 row of result.*id=2`));
});

import { copyFileSync, existsSync, statSync } from 'node:fs';
import { expect, it } from 'vitest';
import { itLong, sampled } from '../support/effort.js';
import { intercepted } from '../support/faults.js';
import { ASSET_LOOKUP, fixture, GOLD, valuesOf } from '../support/fixture.js';

const COLUMNS = { id: 'integer', tag: 'string', note: 'string' };
const SITE_LOOKUP = {
  name: 'site',
  query: `SELECT asset, 'site of ' + asset + tag AS site FROM links`,
  input: { asset: 'asset' },
  output: { site: 'site' },
};
const MOVE = `UPDATE links SET asset = 'Z' WHERE tag = 'a'`;

const append = (f, rows) => f.table.append(`FROM (VALUES ${rows}) t(id, tag, note)`);

async function loaded(fields = {}, setUp?) {
  const f = await fixture({ lookups: [ASSET_LOOKUP], ...fields }, COLUMNS);
  if (setUp) await f.sql(setUp);
  await f.table.insert({ id: 1, tag: 'a', note: 'x' }, { id: 2, tag: 'b', note: 'y' }, { id: 3, tag: 'a', note: 'z' });
  await f.pass();
  return f;
}

/** Repairs, and checks the rows against a rebuild's. */
async function repair(f, edit = MOVE) {
  await f.sql(edit);
  let readsSource = false;
  const watched = intercepted(f.runtime, async (name, call) => {
    const result = await call();
    readsSource ||= name === 'localize' && result.startsWith(f.table.folder);
    return result;
  });
  const { error, repaired } = await f.attempt({}, watched);
  expect(error).toBeUndefined();
  expect(await f.pass({ full: true, dryRun: true })).toMatchObject({ inserted: 0, updated: 0, deleted: 0 });
  return { repaired, readsSource };
}

it.each(
  sampled(
    [
      ['a SQL target', {}],
      ['a Delta target', { targets: [GOLD] }],
      ['history', { targets: [{ type: 'sql', table: 'result', mode: 'history' }] }],
      ['renamed and derived columns', { derive: { label: 'note || asset' }, rename: { tag: 'note', note: 'tag' } }],
      ['chained lookups', { lookups: [ASSET_LOOKUP, SITE_LOOKUP] }],
      ['columns of other types', {}, 'CREATE TABLE result (id NVARCHAR(9), note VARCHAR(1))'],
    ],
    2,
  ),
)('repairs %s without a look at the source', async (_, fields, setUp?) => {
  expect(await repair(await loaded(fields, setUp))).toEqual({ repaired: 2, readsSource: false });
});

it.each(
  sampled(
    [
      ['drops a source column', { derive: { label: 'note || asset' }, drop: ['note'] }],
      ['replaces a source column', { derive: { note: `note || '!'` } }],
      ['drops the input of a later lookup', { lookups: [ASSET_LOOKUP, SITE_LOOKUP], drop: ['asset'] }],
      ['has a column that pads text', {}, 'CREATE TABLE result (note NCHAR(5))'],
    ],
    2,
  ),
)('repairs from the source if the target %s', async (_, fields, setUp) => {
  expect(await repair(await loaded(fields, setUp))).toEqual({ repaired: 2, readsSource: true });
});

it.each(['DELETE result WHERE id = 3', `UPDATE result SET tag = 'A' WHERE id = 3`])(
  'repairs from the source after %s',
  async (edit) => {
    expect(await repair(await loaded(), `${MOVE}; ${edit}`)).toEqual({ repaired: 2, readsSource: true });
  },
);

it('finds the answer that a later lookup had dropped from a row with several', async () => {
  const site = { ...SITE_LOOKUP, query: 'SELECT asset, site FROM sites', none: 'drop' };
  const f = await loaded(
    { lookups: [ASSET_LOOKUP, site] },
    `CREATE TABLE sites (asset NVARCHAR(9), site NVARCHAR(9)); INSERT sites VALUES ('B1', 'north')`,
  );
  expect(await repair(f, `INSERT sites VALUES ('B2', 'south')`)).toEqual({ repaired: 1, readsSource: true });
  expect(await f.rows('site')).toEqual([['north'], ['south']]);
});

it("remembers a repaired key's rivals", async () => {
  const f = await loaded({ orderBy: 'note' });
  await f.table.insert({ id: 1, tag: 'b', note: 'earlier' });
  await f.pass();
  expect(await repair(f)).toEqual({ repaired: 2, readsSource: false });
  await f.table.delete((row) => row.note === 'x');
  await f.pass();
  expect(await f.rows('asset', 'result WHERE id = 1')).toEqual([['B1'], ['B2']]);
});

it("keeps a target's own columns, and the rows that refer to it", async () => {
  const own = await loaded({}, 'CREATE TABLE result (id INT, remark NVARCHAR(9))');
  await repair(own, `${MOVE}; UPDATE result SET remark = 'mine'`);
  expect(await own.rows('asset, remark', 'result WHERE id = 1')).toEqual([['Z', 'mine']]);

  const parent = await fixture({ lookups: [ASSET_LOOKUP] });
  await parent.sql(`CREATE TABLE result (id INT PRIMARY KEY, tag NVARCHAR(9), asset NVARCHAR(9))
    CREATE TABLE child (id INT REFERENCES result (id))`);
  await parent.table.insert({ id: 1, tag: 'a' });
  await parent.pass();
  await repair(parent, `${MOVE}; INSERT child VALUES (1)`);
  expect(valuesOf(await parent.sql('SELECT asset FROM result JOIN child ON child.id = result.id'))).toEqual([['Z']]);
});

itLong('reuses the room of the rows that repairs replace', async () => {
  const f = await loaded();
  const sizes = [];
  for (let pass = 0; pass < 30; pass++) {
    await f.sql(`UPDATE links SET asset = 'A${pass}' WHERE tag = 'a'`);
    await f.pass();
    sizes.push(statSync(f.settings.EMBEDDED_DB_PATH).size);
  }
  expect(Math.max(...sizes.slice(15))).toBeLessThanOrEqual(1.25 * Math.max(...sizes.slice(0, 15)));
});

it("holds one shard of the source's files at a time", async () => {
  const f = await fixture({ lookups: [ASSET_LOOKUP], drop: ['note'] }, COLUMNS);
  for (const id of [1, 2, 3]) await append(f, `(${id}, 'a', 'x')`);
  await f.pass();
  await f.sql(MOVE);
  const copies = [];
  let most = 0;
  const remote = intercepted(f.runtime, async (name, call, [, scratchPath]) => {
    if (name !== 'localize') return call();
    copies.push(scratchPath());
    copyFileSync(await call(), copies.at(-1));
    most = Math.max(most, copies.filter((path) => existsSync(path)).length);
    return copies.at(-1);
  });
  expect(await f.attempt({ shardBytes: 1 }, remote)).toMatchObject({ status: 'applied', repaired: 3 });
  expect([copies.length, most]).toEqual([3, 1]);
});

it('repairs a key whose rival rows are in different shards', async () => {
  const f = await fixture({ lookups: [ASSET_LOOKUP], orderBy: 'note', drop: ['note'] }, COLUMNS);
  await append(f, `(1, 'a', 'loses'), (2, 'c', 'loses')`);
  await append(f, `(1, 'c', 'wins'), (2, 'a', 'wins')`);
  await f.pass();
  await f.sql(MOVE);
  await f.pass({ shardBytes: 1 });
  expect(await f.rows()).toEqual([
    [1, 'c', null],
    [2, 'a', 'Z'],
  ]);
});

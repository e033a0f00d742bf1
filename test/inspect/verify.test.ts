import { expect, it } from 'vitest';
import { DeltaWriter } from '../support/delta-writer.js';
import { itLong, sampled } from '../support/effort.js';
import { ASSET_LOOKUP, fixture, GOLD } from '../support/fixture.js';
import { OtherWriter } from '../support/other-writer.js';

const RESULT = { type: 'sql', table: 'result' };

async function withRows(fields) {
  const f = await fixture({ lookups: [ASSET_LOOKUP], ...fields });
  await f.table.insert({ id: 1, tag: 'a' }, { id: 2, tag: 'b' }, { id: 3, tag: 'c' });
  const verify = async () => {
    const { status, json } = await f.cli('verify', 'p', '--json');
    return [status, ...json()];
  };
  return { ...f, verify };
}

it.each(sampled(['merge', 'overwrite', 'history']))('names the keys that differ in a %s target', async (mode) => {
  const f = await withRows({
    targets: [
      { ...RESULT, mode },
      { ...GOLD, mode: 'append' },
    ],
    derive: { at: 'now()' },
  });
  await f.pass();
  await f.table.update(() => true, { tag: 'later' });
  expect(await f.verify()).toMatchObject([0, { status: 'equal', version: 1, rows: 4 }, { status: 'skipped' }]);
  await f.sql(`UPDATE result SET id = 9 WHERE id = 3; DELETE result WHERE asset = 'B2'`);
  const examples = [
    { difference: 'different', key: { id: 2 } },
    { difference: 'missing', key: { id: 3 } },
    { difference: 'extra', key: { id: 9 } },
  ];
  expect(await f.verify()).toMatchObject([
    1,
    { status: 'different', missing: 1, extra: 1, different: 1, examples },
    {},
  ]);
});

it("checks a notebook's table, and writes nothing", async () => {
  const f = await withRows({});
  await f.sql(
    `CREATE TABLE result (ID BIGINT, tag VARCHAR(9), note INT); INSERT result (ID, tag) VALUES (1, 'A'), (3, 'c'), (3, 'c')`,
  );
  expect(await f.verify()).toMatchObject([1, { missing: 1, different: 2, notes: ['The table has no column asset.'] }]);
  await expect(f.rows('*', 'table_commit_version')).rejects.toThrow(/does not exist/);
  await expect(f.rows('asset')).rejects.toThrow(/asset/);
});

itLong('compares whole rows where there is no key, and sees a change in the graph', async () => {
  const f = await withRows({ key: [], targets: [{ ...GOLD, mode: 'overwrite' }] });
  expect(await f.verify()).toMatchObject([1, { missing: 4, notes: ['The table does not exist.'] }]);
  await f.pass();
  expect((await f.verify())[0]).toBe(0);
  await new OtherWriter(`${f.folder}/gold`).append(`SELECT 3 AS id, 'c' AS tag, NULL::VARCHAR AS asset`);
  await f.sql(`UPDATE links SET asset = 'Z' WHERE tag = 'a'`);
  expect(await f.verify()).toMatchObject([1, { missing: 1, extra: 2 }]);
});

itLong('compares summaries, and reads a SQL source that no pass has read', async () => {
  const summaries = [{ table: 'totals', by: ['tag'], count: 'n' }];
  const f = await withRows({ source: { type: 'sql', table: 'staging' }, targets: [{ ...RESULT, summaries }] });
  await f.sql(`CREATE TABLE staging (id INT, tag NVARCHAR(9)); INSERT staging VALUES (1, 'a')`);
  expect(await f.verify()).toMatchObject([1, { missing: 1 }]);
  await f.pass();
  await f.sql('UPDATE totals SET n = 5');
  expect(await f.verify()).toMatchObject([
    1,
    { different: 0, notes: [expect.stringContaining('summary totals differs')] },
  ]);
});

itLong('reads a Delta table that a pass could not write', async () => {
  const f = await withRows({ lookups: [], targets: [GOLD] });
  const gold = new DeltaWriter(`${f.folder}/gold`, f.table.columns);
  gold.protocol = { minReaderVersion: 1, minWriterVersion: 7, writerFeatures: ['rowTracking'] };
  gold.alter();
  await gold.insert(...f.table.rows);
  expect(await f.verify()).toMatchObject([0, { status: 'equal', rows: 3 }]);
});

import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { itLong, sampled } from '../support/effort.js';
import { fixture, GOLD } from '../support/fixture.js';
import { OtherWriter } from '../support/other-writer.js';
import { followRemedy, remedyIn } from '../support/remedy.js';

/** A target that has had two passes, each with one row. */
async function loaded(target, mode) {
  const f = await fixture({ targets: [{ ...target, mode }] });
  for (const id of [1, 2]) {
    await f.table.insert({ id, tag: 'a' });
    await f.pass();
  }
  const gold = new OtherWriter(join(f.folder, 'gold'));
  const ids = async () => (target === GOLD ? await gold.rows('id') : await f.rows('id')).flat().sort();
  return { ...f, gold, ids };
}

const RESULT = { type: 'sql', table: 'result' };
const TIMES = 'dl_ts_captured DATETIME2(6), dl_ts_delimited DATETIME2(6)';

describe.each(
  sampled([
    ['emptied', RESULT, (f) => f.sql('DELETE result')],
    [
      'made again with other rows',
      RESULT,
      (f, mode) =>
        f.sql(
          `DROP TABLE result; CREATE TABLE result (id INT, tag NVARCHAR(9) ${mode === 'history' ? `, ${TIMES}` : ''}); INSERT result (id) VALUES (NULL)`,
        ),
    ],
    ['robbed of a column', RESULT, (f) => f.sql('ALTER TABLE result DROP COLUMN tag')],
    ['restored', GOLD, (f) => f.gold.restore(0)],
    ['deleted from', GOLD, (f) => f.gold.deleteAll()],
    ['put back from a copy', GOLD, (f) => rmSync(join(f.gold.folder, '_delta_log', `${'1'.padStart(20, '0')}.json`))],
  ]),
)('a table that was %s', (what, target, damage) => {
  it.each(sampled(['merge', 'overwrite']))('is rebuilt in mode %s', async (mode) => {
    const f = await loaded(target, mode);
    await damage(f, mode);
    if (what === 'made again with other rows') {
      expect((await f.attempt()).error).toMatch(/erase 1 row.*id=NULL.*made again.*--allow-loss --target result/);
      await f.pass({ allowLoss: true, target: 'result' });
    } else expect((await f.pass()).notices).toEqual([expect.stringContaining('so it is rebuilt')]);
    expect([await f.ids(), (await f.pass()).status]).toEqual([[1, 2], 'idle']);
  });

  it.each(sampled(['append', 'history']))('is refused in mode %s, with a remedy that works', async (mode) => {
    const f = await loaded(target, mode);
    await damage(f, mode);
    await f.table.insert({ id: 3 });
    const before = await f.ids();
    const { error, toVersion } = await f.attempt();
    expect([error, toVersion, await f.ids()]).toEqual([expect.stringMatching(/so it may lack.*for good/), 2, before]);
    expect((await f.cli('check')).out).toContain(error);
    const losesRow = what === 'made again with other rows' && mode === 'append';
    await followRemedy(f, losesRow ? (await f.cli(...remedyIn(error))).err : error);
    expect([...new Set(await f.ids())].filter(Boolean)).toEqual([1, 2, 3]);
    expect((await f.pass()).status).toBe('idle');
  });
});

it("takes compaction, others' appends and a change that was undone for no damage", async () => {
  const f = await loaded(GOLD, 'append');
  await f.gold.compact();
  await f.gold.append(`SELECT 7 AS id, 'x' AS tag`);
  f.gold.deleteAll();
  expect((await f.attempt()).error).toMatch(/at its version 4.*RESTORE the table to version 3/);
  f.gold.restore(3);
  expect([(await f.pass()).status, await f.ids()]).toEqual(['idle', [1, 2, 7]]);
});

itLong('goes on with an append target as it is, only when the target is named', async () => {
  const f = await loaded(RESULT, 'append');
  await f.sql('DELETE result');
  await f.table.insert({ id: 3 });
  expect((await f.attempt({ fromVersion: 3 })).error).toContain('--from-version 3 --target result');
  await f.pass({ fromVersion: 3, target: 'result' });
  expect(await f.ids()).toEqual([3]);
});

itLong('lets old rows be purged from a SQL append target', async () => {
  const f = await loaded(RESULT, 'append');
  await f.sql('DELETE result WHERE id = 1');
  expect((await f.pass()).status).toBe('idle');
});

itLong('sees that a table was emptied whose state does not say that it had rows', async () => {
  const f = await loaded(RESULT, 'append');
  const [[details]] = await f.rows('details', 'table_commit_version');
  await f.sql(
    `DELETE result; UPDATE table_commit_version SET details = N'${JSON.stringify({ ...JSON.parse(details), sql: undefined })}'`,
  );
  expect((await f.attempt()).error).toContain('has been emptied');
});

itLong('fills a summary that was emptied', async () => {
  const f = await loaded({ ...RESULT, summaries: [{ table: 'totals', by: ['tag'], count: 'n' }] }, 'merge');
  await f.sql('DELETE totals');
  await f.pass();
  expect(await f.rows('*', 'totals')).toEqual([['a', '2']]);
});

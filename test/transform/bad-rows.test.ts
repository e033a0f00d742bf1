import { expect, it, vi } from 'vitest';
import { Workspace } from '../../src/workspace/workspace.js';
import { sampled } from '../support/effort.js';
import { ASSET_LOOKUP, fixture, GOLD } from '../support/fixture.js';

const RESULT = { type: 'sql', table: 'result' };
const AS_NUMBER = 'CAST(tag AS INTEGER)';

it.each(
  sampled([
    ['history', { derive: { n: AS_NUMBER } }],
    ['merge', { where: `${AS_NUMBER} > 0 AND ${AS_NUMBER} < 9` }],
    ['overwrite', { derive: { n: `${AS_NUMBER} + ${AS_NUMBER}` } }],
    ['merge', { derive: { n: `uuid()::VARCHAR || ${AS_NUMBER}` } }],
    ['merge', { derive: { n: `CASE WHEN tag = 'n/a' THEN error('no') ELSE tag END` } }],
    ['merge', { derive: { n: '2147483645 + length(tag)::INTEGER' } }],
  ]),
)('names the row on which an expression fails, and goes on once it is corrected: %s, %j', async (mode, fields) => {
  const f = await fixture({ ...fields, targets: [{ ...RESULT, mode }] });
  await f.table.insert({ id: 1, tag: '1' });
  await f.pass();
  await f.table.insert({ id: 2, tag: 'n/a' }, { id: 3, tag: '3' });
  expect(await f.attempt()).toMatchObject({
    dataError: true,
    error: expect.stringMatching(/row id=2 .* (derive.n|where) fails on tag=n\/a/),
  });
  await f.table.update(({ id }) => id === 2, { tag: '2' });
  await f.pass();
  expect(await f.rows('id')).toEqual([[1], [2], [3]]);
});

it.each(sampled(['merge', 'append', 'overwrite', 'history']))('quarantines such a row in mode %s', async (mode) => {
  const f = await fixture({
    where: `CASE WHEN tag = 'x' THEN ${AS_NUMBER} > 0 ELSE true END`,
    derive: { n: AS_NUMBER },
    onInvalid: 'quarantine',
    targets: [{ ...RESULT, mode }],
  });
  await f.table.insert({ id: 1, tag: '1' }, { id: 2, tag: 'n/a' }, { id: 3, tag: 'x' }, { id: 4 });
  expect(await f.pass()).toMatchObject({ inserted: 2, quarantined: 2 });
  expect(await f.rows('reason', 'contextualizer_quarantine')).toEqual([
    ['the expression of derive.n fails on tag=n/a'],
    ['the expression of where fails on tag=x'],
  ]);
});

it('lets deletes, updates and repairs reach rows that have aged out of where', async () => {
  const f = await fixture(
    { where: 'seen > now()', lookups: [ASSET_LOOKUP] },
    { id: 'integer', tag: 'string', seen: 'timestamp' },
  );
  await f.table.insert(...['a', 'a', 'c', 'd'].map((tag, id) => ({ id, tag, seen: '2020-01-02' })));
  const open = Workspace.open;
  vi.spyOn(Workspace, 'open').mockImplementationOnce(async () => {
    const inThePast = await open();
    await inThePast.run(`CREATE TEMP MACRO now() AS TIMESTAMPTZ '2020-01-01'`);
    return inThePast;
  });
  expect(await f.pass()).toMatchObject({ inserted: 4 });
  await f.table.delete(({ id }) => id === 0);
  await f.table.update(({ id }) => id === 1, { seen: '2999-01-01' });
  await f.sql(`INSERT links VALUES ('c', 'C')`);
  await f.pass();
  expect(await f.rows('id, asset')).toEqual([
    [1, 'A'],
    [3, null],
  ]);
  expect(await f.rows('input, row_count', 'contextualizer_answers')).toContainEqual(['["a"]', '1']);
});

it.each(
  sampled([
    [
      'a duplicate',
      RESULT,
      {},
      [
        { id: 2, tag: '7' },
        { id: 2, tag: '8' },
      ],
    ],
    ['a failing expression', GOLD, { derive: { n: AS_NUMBER } }, [{ id: 2, tag: 'n/a' }]],
    [
      'no answer',
      RESULT,
      {
        lookups: [
          {
            ...ASSET_LOOKUP,
            none: 'error',
            query: `SELECT v AS tag, v AS asset FROM (VALUES ('0'), ('1'), ('2'), ('3'), ('4')) t(v)`,
          },
        ],
      },
      [{ id: 2, tag: '9' }],
    ],
  ]),
)('keeps the history of other keys while one has %s', async (_, target, fields, badRows) => {
  const f = await fixture({ ...fields, targets: [{ ...target, mode: 'history' }] });
  await f.table.write([
    { id: 1, tag: '0' },
    { id: 2, tag: '0' },
  ]);
  await f.pass();
  for (const tag of ['1', '2', '3']) await f.table.write([{ id: 1, tag }, ...badRows]);
  await f.table.write([
    { id: 1, tag: '3' },
    { id: 2, tag: '4' },
  ]);
  expect(await f.pass()).toMatchObject({ updated: 4, notices: [expect.stringContaining('versions 2 to 4')] });
  const rows = await (target === GOLD ? f.delta() : f.sql('SELECT * FROM result'));
  const inOrder = rows.sort((a, b) => a.id - b.id || a.dl_ts_captured.localeCompare(b.dl_ts_captured));
  expect(inOrder.map(({ id, tag }) => `${id}:${tag}`)).toEqual(['1:0', '1:1', '1:2', '1:3', '2:0', '2:4']);
});

import { expect, it, vi } from 'vitest';
import { GraphAnswers } from '../../src/transform/lookups/graph-answers.js';
import { sampled } from '../support/effort.js';
import { ASSET_LOOKUP, fixture } from '../support/fixture.js';

async function withLookup(query = ASSET_LOOKUP.query, script = 'SELECT 1') {
  const f = await fixture({ lookups: [{ ...ASSET_LOOKUP, query }] });
  await f.sql(script);
  await f.table.insert({ id: 1, tag: 'a' }, { id: 2, tag: 'c' });
  await f.pass();
  const questions = vi.spyOn(GraphAnswers.prototype, 'ask');
  return {
    ...f,
    /** Runs a pass, and tells whether it put any question to the graph. */
    async compares() {
      questions.mockClear();
      await f.pass();
      return questions.mock.calls.length > 0;
    },
  };
}

it('compares the stored answers only when the rows of the query have changed', async () => {
  const f = await withLookup();
  expect(await f.compares()).toBe(false);
  await f.sql(`INSERT links VALUES ('of no use', 'X')`);
  expect([await f.compares(), await f.compares()]).toEqual([true, false]);
  await f.table.insert({ id: 3, tag: 'a' });
  expect(await f.compares()).toBe(false);
  expect(await f.rows('asset')).toEqual([[null], ['A'], ['A']]);
});

it.each(
  sampled([
    ['letter case', `UPDATE links SET asset = 'a' WHERE tag = 'a'`, 'a'],
    ['a trailing space', `UPDATE links SET asset = 'A ' WHERE tag = 'a'`, 'A '],
    ['NULL', `UPDATE links SET asset = NULL WHERE tag = 'a'`, null],
    ['a letter that moves to the other column', `UPDATE links SET tag = '', asset = 'aA' WHERE tag = 'a'`, null],
    ['two rows that swap', `UPDATE links SET asset = IIF(asset = 'A', 'B1', 'A') WHERE asset <> 'B2'`, 'B1'],
  ]),
)('notices a change of %s', async (_, script, asset) => {
  const f = await withLookup();
  await f.sql(script);
  await f.pass();
  expect(await f.rows('asset', 'result WHERE id = 1')).toEqual([[asset]]);
});

it('notices a graph that has changed and changed back, with a pass between', async () => {
  const f = await withLookup();
  for (const asset of ['other', 'A']) {
    await f.sql(`UPDATE links SET asset = '${asset}' WHERE tag = 'a'`);
    expect(await f.pass()).toMatchObject({ repaired: 1 });
  }
});

it.each(
  sampled([
    [
      'reads the clock through a view',
      'SELECT tag, asset FROM valid',
      'CREATE VIEW valid AS SELECT * FROM links WHERE YEAR(GETDATE()) > 2000',
    ],
    ['reads the clock', 'SELECT tag, asset FROM links WHERE YEAR(GETDATE()) > 2000'],
    ['is far larger than its use', 'SELECT tag, asset FROM links CROSS JOIN GENERATE_SERIES(1, 1000)'],
  ]),
)('always compares if the query %s', async (_, query, script) => {
  const f = await withLookup(query, script);
  expect([await f.compares(), await f.compares()]).toEqual([true, true]);
});

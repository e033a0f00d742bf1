import { expect, it } from 'vitest';
import { fixture, GOLD } from '../support/fixture.js';

it('opens no version for a nested field that is new and empty, or has moved', async () => {
  const targets = [
    { type: 'sql', table: 'result', mode: 'history' },
    { ...GOLD, mode: 'history' },
  ];
  const f = await fixture({ targets, derive: { limits: '{lo: id}' } });
  await f.table.insert({ id: 1 }, { id: 2 });
  await f.pass();
  for (const limits of ['{lo: id, hi: nullif(id, 1)}', '{hi: nullif(id, 1), lo: id}']) {
    f.define({ derive: { limits } });
    await f.pass();
  }
  expect(await f.rows('id, limits')).toEqual([
    [1, '{"hi":null,"lo":1}'],
    [2, '{"hi":2,"lo":2}'],
    [2, '{"lo":2}'],
  ]);
  expect(await f.delta()).toHaveLength(3);
});

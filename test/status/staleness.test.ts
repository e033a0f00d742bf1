import { expect, it } from 'vitest';
import { allStatuses } from '../../src/status/status.js';
import { intercepted } from '../support/faults.js';
import { FILES, fixture, GOLD } from '../support/fixture.js';

const COLUMNS = { id: 'integer', at: 'timestamp', day: 'date', tag: 'string' };
const EXPECT = { time: 'at', within: '2h' };
const at = (runtime, time) => ({ ...runtime, now: () => Date.parse(`${time}Z`) });
const reasonsAt = async (runtime, time) => (await allStatuses(at(runtime, time)))[0].reasons;
const stale = (words) => [{ kind: 'stale', message: expect.stringContaining(words) }];

it.each([
  ['SQL', { type: 'sql', table: 'result' }],
  ['Gold', GOLD],
  ['Gold with deletion vectors', { ...GOLD, deletionVectors: true }],
])('goes by the newest row in %s, but not by one from the future', async (_name, target) => {
  const f = await fixture({ expect: EXPECT, where: `tag = 'a'`, targets: [target] }, COLUMNS);
  const pass = async () => expect((await f.attempt({}, at(f.runtime, '2024-01-10T12:00'))).status).toBe('applied');
  await f.table.insert(
    { id: 1, at: '2024-01-10 09:00:00', tag: 'a' },
    { id: 2, at: '2024-01-10 11:00:00', tag: 'a' },
    { id: 3, at: '2024-01-10 12:00:00', tag: 'left out' },
    { id: 4, at: '2024-01-20 00:00:00', tag: 'a' },
    { id: 5, at: null, tag: 'a' },
  );
  await pass();
  expect(await reasonsAt(f.runtime, '2024-01-10T13:00:00')).toEqual([]);
  for (const time of ['2024-01-10T13:00:01', '2024-01-20T00:30:00'])
    expect(await reasonsAt(f.runtime, time)).toEqual(stale('2024-01-10 11:00:00 UTC'));
  await f.table.delete(({ id }) => id === 2 || id === 4);
  await pass();
  expect(await reasonsAt(f.runtime, '2024-01-10T12:00')).toEqual(stale('2024-01-10 09:00:00 UTC'));
});

it('reads no data file of Gold, whether it is stale or not', async () => {
  const f = await fixture({ expect: EXPECT, targets: [GOLD] }, COLUMNS);
  for (const id of [1, 2]) {
    await f.table.insert({ id, at: `2024-01-10 0${id}:00:00` });
    await f.pass();
  }
  const read = [];
  const watched = intercepted(f.runtime, (name, call, [path]) => {
    if (['localize', 'read'].includes(name) && path.endsWith('.parquet')) read.push(path);
    return call();
  });
  expect(await reasonsAt(watched, '2024-01-10T03:30')).toEqual([]);
  expect(await reasonsAt(watched, '2024-02-01T00:00')).toEqual(stale('02:00:00'));
  expect(read).toEqual([]);
});

it('lets a date last until its end, follows rename, and is no edit of the pipeline', async () => {
  const f = await fixture({ rename: { day: 'shift_day' } }, COLUMNS);
  await f.table.insert({ id: 1, day: '2024-01-10' });
  await f.pass();
  f.define({ expect: { time: 'day', within: '2h' } });
  expect(await reasonsAt(f.runtime, '2024-01-11T01:59')).toEqual([]);
  expect(await reasonsAt(f.runtime, '2024-01-11T02:01')).toEqual(stale('in result is from 2024-01-10.'));
  expect(await f.cli('status', '--check')).toMatchObject({ status: 1, out: expect.stringContaining('p: It is stale') });
  expect((await f.cli('status')).status).toBe(0);
});

it('is stale with no rows, or with a column that check refuses', async () => {
  const f = await fixture({ expect: EXPECT, source: FILES });
  f.land('.keep', '');
  expect(await reasonsAt(f.runtime, '2024-01-10T12:00')).toEqual(stale('has stored none'));
  f.land('a.csv', 'id,at,tag\n1,2024-01-10 11:00:00,a');
  await f.pass();
  for (const [wrong, words] of [
    [{ time: 'att' }, 'expect.time: there is no column att'],
    [{ time: 'tag' }, 'expect.time: tag is not a date or a time'],
  ]) {
    f.define({ expect: { ...EXPECT, ...wrong } });
    expect(await reasonsAt(f.runtime, '2024-01-10T12:00')).toEqual(stale(words));
    expect(await f.cli('check')).toMatchObject({ status: 1, out: expect.stringContaining(words) });
  }
  for (const within of ['0h', 2, 'soon', '-1h']) {
    f.define({ expect: { ...EXPECT, within } });
    expect(await f.cli('check')).toMatchObject({ status: 2, out: expect.stringMatching(/expect.within: .* 2h/) });
  }
});

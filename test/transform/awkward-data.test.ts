import { expect, it } from 'vitest';
import { fixture } from '../support/fixture.js';

const byId = (id) => (row) => row.id === id;

it('nets a key that is changed, deleted and inserted again, with repeated change rows', async () => {
  const f = await fixture();
  await f.table.insert({ id: 1, tag: 'a' }, { id: 2, tag: 'a' });
  await f.pass();
  await f.table.update(byId(1), { tag: 'b' }, 2);
  await f.table.delete(byId(1));
  await f.table.insert({ id: 1, tag: 'c' }, { id: 3, tag: 'c' });
  await f.table.delete((row) => row.id > 1, 2);
  expect(await f.pass()).toMatchObject({ fromVersion: 2, toVersion: 5, inserted: 0, updated: 1, deleted: 1 });
  expect(await f.rows()).toEqual([[1, 'c']]);
});

it('names a key with different rows, and counts identical rows once', async () => {
  const f = await fixture();
  await f.table.insert({ id: 1, tag: 'a' }, { id: 1, tag: 'a' });
  await f.pass();
  await f.table.write([{ id: 1, tag: 'a' }], [['delete', { id: 1, tag: 'a' }]]);
  await f.pass();
  await f.table.insert({ id: 1, tag: 'b' });
  expect((await f.attempt()).error).toMatch(/different rows with the key id=1.*orderBy/);
  expect(await f.rows()).toEqual([[1, 'a']]);
});

it('brings back the runner-up when the winner of orderBy is deleted', async () => {
  const f = await fixture({ orderBy: 'tag' });
  await f.table.insert({ id: 1, tag: 'a' }, { id: 1, tag: 'b' });
  await f.pass();
  await f.table.delete((row) => row.tag === 'b');
  await f.pass();
  expect(await f.rows()).toEqual([[1, 'a']]);
});

it('quarantines a NULL key, a NaN and a long text, until they are corrected', async () => {
  const f = await fixture({}, { id: 'integer', tag: 'string', x: 'double' });
  await f.sql(`CREATE TABLE result (id INT, tag NVARCHAR(3), x FLOAT, note NVARCHAR(9) DEFAULT 'mine')`);
  await f.table.insert({ id: 1, tag: 'ok' }, { id: 2, tag: 'ab😀' }, { id: 3, x: 'NaN' });
  expect((await f.attempt()).error).toMatch(/row id=2 .* column tag \(nvarchar\(3\)\): the value is too long/);
  await f.table.insert({ id: null });
  expect((await f.attempt()).error).toMatch(/key column id is NULL/);

  f.define({ onInvalid: 'quarantine' });
  expect(await f.pass()).toMatchObject({ inserted: 1, quarantined: 3 });
  expect((await f.cli('status', '--json')).json()[0].quarantined).toBe(3);
  await f.table.update((row) => row.id > 1, { tag: 'abc', x: 1 });
  await f.table.update(byId(null), { id: 4 });
  await f.pass();
  expect(await f.rows('reason', 'contextualizer_quarantine')).toEqual([]);
  expect(await f.rows('id, note')).toEqual([1, 2, 3, 4].map((id) => [id, 'mine']));
});

it('stores nested values as JSON with every digit', async () => {
  const fields = [
    { name: 'big', type: 'long' },
    { name: 'money', type: 'decimal(38,10)' },
  ];
  const f = await fixture({}, { id: 'integer', nested: { type: 'struct', fields } });
  await f.table.insert({ id: 1, nested: '{big: 9007199254740993, money: 1234567890123456789012345678.0123456789}' });
  await f.pass();
  expect((await f.rows('nested'))[0][0]).toMatch(
    /^\{"big":9007199254740993,"money":"?1234567890123456789012345678\.0123456789"?\}$/,
  );
});

it('follows a column that is added, widened, renamed and dropped', async () => {
  const f = await fixture();
  await f.table.insert({ id: 1, tag: 'a' });
  await f.pass();
  f.table.alter({ id: 'integer', tag: 'string', n: 'integer' });
  await f.table.insert({ id: 2, tag: 'b', n: 5 });
  expect(await f.pass()).toMatchObject({ inserted: 1, updated: 0 });
  f.table.alter({ id: 'integer', label: 'string', n: 'long' });
  await f.table.write([{ id: 1, label: 'a', n: 2 ** 40 }]);
  await f.pass();
  expect(await f.sql('SELECT * FROM result')).toEqual([{ id: 1, tag: null, n: String(2 ** 40), label: 'a' }]);
});

it('refuses a change type that Delta does not define', async () => {
  const f = await fixture();
  await f.table.insert({ id: 1 });
  await f.pass();
  await f.table.write([{ id: 1, tag: 'a' }], [['update_post', { id: 1, tag: 'a' }]]);
  expect((await f.attempt()).error).toMatch(/change type update_post,/);
});

it.each([
  ['NVARCHAR(2)', /too long/],
  ['CHAR(9)', /cannot tell from its padding/],
])('refuses at check, and in a pass, a key that %s would change', async (type, message) => {
  const f = await fixture({ key: ['tag'] });
  await f.sql(`CREATE TABLE result (tag ${type})`);
  await f.table.insert({ tag: 'abc ' });
  expect((await f.cli('check')).out).toMatch(/1 of the source's (keys do not fit|rows cannot be stored)/);
  expect((await f.attempt()).error).toMatch(message);
});

it('takes 0.0 and -0.0 for one input value', async () => {
  const lookups = [{ name: 'zero', query: 'SELECT 0 AS x, 7 AS y', input: { x: 'x' }, output: { y: 'y' } }];
  const f = await fixture({ lookups }, { id: 'integer', x: 'double' });
  for (const row of [
    { id: 1, x: '0.0' },
    { id: 2, x: '-0.0' },
  ])
    await f.table.insert(row).then(() => f.pass());
  expect(await f.rows('id, y')).toEqual([
    [1, 7],
    [2, 7],
  ]);
});

it('holds to the declared type of a column that was added to our own table', async () => {
  const f = await fixture();
  await f.table.insert({ id: 1, tag: 'long' });
  await f.pass();
  await f.sql('ALTER TABLE result ADD short NVARCHAR(2)');
  f.define({ derive: { short: 'tag' } });
  expect((await f.attempt()).error).toMatch(/column short \(nvarchar\(2\)\): the value is too long/);
});

it.each([
  [[-33, -32, -1, 0, 31, 32, 2 ** 31 - 1, -(2 ** 31)], undefined],
  [[-33, -1, 31, -1], expect.stringContaining('different rows with the key id=-1')],
  [[1, null], expect.stringContaining('key column id is NULL')],
])('tells whether the keys %j are sound', async (ids, error) => {
  const f = await fixture();
  await f.table.insert(...ids.map((id, index) => ({ id, tag: String(index) })));
  expect((await f.attempt()).error).toEqual(error);
});

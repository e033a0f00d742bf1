import { appendFileSync, existsSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { allOverviews } from '../../src/inspect/overview.js';
import { intercepted } from '../support/faults.js';
import { ASSET_LOOKUP, FILES, fixture } from '../support/fixture.js';

const APPEND = { source: FILES, key: [], targets: [{ type: 'sql', table: 'result', mode: 'append' }] };

it('counts each delivery once, whatever its name, and rereads nothing', async () => {
  const f = await fixture(APPEND);
  f.land('m.csv', 'id\n1');
  await f.pass();
  f.land('m.csv', 'id\n1');
  expect((await f.pass()).status).toBe('idle');
  f.land('a/0.csv', 'id\n0');
  f.land('m.csv', 'id\n2\n3');
  expect((await f.cli('status', '--json')).json()).toMatchObject([{ lag: 2 }]);
  expect(await f.pass({ dryRun: true })).toMatchObject({ inserted: 3 });
  await f.pass();
  const calls = [];
  await f.attempt(
    { full: true },
    { ...f.runtime, openStorage: intercepted(f.runtime, (name, call) => (calls.push(name), call())).openStorage },
  );
  expect(calls).toEqual(['walk', 'walk']);
  expect(await f.rows()).toEqual([['0'], ['1'], ['2'], ['3']]);
  expect(await f.rows('path, row_count', 'contextualizer_deliveries')).toEqual([
    ['a/0.csv', '1'],
    ['m.csv', '2'],
  ]);
});

it('lets later files win by key, and repairs rows whose files are gone', async () => {
  const f = await fixture({ source: FILES, lookups: [{ ...ASSET_LOOKUP, none: 'drop' }] });
  f.land('z.csv', 'id,tag\n1,b\n2,c');
  f.land('a.json', '{"TAG": "a", "id": 1, "extra": 5}');
  await f.pass();
  for (const name of ['z.csv', 'a.json']) rmSync(join(f.folder, 'landing', name));
  await f.sql(`INSERT links VALUES ('c', 'C')`);
  expect(await f.pass()).toMatchObject({ repaired: 1 });
  expect(await f.rows()).toEqual([
    ['1', 'a', '5', 'A'],
    ['2', 'c', null, 'C'],
  ]);
});

it('lets orderBy outrank the order of arrival, and quarantines rows without a key', async () => {
  const f = await fixture({ source: FILES, orderBy: 'n', onInvalid: 'quarantine' });
  f.land('1.csv', 'id,n,tag\n1,5,kept\n2,5,old\n,1,x');
  f.land('2.csv', 'id,n,tag\n1,4,late\n2,5,tie\n2,3,loser\n,2,y');
  expect(await f.pass()).toMatchObject({ quarantined: 2 });
  expect(await f.rows('tag')).toEqual([['kept'], ['tie']]);
});

it('keeps as history the files that landed before the first pass', async () => {
  const f = await fixture({ source: FILES, targets: [{ type: 'sql', table: 'result', mode: 'history' }] });
  for (const [index, tag] of ['a', 'b', 'a'].entries()) f.land(`${index}.csv`, `id,tag\n1,${tag}`);
  await f.pass();
  expect(await f.sql('SELECT tag FROM result ORDER BY dl_ts_captured')).toEqual([
    { tag: 'a' },
    { tag: 'b' },
    { tag: 'a' },
  ]);
});

it('leaves alone a file that is being written', async () => {
  const f = await fixture(APPEND);
  for (const name of ['a.csv.filepart', '.b.csv', '_temporary/c.csv', '~$d.csv']) f.land(name, 'id\n9');
  const growing = f.land('e.csv', '');
  expect(await f.pass()).toMatchObject({ status: 'idle', toVersion: null });
  writeFileSync(growing, 'id\n1');
  expect((await f.attempt({}, { ...f.runtime, sleep: async () => appendFileSync(growing, '2') })).status).toBe('idle');
  await f.pass();
  expect(await f.rows()).toEqual([['12']]);
});

it('takes a file that lands while the lock is held', async () => {
  const f = await fixture(APPEND);
  f.land('1.csv', 'id\n1');
  let late;
  await f.attempt(
    {},
    intercepted(f.runtime, (name, call) => (name === 'transaction' && (late ??= f.land('2.csv', 'id\n2')), call())),
  );
  expect(await f.rows()).toEqual([['1'], ['2']]);
});

it('names a bad file everywhere, goes on, and tries it again once the type is declared', async () => {
  const f = await fixture({ source: FILES });
  f.land('1.csv', 'id,code\n1,17');
  const bad = f.land('<2>.csv', 'id,code\n2,18\n3,007');
  f.land('3.csv', 'id,code\n4,19');
  const cause = /<2>.csv.* line 3: column code is of type long, which cannot hold "007"/;
  expect((await f.cli('check')).out).toMatch(cause);
  expect(await f.cli('run')).toMatchObject({ status: 1, err: expect.stringMatching(cause) });
  expect(await f.rows()).toEqual([
    ['1', '17'],
    ['4', '19'],
  ]);
  expect((await f.pass()).status).toBe('idle');
  expect((await f.cli('status')).out).toMatch(cause);
  expect(await allOverviews(f.runtime)).toMatchObject([{ rejected: [{ file: expect.stringMatching(/2.\.csv/) }] }]);
  expect(existsSync(bad)).toBe(true);

  f.define({ source: { ...FILES, columns: { code: 'boolean' } } });
  expect((await f.attempt()).error).toMatch(/columns.code: this type cannot hold "1[79]"/);
  f.define({ source: { ...FILES, columns: { code: 'string' } } });
  await f.pass();
  expect(await f.rows('code')).toEqual([['007'], ['17'], ['18'], ['19']]);
  expect((await f.cli('status', '--json')).json()).toMatchObject([{ rejected: [], lag: 0 }]);
});

it.each([
  [{ url: '../nowhere' }, /landing place .* does not exist/],
  [{ columns: { id: 'number' } }, /columns.id: number is not a type/],
  [{ dateFormat: 'dd/MM/yyyy' }, /dateFormat: dd\/MM\/yyyy cannot be used/],
])('refuses the source %j', async (source, message) => {
  const f = await fixture({ source: { ...FILES, ...source } });
  f.land('a.csv', 'id\n1');
  expect((await f.attempt()).error).toMatch(message);
});

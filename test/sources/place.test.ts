import { cpSync, mkdirSync, renameSync, rmSync, utimesSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { seriesOf } from '../../src/sources/files/deliveries/names.js';
import { cli, FILES, fixture, tempFolder } from '../support/fixture.js';

const from = (folder) => ({ ...FILES, url: `../landing/${folder}` });
const appendTo = (table) => [{ type: 'sql', table, mode: 'append' }];

it.each(['result', 'other'])('gives %s none of the rows of an earlier landing place', async (table) => {
  const f = await fixture({ source: from('dev') });
  for (const path of [f.land('dev/1.csv', 'id\n1'), f.land('prod/1.csv', 'id\n2')]) utimesSync(path, 9, 9);
  await f.pass();
  const targets = [{ type: 'sql', table }];
  f.define({ source: from('prod'), targets });
  expect(await f.attempt()).toMatchObject({ inserted: 0, error: expect.stringMatching(/dev, but .*prod.*--reread/) });
  expect(await f.rows()).toEqual([['1']]);
  await f.pass({ reread: true, allowLoss: true });
  expect(await f.rows('*', table)).toEqual([['2']]);
  expect((await f.pass()).status).toBe('idle');
  f.define({ source: from('prod'), targets: [...targets, ...appendTo('late')] });
  await f.pass();
  expect(await f.rows('*', 'late')).toEqual([['2']]);
});

it('keeps the rows of a landing place that has moved, and asks only if the files do not prove it', async () => {
  const f = await fixture({ source: from('a'), key: [], targets: appendTo('result') });
  const at = (name) => join(f.folder, 'landing', name);
  f.land('a/1.csv', 'id\n1');
  f.land('a/2.csv', 'id\n2');
  await f.pass();
  cpSync(at('a'), at('b'), { recursive: true, preserveTimestamps: true });
  f.define({ source: from('b') });
  expect((await f.pass()).status).toBe('idle');
  rmSync(at('b/1.csv'));
  renameSync(at('b'), at('c'));
  f.define({ source: from('c') });
  expect((await f.pass()).status).toBe('idle');
  f.land('d/3.csv', 'id\n3');
  f.define({ source: from('d') });
  expect((await f.attempt()).error).toContain('run p --moved');
  await f.pass({ moved: true });
  expect((await f.pass()).status).toBe('idle');
  expect(await f.rows()).toEqual([['1'], ['2'], ['3']]);
});

it('stays idle under another spelling, and in a copy of the project', async () => {
  const f = await fixture({ source: FILES });
  const path = f.land('1.csv', 'id\n1');
  await f.pass();
  rmSync(path);
  f.define({ source: { ...FILES, url: `${f.folder}/landing/` } });
  expect((await f.pass()).status).toBe('idle');
  f.define();
  const copy = tempFolder();
  cpSync(join(f.folder, 'pipelines'), join(copy, 'pipelines'), { recursive: true });
  mkdirSync(join(copy, 'landing'));
  const run = await cli({ ...f.settings, PIPELINES_DIR: join(copy, 'pipelines') }, 'run', '--json');
  expect(run.json()).toMatchObject([{ status: 'idle' }]);
});

it('does not append the rows of another SQL table to those of the first', async () => {
  const f = await fixture({ source: { type: 'sql', table: 'dev' }, targets: appendTo('result') });
  await f.sql('CREATE TABLE dev (id INT); CREATE TABLE prod (id INT); INSERT dev VALUES (1); INSERT prod VALUES (2)');
  await f.pass();
  f.define({ source: { type: 'sql', table: 'prod' } });
  expect((await f.attempt()).error).toMatch(/dbo.dev .* now dbo.prod .*--full --allow-loss/);
  await f.pass({ full: true, allowLoss: true });
  expect((await f.pass()).status).toBe('idle');
  expect(await f.rows()).toEqual([[2]]);
});

it("refuses a snapshot that would replace another plant's", async () => {
  const f = await fixture({ source: { ...FILES, snapshot: true } });
  f.land('a/2024-05-01/1.csv', 'id\n1');
  f.land('a/2024-05-02/1.csv', 'id\n2');
  f.land('b/2024-05-02/1.csv', 'id\n3');
  expect((await f.attempt()).error).toMatch(/^b\/.*replace all the rows of a\/2024-05-02/);
  expect(await f.rows()).toEqual([['2']]);
});

it.each([
  ['2024/12/31', '2025/01/01', true],
  ['year=2024/month=1', 'year=2024/month=2', true],
  ['export_20240501T0600Z', 'export_20240502T0700Z', true],
  ['31.01.2024', '01.02.2024', true],
  ['2024-Jan', '2024-Feb', true],
  ['2024-W01', '2024-W02', true],
  ['run-9', 'run-10', true],
  ['.', '2024-05-01', true],
  ['2024/5/1', '2024/5/2', true],
  ['240501', '240502', true],
  ['1714543200', '1714629600', true],
  ['plant1', 'plant2', false],
  ['1', '2', false],
  ['1000', '2000', false],
  ['plant-2001', 'plant-2002', false],
  ['site=470011', 'site=470012', false],
  ['W1', 'W2', false],
  ['17/2024-05-01', '18/2024-05-01', false],
  ['plant_1/2024-05-01', 'plant_2/2024-05-01', false],
  ['2024-05-01/leeds', '2024-05-01/ghent', false],
])('tells whether the folders %s and %s differ only by a time', (one, other, isSame) => {
  expect(seriesOf(`${one}/1.csv`) === seriesOf(`${other}/1.csv`)).toBe(isSame);
});

it.each([false, true])('reads the only file again after it was rewritten (snapshot: %s)', async (snapshot) => {
  const f = await fixture({ source: { ...FILES, snapshot } });
  f.land('1.csv', 'id\n1');
  await f.pass();
  f.land('1.csv', 'id\n2');
  expect((await f.attempt({ reread: true })).error).toContain('--reread --allow-loss');
  await f.pass({ reread: true, allowLoss: true });
  expect(await f.rows()).toEqual([['2']]);
  expect((await f.pass()).status).toBe('idle');
});

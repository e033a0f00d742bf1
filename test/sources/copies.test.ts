import { appendFileSync, copyFileSync, mkdirSync, renameSync, rmSync, utimesSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { FILES, fixture } from '../support/fixture.js';

const APPEND = { key: [], targets: [{ type: 'sql', table: 'result', mode: 'append' }] };

async function landing(source = {}, fields = {}) {
  const f = await fixture({ source: { ...FILES, settleSeconds: 0, ...source }, ...fields });
  const path = (name) => join(f.folder, 'landing', name);
  const bring = (how) => (from, to) => (mkdirSync(dirname(path(to)), { recursive: true }), how(path(from), path(to)));
  const load = (files) => (Object.entries(files).forEach(([name, text]) => f.land(name, text)), f.pass());
  return { ...f, path, load, move: bring(renameSync), copy: bring(copyFileSync) };
}

describe('equal bytes', () => {
  it.each([
    ['by key', {}, {}, [['closed']]],
    ['as snapshots', { snapshot: true }, {}, [['closed']]],
    ['without a key', {}, APPEND, [['closed'], ['open']]],
  ])('change no row when files are moved or copied, %s', async (_, source, fields, rows) => {
    const f = await landing(source, fields);
    await f.load({ '1.csv': 'id,job\n1,open\n', '2.csv': 'id,job\n1,closed\n' });
    for (const name of ['backup/1.csv', '1 (2).csv', 'again.csv']) f.copy('1.csv', name);
    expect((await f.pass()).notices).toContainEqual(expect.stringMatching(/again.csv: it repeats/));
    f.move('1.csv', '7.csv');
    f.move('2.csv', 'done/2.csv');
    await f.pass();
    expect(await f.rows('job')).toEqual(rows);
    expect(await f.cli('run', '--reread')).toMatchObject({ status: 0 });
    expect(await f.rows('job')).toEqual(rows);
  });

  it.each([{}, { snapshot: true }])('count as the next export of a series, with %j', async (source) => {
    const f = await landing(source);
    await f.load({ 'mon.csv': 'id,job\n1,open', 'tue.csv': 'id,job\n1,closed' });
    f.move('mon.csv', 'done/mon.csv');
    await f.load({ 'wed.csv': 'id,job\n1,open' });
    expect(await f.rows('job')).toEqual([['open']]);
  });

  it('count for each path with fileColumn, but not once more when moved', async () => {
    const f = await landing({ fileColumn: 'file' }, APPEND);
    await f.load({ 'north/a.csv': 'n\n1', 'south/a.csv': 'n\n1' });
    f.move('north/a.csv', 'done/a.csv');
    await f.pass();
    expect(await f.rows('[file]')).toEqual([['north/a.csv'], ['south/a.csv']]);
  });

  it('count once among files that are stored together', async () => {
    const f = await landing({}, APPEND);
    for (const folder of ['in', 'backup']) for (let n = 0; n < 6; n++) f.land(`${folder}/${n}.csv`, `n\n${n}`);
    expect(await f.pass()).toMatchObject({ inserted: 6 });
  });
});

it('counts each line of a log once, however it is rotated or copied', async () => {
  const f = await landing({ growing: true }, APPEND);
  await f.load({ 'log.csv': 'n\n1\n' });
  appendFileSync(f.path('log.csv'), '2\n');
  f.move('log.csv', 'log.1.csv');
  await f.load({ 'log.csv': 'n\n3\n' });
  f.move('log.1.csv', 'log.2.csv');
  appendFileSync(f.path('log.csv'), '4\n');
  f.copy('log.csv', 'log.1.csv');
  appendFileSync(f.path('log.csv'), '5\n');
  await f.pass();
  await f.load({ 'backup/log.csv': 'n\n3\n' });
  expect((await f.rows()).flat()).toEqual(['1', '2', '3', '4', '5']);
});

describe('a snapshot', () => {
  it('does not undo one that was written later, until it is touched', async () => {
    const f = await landing({ snapshot: true });
    await f.load({ 'tue.csv': 'id\n1\n2' });
    rmSync(f.path('tue.csv'));
    utimesSync(f.land('mon.csv', 'id\n1'), 1e9, 1e9);
    expect((await f.pass()).notices).toEqual([expect.stringMatching(/mon.csv: a later snapshot/)]);
    expect(await f.rows()).toHaveLength(2);
    await f.load({ 'mon.csv': 'id\n1' });
    expect(await f.rows()).toHaveLength(1);
  });

  it('is dated by orderBy before its time, and may lose its newest row', async () => {
    const f = await landing({ snapshot: true }, { orderBy: 'n' });
    await f.load({ 'a.csv': 'id,n\n1,5\n2,9', 'b.csv': 'id,n\n1,4' });
    expect(await f.rows('n')).toEqual([['5'], ['9']]);
    await f.load({ 'c.csv': 'id,n\n1,5' });
    expect(await f.rows('n')).toEqual([['5']]);
    utimesSync(f.land('d.csv', 'id,n\n1,6'), 1e9, 1e9);
    await f.pass();
    expect(await f.rows('n')).toEqual([['6']]);
  });

  it('is all the part files of a folder, or none of them', async () => {
    const f = await landing({ snapshot: true });
    const ids = async () => (await f.rows('id')).join();
    await f.load({ 'march/site=N/part-00000.csv': 'id\n1', 'march/site=S/part-00000.csv': 'id\n2' });
    expect(await ids()).toBe('1,2');
    await f.load({ 'april/part-00000.csv': 'id\n1', 'april/_temporary/0/x': 'x' });
    expect(await ids()).toBe('1,2');
    rmSync(f.path('april/_temporary'), { recursive: true });
    f.land('april/part-00001.csv', 'other\n3');
    expect((await f.attempt()).rejected).toMatchObject([{ file: 'april/part-00001.csv' }]);
    expect(await ids()).toBe('1,2');
    await f.load({ 'april/part-00001.csv': 'id\n3' });
    await f.load({ 'april/part-00002.csv': 'id\n4' });
    expect(await ids()).toBe('1,3,4');
    expect(await f.cli('run', '--reread')).toMatchObject({ status: 0 });
    expect(await ids()).toBe('1,3,4');
    const { notices } = await f.load({ 'april/_SUCCESS': '', 'may/part-00000.csv': 'id\n5' });
    expect(notices).toEqual([expect.stringMatching(/may\/ wait until it has _SUCCESS/)]);
    await f.load({ 'may/_SUCCESS': '' });
    expect(await ids()).toBe('5');
  });
});

import { appendFileSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { withWorkspace } from '../../src/runtime/with-database.js';
import { ASSET_LOOKUP, FILES, fixture, GOLD, tempFolder, valuesOf } from '../support/fixture.js';
import { workbook, zip } from '../support/workbook.js';

const sql = (mode, table = 'result') => ({ type: 'sql', table, mode });
const APPEND = { key: [], targets: [sql('append')] };
const at = (text) => `${text.replace(' ', 'T')}:00.000000Z`;

async function withFiles(source = {}, fields = {}) {
  const f = await fixture({ source: { ...FILES, ...source }, ...fields });
  return { ...f, set: (more) => f.define({ source: { ...FILES, ...source, ...more } }) };
}

describe('types', () => {
  const EVERY_TARGET = { targets: [sql('merge'), sql('append', 'added'), sql('history', 'past'), GOLD] };
  async function expectEverywhere(f, list, rows) {
    for (const table of ['result', 'added', 'past']) expect(await f.rows(list, table), table).toEqual(rows);
    expect((await f.delta()).map((row) => list.split(', ').map((name) => row[name])).sort()).toEqual(rows);
  }

  it('follow later files, in the journal and in every target', async () => {
    const f = await withFiles({ timeZone: 'Europe/Berlin' }, { ...EVERY_TARGET, guard: { maxLoss: 0.1, minRows: 0 } });
    f.land('1.csv', 'id,flow,seen,acked,spare\n1,0,2024-03-14,,NaN');
    await f.pass();
    f.land('2.csv', 'id,flow,seen,acked,spare\n2,10.25,2024-03-14 08:00,2024-03-14 09:00,7');
    await f.pass();
    await expectEverywhere(f, 'id, flow, seen, acked, spare', [
      ['1', 0, at('2024-03-13 23:00'), null, null],
      ['2', 10.25, at('2024-03-14 07:00'), at('2024-03-14 08:00'), '7'],
    ]);
    expect((await f.pass()).status).toBe('idle');
  });

  it('follow what columns declares, with earlier text read by the rules for files', async () => {
    const f = await withFiles({}, { ...EVERY_TARGET, guard: { maxLoss: 0.1, minRows: 0 } });
    f.land('1.csv', 'id,flow,seen,acked\n1,2.0,2024-03-14 08:00:00,14.03.2024 09:00\n2,0.1234567891,,never');
    expect((await f.pass()).notices).toEqual([
      expect.stringMatching(/1.csv: column acked is text, since line 3 has "never"/),
    ]);
    const columns = { id: 'string', flow: 'string', seen: 'string', acked: 'timestamp' };
    f.set({ columns });
    expect((await f.attempt()).error).toMatch(/columns.acked: .*"never".*nullValues/);
    f.set({ columns, nullValues: ['never'] });
    f.land('2.csv', 'id,flow,seen,acked\nA,high,soon,');
    await f.pass();
    await expectEverywhere(f, 'id, flow, seen, acked', [
      ['1', '2', '2024-03-14 08:00:00', at('2024-03-14 09:00')],
      ['2', '0.1234567891', null, null],
      ['A', 'high', 'soon', null],
    ]);
  });

  it('are followed by the key of a node, which keeps its id', async () => {
    const f = await withFiles({}, { targets: [{ type: 'node', table: 'Bay' }] });
    f.land('1.csv', 'id,rowid\n4.1,1\n4,1');
    await f.pass();
    const before = await f.rows('$node_id AS node', 'Bay');
    f.land('2.csv', 'id,rowid\n4.10,1');
    await f.pass();
    expect(await f.rows('id', 'Bay')).toEqual([['4'], ['4.1'], ['4.10']]);
    expect(await f.rows('$node_id AS node', `Bay WHERE id <> '4.10'`)).toEqual(before);
  });

  it('are followed by a summary', async () => {
    const summaries = [{ table: 'sums', by: ['seen'], sum: { total: 'n' } }];
    const f = await withFiles({}, { key: [], targets: [{ ...sql('append'), summaries }] });
    f.land('1.csv', 'seen,n\n2024-03-14,1');
    await f.pass();
    f.land('2.csv', 'seen,n\n2024-03-14 08:00,0.5');
    await f.pass();
    expect(await f.rows('*', 'sums')).toEqual([
      [at('2024-03-14 00:00'), 1],
      [at('2024-03-14 08:00'), 0.5],
    ]);
  });

  it('keep the spelling of keys, and of what meets text in a lookup or a target', async () => {
    const f = await withFiles({}, { lookups: [ASSET_LOOKUP] });
    await f.sql(`INSERT links VALUES ('4.10', 'Bay'); CREATE TABLE result (code NVARCHAR(9))`);
    f.land('1.csv', 'id,tag,code\n4.1,4,1');
    await f.pass();
    f.land('2.csv', 'id,tag,code\n4.10,4.10,1.50');
    await f.pass();
    expect(await f.rows('id, tag, code, asset')).toEqual([
      ['4.1', '4', '1', null],
      ['4.10', '4.10', '1.50', 'Bay'],
    ]);
  });

  it.each([
    ['id,n\n1,"2,5"', 'id,n\n2,"1,250"'],
    ['id\tn\n1\t2,5', 'id\tn\n2\t1.250'],
    ['id;n\n1;2.5', 'id;n\n2;1,250'],
    ['id,n\n1,"1,250"', 'id,n\n2,"2,5"'],
  ])('leave no number in doubt after %j', async (first, second) => {
    const f = await withFiles();
    f.land('1.csv', first);
    await f.pass();
    f.land('2.csv', second);
    expect((await f.attempt()).error).toMatch(/^2.csv: .*decimalSeparator/);
  });

  it('load from a file of a thousand columns', async () => {
    const f = await withFiles();
    const numbers = Array.from({ length: 999 }, (_, index) => index);
    f.land('a.csv', `id,${numbers.map((n) => `c${n}`)}\n1,${numbers}`);
    await f.pass();
    expect(await f.rows('id, c998')).toEqual([['1', '998']]);
  });
});

describe('a later file', () => {
  it.each([
    ['a code among whole numbers', {}, 'id,n\n1,1204', 'id,n\n2,12E3', /column n .*"12E3"/],
    ['a key with decimals', {}, 'id\n101', 'id\n101.0', /"101.0".*columns/],
    ['no column for where', { where: "state <> 'gone'" }, 'id,state\n1,on', 'id,status\n1,on', /no column state/],
    ['a renamed field', { orderBy: 'n' }, '{"id":1,"n":1}', '{"id":1,"m":2}', /no column n/],
  ])('is refused for %s', async (_, fields, first, second, message) => {
    const f = await withFiles({}, fields);
    f.land('1.txt', first);
    f.land('2.txt', second);
    expect(await f.attempt()).toMatchObject({
      inserted: 1,
      rejected: [{ file: '2.txt', error: expect.stringMatching(message) }],
    });
  });

  it('is refused for lacking a column of a report', async () => {
    const REPORTS_DIR = tempFolder();
    const f = await fixture({ source: FILES }, undefined, { REPORTS_DIR });
    const measures = { power: { pipeline: 'p', asset: 'id', time: 'seen', sum: 'kw' } };
    writeFileSync(
      join(REPORTS_DIR, 'r.json'),
      JSON.stringify({ name: 'r', assets: { query: 'SELECT 1 AS id', key: 'id' }, measures }),
    );
    f.land('1.csv', 'id,seen,kw\n1,2024-03-14,5');
    f.land('2.csv', 'id,seen,power\n2,2024-03-14,5');
    const { rejected } = await f.attempt();
    expect(rejected).toMatchObject([{ file: '2.csv', error: expect.stringMatching(/no column kw/) }]);
  });

  it('may have wider decimals, and a nested column may become JSON text', async () => {
    const f = await withFiles();
    const path = join(f.folder, 'rows.parquet');
    for (const [id, cost] of ['1.255::DECIMAL(4,3)', '112.25::DECIMAL(5,2)'].entries()) {
      await withWorkspace((workspace) =>
        workspace.run(`COPY (SELECT ${id} AS id, ${cost} AS cost, {'u': 'bar'} AS m) TO '${path}'`),
      );
      f.land(`${id}.parquet`, readFileSync(path));
      await f.pass();
      f.set({ columns: { m: 'string' } });
    }
    expect((await f.rows()).join('|')).toBe('0,1.255,{"u":"bar"}|1,112.250,{"u":"bar"}');
  });

  it('may swap t and T', async () => {
    const f = await withFiles();
    f.land('1.csv', 'id,t,T\n1,5,300');
    f.land('2.csv', 'id,T,t\n2,301,6');
    await f.pass();
    expect((await f.rows()).join('|')).toBe('1,5,300|2,6,301');
  });

  it('goes on in the repeated hour', async () => {
    const f = await withFiles({ timeZone: 'Europe/Berlin' });
    for (const [id, clock] of ['01:30', '02:00', '02:30', '02:00', '02:30'].entries())
      f.land(`${id}.csv`, `id,seen\n${id},2025-10-26 ${clock}`);
    await f.pass();
    expect((await f.rows()).map(([, time]) => time.slice(11, 16)).join(' ')).toBe('23:30 00:00 00:30 01:00 01:30');
  });
});

describe('a file that is tried again', () => {
  it.each([
    ['is there', () => {}],
    ['is gone', rmSync],
  ])('keeps its place before a later one that %s', async (_, after) => {
    const f = await withFiles();
    f.land('0.csv', 'id,day,state\n1,13/01/2024,first\n2,13/01/2024,first');
    f.land('1.csv', 'id,day,state\n1,12/02/2024,second\n2,12/02/2024,second\n3,12/02/2024,second');
    const later = f.land('2.csv', 'id,day,state\n2,13/02/2024,third');
    expect((await f.attempt()).rejected).toMatchObject([{ file: '1.csv' }]);
    after(later);
    f.set({ dateFormat: '%d/%m/%Y' });
    await f.pass();
    expect(await f.rows('id, state')).toEqual([
      ['1', 'second'],
      ['2', 'third'],
      ['3', 'second'],
    ]);
  });
});

describe('reread', () => {
  const CYRILLIC = Buffer.from('id,note\n1,\xC4\xE0\n2,x', 'latin1');

  it('puts right what an option has misread, in every target', async () => {
    const f = await withFiles(
      {},
      { key: ['note'], targets: [sql('merge'), sql('append', 'added'), sql('history', 'past'), GOLD] },
    );
    f.set({ encoding: 'windows-1252' });
    f.land('a.csv', CYRILLIC);
    await f.pass();
    f.set({ encoding: 'windows-1251' });
    expect(await f.cli('run', '--reread')).toMatchObject({ status: 0, err: '' });
    const rows = [
      ['1', 'Да'],
      ['2', 'x'],
    ];
    for (const table of ['result', 'added']) expect(await f.rows('*', table)).toEqual(rows);
    expect(valuesOf(await f.delta())).toEqual(rows);
    expect(await f.rows('id', 'past')).toEqual([['1'], ['1'], ['2']]);
    expect((await f.pass()).status).toBe('idle');
  });

  it('settles types afresh, and changes nothing if a file is then refused', async () => {
    const f = await withFiles({}, APPEND);
    f.land('a.csv', 'id,n\n1,1.5\n2,Bad');
    await f.pass();
    f.set({ columns: { n: 'double' } });
    expect((await f.attempt({ reread: true })).error).toMatch(/a.csv cannot be read again, so nothing was changed/);
    f.set({ nullValues: ['Bad'] });
    await f.pass({ reread: true });
    expect(await f.rows()).toEqual([
      ['1', 1.5],
      ['2', null],
    ]);
  });

  it('keeps the rows of files that are gone, by key', async () => {
    const f = await withFiles({ encoding: 'windows-1252' });
    f.land('a.csv', CYRILLIC);
    const later = f.land('b.csv', 'id,note\n2,later');
    await f.pass();
    rmSync(later);
    f.set({ encoding: 'windows-1251' });
    expect((await f.pass({ reread: true })).notices).toEqual([expect.stringMatching(/such as b.csv/)]);
    expect(await f.rows()).toEqual([
      ['1', 'Да'],
      ['2', 'later'],
    ]);
  });

  it('erases them without a key only when it is allowed to', async () => {
    const f = await withFiles({}, APPEND);
    for (const content of ['n\n1', 'n\n2']) {
      f.land('a.csv', content);
      await f.pass();
    }
    expect((await f.attempt({ reread: true })).error).toMatch(/removed or replaced.*--reread --allow-loss/);
    expect(await f.rows()).toEqual([['1'], ['2']]);
    await f.pass({ reread: true, allowLoss: true });
    expect(await f.rows()).toEqual([['2']]);
  });
});

it.each([
  ['UTF-8', (text) => text],
  ['UTF-16', (text) => Buffer.from(text, 'utf16le')],
])('takes only the new, whole lines of a growing file in %s', async (_, encoded) => {
  const f = await withFiles({}, APPEND);
  const path = f.land('a.csv', encoded('\uFEFFtag,flow\r\nP0,1\r\n'));
  await f.pass();
  f.set({ growing: true });
  for (const [more, inserted] of [
    ['P1,1.5\r\nP2,13', 1],
    ['75', 0],
    ['.25\r', 1],
    ['\nP3,2.5\r\n', 1],
  ]) {
    appendFileSync(path, encoded(more));
    expect(await f.pass()).toMatchObject({ inserted });
  }
  f.land('a.csv', encoded('\uFEFFtag,flow\r\nP4,4\r\n'));
  await f.pass();
  expect(await f.rows()).toEqual([
    ['P0', 1],
    ['P1', 1.5],
    ['P2', 1375.25],
    ['P3', 2.5],
    ['P4', 4],
  ]);
});

it('deletes the keys that the newest snapshot lacks, unless the guard stops that', async () => {
  const f = await withFiles({ snapshot: true }, { guard: { maxLoss: 0.5, minRows: 0 } });
  const register = (...ids) => workbook({ Assets: [['id', 'kw'], ...ids.map((id) => [id, 5])] });
  const first = register(1, 2, 3);
  f.land('a.xlsx', first);
  await f.pass();
  f.land('b.zip', zip({ 'north.csv': 'id,kw\n1,5', 'south.xlsx': register(2, 4) }));
  expect(await f.pass()).toMatchObject({ inserted: 1, updated: 0, deleted: 1 });
  f.land('c.csv', 'id,kw\n');
  expect((await f.attempt()).error).toMatch(/delete 3 .*--allow-loss/);
  f.land('a.xlsx', first);
  await f.pass();
  expect(await f.rows('id')).toEqual([['1'], ['2'], ['3']]);
});

it('makes a key of the file, the date and the time, and lets a later file win it', async () => {
  const prepare = { asset: 'upper(file[:3])', measured: 'day + clock::TIME' };
  const f = await withFiles({ fileColumn: 'file' }, { prepare, key: ['asset', 'measured'] });
  f.land('junk.csv', 'note\nhello');
  f.land('T01.csv', 'day,clock,kw\n2024-03-14,08:00,1');
  f.land('T02.csv', 'day,clock,kw\n2024-03-14,08:00,2');
  f.land('t01/again.csv', 'day,clock,kw\n2024-03-14,8:00:00,3');
  f.land('T03.csv', 'day,clock,kw\n2024-03-14,noon,4');
  expect((await f.attempt()).error).toMatch(/^junk.csv: it has no column .*\nT03.csv: .*prepare.measured fails/);
  expect(await f.rows('asset, kw, [file]')).toEqual([
    ['T01', '3', 't01/again.csv'],
    ['T02', '2', 'T02.csv'],
  ]);
});

describe('many small files', () => {
  const landMany = (f, content) => {
    for (let index = 0; index < 12; index++) f.land(`${index}.csv`, content(index));
  };

  it('are stored together, as they would be one by one', async () => {
    const f = await withFiles({}, { orderBy: 'n' });
    landMany(
      f,
      (index) =>
        `Title\nid,n,from${index === 5 ? ',extra' : ''}\n${index % 3},${index === 4 ? 9.5 : 1},${index}${index === 5 ? ',x' : ''}\n`,
    );
    expect(await f.pass()).toMatchObject({ toVersion: 0, skippedLines: 12 });
    expect(await f.rows()).toEqual([
      ['0', 1, '9', null],
      ['1', 9.5, '4', null],
      ['2', 1, '11', null],
    ]);
    expect((await f.pass()).status).toBe('idle');
  });

  it('do not suffer from a bad one among them', async () => {
    const f = await withFiles();
    landMany(f, (index) => ({ 1: 'id,n\n1', 9: 'id,n\n0,1\n0,2' })[index] ?? `id,n\n${index},5`);
    expect((await f.attempt()).rejected.map(({ file }) => file)).toEqual(['1.csv', '9.csv']);
    expect(await f.rows('COUNT(*), MIN(n)')).toEqual([[10, '5']]);
  });

  it('keep every version for history', async () => {
    const f = await withFiles({}, { targets: [sql('history')] });
    landMany(f, (index) => `id,n\n${index < 3 ? 0 : index},${index}`);
    await f.pass();
    expect(await f.rows('n', 'result WHERE id = 0')).toEqual([['0'], ['1'], ['2']]);
  });
});

it('runs the example of docs/files.md', async () => {
  const page = readFileSync('docs/files.md', 'utf8');
  const f = await fixture();
  f.land('T01.csv', /```text\n([^`]*)/.exec(page)[1]);
  f.land('../pipelines/power.yaml', /```yaml\n(name: power[^`]*)/.exec(page)[1]);
  expect((await f.cli('run', 'power', '--json')).json()).toMatchObject([{ inserted: 2, skippedLines: 3 }]);
  expect(await f.rows('turbine, measured_at, Power', 'Power')).toEqual([
    ['T01', at('2024-03-14 07:00'), 1250.5],
    ['T01', at('2024-03-14 07:10'), null],
  ]);
});

it('reads nanoseconds in Parquet only if it may drop them, and gets past a file whose middle is missing', async () => {
  const f = await withFiles();
  const path = join(f.folder, 'rows.parquet');
  const rows = `SELECT range AS id, TIMESTAMP_NS '2024-03-14 08:00:00.123456789' AS seen, md5(id::VARCHAR) AS note FROM range(500)`;
  await withWorkspace((workspace) => workspace.run(`COPY (${rows}) TO '${path}'`));
  const content = readFileSync(path);
  f.land('a.parquet', Buffer.concat([content.subarray(0, 100), content.subarray(-1500)]));
  f.land('b.parquet', content);
  expect((await f.attempt()).error).toMatch(/^a.parquet: it is not a whole.*\nb.parquet: .*subMicroseconds: truncate/);
  f.set({ subMicroseconds: 'truncate' });
  expect(await f.attempt()).toMatchObject({ inserted: 500 });
  expect(await f.rows('MAX(seen)')).toEqual([['2024-03-14T08:00:00.123456']]);
});

it('reads nanoseconds in UTC, which DuckDB cuts, only if none is lost or it may drop them', async () => {
  const f = await withFiles();
  const path = join(f.folder, 'rows.parquet');
  for (const [id, fraction] of ['000001', '0000001'].entries()) {
    await withWorkspace((workspace) =>
      workspace.run(`COPY (SELECT ${id} AS id, TIMESTAMP_NS '2024-03-14 08:00:00.${fraction}' AS seen) TO '${path}'`),
    );
    // DuckDB writes no such column, so this sets isAdjustedToUTC in the footer.
    const content = readFileSync(path, 'latin1').replace('\x12\x1c\x3c', '\x11\x1c\x3c');
    f.land(`${id}.parquet`, Buffer.from(content, 'latin1'));
  }
  expect((await f.attempt()).error).toMatch(/^1.parquet: column seen has nanoseconds.*subMicroseconds/);
  f.set({ subMicroseconds: 'truncate' });
  await f.pass();
  expect(await f.rows('seen')).toEqual([[at('2024-03-14 08:00')], ['2024-03-14T08:00:00.000001Z']]);
});

it('says that pattern matches none of the files', async () => {
  const f = await withFiles({ pattern: '*.csv;*.txt' });
  f.land('a.csv', 'id\n1');
  expect(await f.cli('check')).toMatchObject({
    status: 1,
    out: expect.stringMatching(/such as a.csv, but source.pattern matches none/),
  });
});

import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { parse } from 'yaml';
import { fixture } from '../support/fixture.js';

it.each([
  ['a unique id', [1, 2], [], 'key: ["site_id","readingId"]'],
  ['a named key', [1, 1], ['--key', 'A: "B" #'], String.raw`key: ["a: \"b\" #"]`],
])('writes a pipeline that runs, for a table with %s', async (_, ids, flags, line) => {
  const f = await fixture({}, { site_id: 'integer', readingId: 'integer', 'a: "b" #': 'string' });
  await f.table.insert(...ids.map((readingId, index) => ({ site_id: 1, readingId, 'a: "b" #': index })));
  expect((await f.cli('init', f.table.folder, ...flags)).status).toBe(0);
  expect(readFileSync(join(f.settings.PIPELINES_DIR, 'silver.yaml'), 'utf8')).toContain(line);
  expect((await f.cli('run', 'silver', '--json')).json()).toMatchObject([{ inserted: 2 }]);
  expect(await f.cli('init', f.table.folder)).toMatchObject({ status: 2, err: expect.stringContaining('exists') });
});

it('refuses a wrong table, key or name', async () => {
  const f = await fixture();
  expect((await f.cli('init', f.folder)).err).toMatch(/no Delta table/);
  expect((await f.cli('init', f.table.folder, '--key', 'nope')).err).toMatch(/no column nope/);
  expect((await f.cli('init', f.table.folder, '--name', '../x')).err).toMatch(/name: use up to/);
});

const written = (f, name) => readFileSync(join(f.settings.PIPELINES_DIR, `${name}.yaml`), 'utf8');

it('writes the options that a folder of files shows, and a key that tells the files apart', async () => {
  const f = await fixture();
  const file = (day) => `Logger 7\n\nZeit;kW\n;kW\n${day}.03.2024 08:00;1,5\n12.03.2024 08:00;2,5\nSumme;4`;
  f.land('T01.csv', file(14));
  f.land('T02.csv', file(11));
  f.land('manual.pdf', '%PDF');
  expect((await f.cli('init', join(f.folder, 'landing'))).out).toMatch(/2024-03-14T08:00:00.000000Z +1.5/);
  expect(parse(written(f, 'landing'))).toMatchObject({
    source: {
      pattern: '**/*.csv',
      delimiter: ';',
      decimalSeparator: ',',
      dateFormat: '%d.%m.%Y',
      skipAfterHeader: 1,
      skipFooter: 1,
    },
    key: ['series', 'Zeit'],
  });
  expect(written(f, 'landing')).toContain('# timeZone:');
  expect((await f.cli('run', 'landing', '--json')).json()).toMatchObject([{ inserted: 4, skippedLines: 8 }]);
});

it('leaves as a comment what a file does not settle', async () => {
  const f = await fixture();
  const path = f.land('flows (1).csv', 'tag,day\nP1,01/02/2024');
  f.land('other.csv', 'n\n1');
  expect((await f.cli('init', path, '--name', 'flows')).out).toMatch(/P1 +2024-02-01[^]*first choice/);
  expect(written(f, 'flows')).toMatch(
    /cannot be told apart.*\n {2}# dateFormat: "%d\/%m\/%Y"\n {2}# dateFormat: "%m\/%d\/%Y"/,
  );
  expect((await f.cli('run', 'flows', '--json')).json()).toMatchObject([{ rejected: [{ file: 'flows (1).csv' }] }]);
});

const at = (minute) => `2025-06-17 04:${minute}:00`;
const readings = (...rows) => ['Time,kW', ...rows.map(([minute, value]) => `${at(minute)},${value}`)].join('\n');

it.each([
  [
    'one machine',
    { '1.csv': `Unit,Time,kW\n7,${at(10)},1\n7,${at(20)},2` },
    { '2.csv': `Unit,Time,kW\n8,${at(10)},3` },
    3,
  ],
  [
    'one day',
    { '1.csv': 'meter_id,Date,kWh\n5,2025-06-17,1\n6,2025-06-17,2' },
    { '2.csv': 'meter_id,Date,kWh\n5,2025-06-18,3' },
    3,
  ],
  ['a row number', { '1.csv': ',tag,state\n0,P1,trip\n1,P2,run' }, { '2.csv': ',tag,state\n0,P3,run\n1,P1,run' }, 3],
  ['only a row number', { '1.csv': 'No.,volts\n1,12.5\n2,12.4' }, { '2.csv': 'No.,volts\n1,11.5' }, 3],
  [
    'an id that restarts',
    { '1.csv': `id,tag,at\n1,A,${at(10)}\n2,A,${at(20)}` },
    { '2.csv': `id,tag,at\n1,A,${at(20)}\n2,A,${at(30)}` },
    3,
  ],
  [
    'orders that change',
    { '1.csv': `Order,Job,Created\n41,seal,${at(10)}\n42,belt,${at(10)}` },
    { '2.csv': `Order,Job,Created\n41,seals,${at(10)}` },
    2,
  ],
  [
    'the site in a folder',
    { 'site=North/a.csv': 'tag,kw\nP1,1' },
    { 'site=South/a.csv': 'tag,kw\nP1,2', 'site=North/b.csv': 'tag,kw\nP1,3' },
    2,
  ],
  ['the day in the name', { 'm_2025_06_17.csv': 'Meter,kWh\nM1,1' }, { 'm_2025_06_18.csv': 'Meter,kWh\nM1,2' }, 2],
  [
    'the machine in the name',
    { 'P-101_2025-06-17.csv': readings([10, 1], [20, 2]) },
    { 'P-102_2025-06-17.csv': readings([10, 3]), 'P-101_20250618_0600 (1).csv': readings([20, 2], [30, 4]) },
    4,
  ],
  ['a machine named like a year', { 'V-2001.csv': readings([10, 1]) }, { 'V-2002.csv': readings([10, 2]) }, 2],
  [
    'exports that overlap',
    { 'export1.csv': readings([10, 1], [20, 2]) },
    { 'export2.csv': readings([20, 2], [30, 3]) },
    3,
  ],
  [
    'an overlap under any names',
    { 'x.csv': readings([10, 1], [20, 2]), 'y.csv': readings([10, 1], [20, 2]) },
    { 'z.csv': readings([20, 2]) },
    2,
  ],
])('proposes a key that neither loses nor doubles later rows, with %s', async (_, first, later, count) => {
  const f = await fixture();
  for (const [name, text] of Object.entries(first)) f.land(name, text);
  expect((await f.cli('init', join(f.folder, 'landing'))).status).toBe(0);
  for (const [name, text] of Object.entries(later)) f.land(name, text);
  expect((await f.cli('run', 'landing')).status).toBe(0);
  expect(await f.rows('1 AS one', 'landing_context')).toHaveLength(count);
});

it('asks for a key where none is safe, and the pipeline does not run without one', async () => {
  const f = await fixture();
  f.land('a.csv', `tag,at,state\nP1,${at(10)},on\nP1,${at(10)},off`);
  const [{ key, candidates }] = (await f.cli('init', join(f.folder, 'landing'), '--json')).json();
  expect(key).toEqual([]);
  expect(candidates).toContainEqual(['tag', 'at', 'state']);
  expect(written(f, 'landing')).toContain('# key: ["tag","at","state"]');
  expect(await f.cli('run', 'landing')).toMatchObject({ status: 2, err: expect.stringContaining('key: a merge') });
});

it('does not take the machine for the key of a table that has one day so far', async () => {
  const f = await fixture();
  await f.sql(
    `CREATE TABLE Used (meter_id INT, day DATE, kwh FLOAT); INSERT Used VALUES (1, '2025-06-17', 5), (2, '2025-06-17', 6)`,
  );
  expect((await f.cli('init', 'dbo.Used', '--json')).json()).toMatchObject([{ key: ['meter_id', 'day'] }]);
});

it('reads files in the code page that it is given, and writes that down', async () => {
  const f = await fixture();
  const path = f.land('towns.csv', Buffer.from('id,town\n1,Plze\xf2\n', 'latin1'));
  expect((await f.cli('init', path, '--encoding', 'windows-1250')).out).toContain('Plzeň');
  expect(parse(written(f, 'towns')).source.encoding).toBe('windows-1250');
  expect((await f.cli('init', f.table.folder, '--encoding', 'windows-1250')).err).toMatch(/for text files/);
});

it('takes a SQL table', async () => {
  const f = await fixture();
  await f.sql(`CREATE TABLE Pump (site INT, code NVARCHAR(9), PRIMARY KEY (site, code)); INSERT Pump VALUES (1, 'P1')`);
  expect((await f.cli('init', 'dbo.Pump')).out).toMatch(/1 +P1/);
  expect(parse(written(f, 'Pump'))).toMatchObject({
    source: { type: 'sql', table: 'dbo.Pump' },
    key: ['site', 'code'],
  });
  expect((await f.cli('init', 'dbo.Valve')).err).toMatch(/no .* SQL table dbo.Valve/);
});

it('ships the schema that the definitions give', async () => {
  const [schema] = (await (await fixture()).cli('schema', '--json')).json();
  expect(
    JSON.parse(readFileSync('pipelines/.schema.json', 'utf8')),
    'Run: contextualizer schema > pipelines/.schema.json',
  ).toEqual(schema);
  expect(schema).toMatchObject({ required: ['name', 'source', 'targets'], additionalProperties: false });
});

it('finds the footer of a long file in a sample', async () => {
  const f = await fixture();
  f.land('long.csv', `tag,note,n\n${`P1,${'x'.repeat(500)},1\n`.repeat(20_000)}Total,,20000\n`);
  const { out, err } = await f.cli('init', join(f.folder, 'landing'));
  expect(out + err).toMatch(/a line near its end/);
  expect(parse(written(f, 'landing')).source).toMatchObject({ skipFooter: 1 });
});

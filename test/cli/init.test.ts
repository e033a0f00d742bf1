import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { parse } from 'yaml';
import { fixture } from '../support/fixture.js';

it.each([
  ['a unique id', [1, 2], [], 'key: ["readingId"]'],
  ['no unique id', [1, 1], [], 'mode: append }'],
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
      skipLines: 2,
      skipAfterHeader: 1,
      skipFooter: 1,
    },
    key: ['file', 'Zeit'],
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

import fc from 'fast-check';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { expect, it } from 'vitest';
import { numberText, parseNumber } from '../../src/sources/files/values/numbers.js';
import { TimeReader } from '../../src/sources/files/values/times.js';
import { sampled } from '../support/effort.js';
import { FILES, fixture } from '../support/fixture.js';

const HEADER = 'id,name,value,seen';
const BODY = '007,"Pümpe €, ""1""\nleft",1234.5,2024-01-31 13:05:00\n010,b,-0.25,2024-02-01 00:00:00\n';
const CLEAN = `${HEADER}\n${BODY}`;
const ROWS = [
  ['007', 'Pümpe €, "1"\nleft', 1234.5, '2024-01-31T13:05:00.000000Z'],
  ['010', 'b', -0.25, '2024-02-01T00:00:00.000000Z'],
];
const OBJECTS = ROWS.map((row) => Object.fromEntries(HEADER.split(',').map((name, index) => [name, row[index]])));

const utf16 = (text) => Buffer.from(text, 'utf16le');
const separated = (by) => CLEAN.replace(/,(?! ")/g, by);
const spelled = (first, second) => CLEAN.replace('2024-01-31 13:05:00', first).replace('2024-02-01 00:00:00', second);

async function loaded(content, name = 'a.csv', source = {}, fields = {}) {
  const f = await fixture({ source: { ...FILES, ...source }, ...fields });
  f.land(name, content);
  return { ...f, report: await f.attempt() };
}

it.each(
  sampled(
    Object.entries({
      clean: [CLEAN],
      'with a byte-order mark': [`\uFEFF${CLEAN}`],
      'in UTF-16': [utf16(`\uFEFF${CLEAN.replaceAll('\n', '\r\n')}`)],
      'in big-endian UTF-16 without a mark': [utf16(CLEAN).swap16(), 'a.csv', { encoding: 'utf-16be' }],
      'in Windows-1252': [Buffer.from(CLEAN.replace('€', '\x80'), 'latin1'), 'a.csv', { encoding: 'windows-1252' }],
      'with CR, and an end-of-file mark': [`${CLEAN.replaceAll('\n', '\r')}\x1a`],
      'with mixed line ends, and no last one': [CLEAN.replace('\n', '\r\n').trimEnd()],
      'with semicolons and decimal commas': [separated(';').replace('1234.5', '1.234,5').replace('0.25', '0,25')],
      'with tabs': [separated('\t'), 'a.tsv'],
      'with a sep= line': [`sep=^\n${separated('^')}`],
      'with a padded header in capitals': [` ID , Name,VALUE\u00A0,Seen \n${BODY}`],
      'with a space after each comma': [separated(', ')],
      'with a title': [`Pumps, as exported\n\n${CLEAN}`],
      'with empty rows and trailing separators': [`\n${HEADER},\n,,,,\n${BODY.replaceAll(':00\n', ':00,,\n\n')}  \n`],
      'with grouped digits': [CLEAN.replace('1234.5', '"1,234.50"').replace('-0.25', '(2.5E-1)')],
      'with American dates': [spelled('1/31/24 1:05 PM', '2/1/24 12:00 AM')],
      'with German dates': [spelled('31.01.2024 13:05', '01.02.2024')],
      'with month names and zones': [spelled('31-Jan-2024 14:05:00 +01:00', '"February 1, 2024"')],
      gzipped: [gzipSync(CLEAN), 'a.csv.gz'],
      'as a JSON array': [JSON.stringify(OBJECTS, null, 2), 'a.json'],
      'as gzipped JSON Lines in UTF-16': [
        gzipSync(utf16(`\uFEFF${OBJECTS.map((row) => JSON.stringify(row)).join('\r\n')}`)),
        'a.jsonl.gz',
      ],
    }),
    8,
  ),
)('reads a file %s', async (_, [content, name, source]) => {
  const f = await loaded(content, name, source);
  expect(f.report.error).toBeUndefined();
  expect(await f.rows()).toEqual(ROWS);
});

it.each(
  sampled([
    ['plain', '9000,x,1.5,2024-01-01T00:00:00Z', ['9000', 'x', 1.5, '2024-01-01T00:00:00.000000Z']],
    ['with a late identifier', '09000,x,1.5,', ['09000', 'x', 1.5, null]],
    ['with a late spelling', '9000,x," 1,500 ",1 Jan 2024,', ['9000', 'x', 1500, '2024-01-01T00:00:00.000000Z']],
  ]),
)('reads a long file %s', async (_, last, row) => {
  const rows = Array.from({ length: 9000 }, (_, id) => `${id},"a\n""b""",${id}.25,2024-01-31 13:05:00.5`);
  const f = await loaded(['Title', HEADER, ...rows, '', last].join('\n'));
  expect(f.report).toMatchObject({ inserted: 9001 });
  expect(await f.rows('*', `result WHERE name = 'x' OR value = 7.25`)).toEqual(
    [['7', 'a\n"b"', 7.25, '2024-01-31T13:05:00.500000Z'], row].sort(),
  );
});

it('keeps every digit of JSON numbers, and JSON strings as text', async () => {
  const f = await loaded(
    '{"id": 9007199254740993, "d": 0.12345678901234567890123, "s": "12", "e": "", "o": {"n": [1.0, 9007199254740993]}, "b": true}',
    'a.json',
  );
  expect(await f.rows()).toEqual([
    ['9007199254740993', '0.12345678901234567890123', '12', '', '{"n":[1.0,9007199254740993]}', true],
  ]);
});

it('reads Parquet into the settled types, and refuses what they cannot hold', async () => {
  const f = await loaded('id,tag\n1,2');
  const parquet = async (row) => readFileSync(join(f.table.folder, (await f.table.parquet([row])).path));
  f.land('b.parquet', await parquet({ id: 2, tag: '3' }));
  f.land('c.parquet', await parquet({ id: 3, tag: '03' }));
  f.land('d.parquet', (await parquet({ id: 4 })).subarray(0, 60));
  expect((await f.attempt()).error).toMatch(
    /c.parquet: column tag .* "03".*\nd.parquet: it is not a whole Parquet file/,
  );
  expect(await f.rows()).toEqual([
    ['1', '2'],
    ['2', '3'],
  ]);
});

it.each<[string, string | Buffer, RegExp]>(
  sampled(
    [
      ['a.csv', 'id,day\n1,05/05/2024\n2,01/02/2024', /line 3: .*day and month .* 01\/02\/2024.*dateFormat/],
      ['a.csv', 'id,day\n1,13/01/2024\n2,01/13/2024', /line 3: column day/],
      ['a.csv', 'id;n\n1;1.234', /line 2: .*decimalSeparator/],
      ['a.csv', 'id,tag\n1,"a\nb"\n2', /line 4: the row has 1 fields/],
      ['a.csv', 'id,tag\n1,a,b', /line 2: field 3/],
      ['a.csv', 'id,tag\n1,a\n2,"b\n3,c', /line 3: a quoted value is not closed/],
      ['a.csv', `id,tag\n1,a${','.repeat(3_000_000)}`, /line 2: the row is longer than/],
      ['a.csv', `${'\n'.repeat(300_000)}id\n1`, /no header/],
      ['a.csv', 'id,tag\n1,a\n,b\n3,c', /line 3: the key column id is empty/],
      ['a.csv', 'id,tag\n1,a\n1,b', /different rows with the key id=1/],
      ['a.csv', 'tag,n\na,1', /no key column id/],
      ['a.csv', Buffer.from([...Buffer.from('id,tag\n1,é\n2,'), 0xe9]), /line 3: the text is not valid UTF-8/],
      ['a.csv', Buffer.from('id,town\r\n1,Plze\xf2', 'latin1'), /line 2: .*set encoding/],
      ['a.csv', 'id,tag\n1,\0', /line 2: .*NUL/],
      ['a.csv', `id,tag\n1,${'x'.repeat(2_100_000)}`, /line 2: the row is longer than/],
      ['a.csv', 'PK\x03\x04', /workbook/],
      ['a.pdf', 'x', /pattern/],
      ['a.csv.gz', gzipSync('id\n1').subarray(0, 15), /not a whole gzip/],
      ['a.csv.gz', gzipSync(Buffer.alloc(70 * 2 ** 20, 'x')), /expands to more than/],
      ['a.jsonl', '{"id":1}\n{"id":2,}', /line 2: the object is not valid JSON/],
      ['a.json', '[{"id":1},\n{"id":2}', /line 2: the JSON does not end/],
      ['a.json', '[1]', /line 1: "1" does not belong/],
      ['a.json', '{"id":1,"ID":2}', /used twice/],
      ['a.json', `{"id":${'['.repeat(100_000)}`, /nests more than 50/],
    ],
    3,
  ),
)('refuses %s, case %$', async (name, content, message) => {
  const { report } = await loaded(content, name);
  expect(report).toMatchObject({
    status: 'failed',
    inserted: 0,
    rejected: [{ file: name, error: expect.stringMatching(message) }],
  });
});

it('takes the options that settle what a file leaves open', async () => {
  const source = {
    dateFormat: '%d/%m/%Y',
    decimalSeparator: ',',
    encoding: 'windows-1250',
    columns: { ID: 'int', price: 'decimal(9, 2)' },
  };
  const f = await loaded(
    Buffer.from('id;day;n;price;city\n007;01/02/2024 8:00;1.234;0,10;\xA3\xF3d\x9F', 'latin1'),
    'a.csv',
    source,
  );
  expect(await f.rows()).toEqual([[7, '2024-02-01T08:00:00.000000Z', '1234', '0.10', 'Łódź']]);
});

it('reads any number and time back from how Intl spells it', () => {
  const locales = fc.constantFrom(['en-US', '.'], ['de-DE', ','], ['fr-FR', ','], ['de-CH', '.'], ['sv-SE', ',']);
  const numbers = fc.property(fc.integer(), locales, (cents, [locale, separator]) => {
    return Number(numberText(parseNumber((cents / 100).toLocaleString(locale), separator))) === cents / 100;
  });
  const orders = fc.constantFrom(
    ['en-US', 'month first'],
    ['en-GB', 'day first'],
    ['de-DE', 'day first'],
    ['sv-SE', 'day first'],
  );
  const times = fc.property(fc.nat(), orders, (seconds, [locale, order]) => {
    const time = new Date(1000 * seconds);
    return new TimeReader([]).parse(time.toLocaleString(locale, { timeZone: 'UTC' }), order).clock === time.getTime();
  });
  for (const property of [numbers, times]) fc.assert(property, { seed: 1, numRuns: 500 });
});

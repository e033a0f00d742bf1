import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { describe, expect, it, onTestFinished } from 'vitest';
import { UnpackingBudget } from '../../src/sources/files/bytes.js';
import { Archive } from '../../src/sources/files/formats/archive.js';
import { numberCell, styleOf, textCell } from '../../src/sources/files/formats/workbook-cells.js';
import { openSheet } from '../../src/sources/files/formats/workbook.js';
import { itLong } from '../support/effort.js';
import { fileReader } from '../support/file-reader.js';
import { STYLE, workbook, zip } from '../support/workbook.js';

const { read } = fileReader();

const XLSX = { name: 'a.xlsx' };
const ZIP = { name: 'a.zip' };
const styled = (style, value) => [`s="${STYLE[style]}"`, `<v>${value}</v>`];

describe('a workbook', () => {
  it('is read below its title, without its empty rows and columns', async () => {
    const rows = [
      ['Asset register'],
      [],
      [undefined, 'tag', 'kw', 'spare'],
      [undefined, 'P &amp; 1_x000D_', 4.0999999999999996, ['t="b"', '<v>1</v>']],
      [],
      [undefined, ['t="inlineStr"', '<is><t>007</t></is>']],
    ];
    expect(
      await read(workbook({ Empty: [], Assets: rows, '.Lists': [['a']] }), { ...XLSX, decimalSeparator: ',' }),
    ).toEqual({
      columns: 'tag string, kw double, spare boolean',
      rows: [
        ['P & 1\n', 4.1, true],
        ['007', null, null],
      ],
      skipped: 3,
    });
  });

  it.each([
    [false, 45365],
    [true, 43903],
  ])('has dates, with date1904 %s', async (date1904, day) => {
    const cells = [
      styled('date', day),
      styled('dateTime', day + 0.3437499999),
      styled('time', 0.75),
      styled('code', 42),
      styled('unit', 3),
    ];
    const content = workbook({ S: [['day', 'at', 'clock', 'code', 'days'], cells] }, { date1904 });
    expect((await read(content, { ...XLSX, dateFormat: '%Y-%d-%m', timeZone: 'Europe/Berlin' })).rows).toEqual([
      ['2024-03-14', '2024-03-14T07:15:00.000000Z', '18:00:00', '0042', '3'],
    ]);
  });

  it('gives the stored results of formulas, and is refused without them', async () => {
    const rows = [
      ['n', 'tag'],
      [
        ['', '<f>1+1</f><v>2</v>'],
        ['t="str"', '<f>A1</f><v>n</v>'],
      ],
      [['t="e"', '<f>NA()</f><v>#N/A</v>'], 'x'],
    ];
    expect((await read(workbook({ S: rows }), XLSX)).rows).toEqual([
      ['2', 'n'],
      [null, 'x'],
    ]);
    await expect(read(workbook({ S: [['n'], [['', '<f>1+1</f><v/>']]] }), XLSX)).rejects.toThrow(
      /line 2: the formula in cell A2/,
    );
  });

  it('has one line break for each that it shows, and the text of a cell that also has a value', async () => {
    const rows = [['note'], ['a_x000D_\r\nb\r\n\r\nc'], [['t="inlineStr"', '<v>2.0</v><is><t>2.</t></is>']]];
    expect((await read(workbook({ S: rows }), XLSX)).rows).toEqual([['a\nb\n\nc'], ['2.']]);
  });

  it('gives its first rows without reading the later ones or their texts', async () => {
    const folder = mkdtempSync(join(tmpdir(), 'workbook-'));
    onTestFinished(() => rmSync(folder, { recursive: true }));
    const rows = Array.from({ length: 5000 }, (_, index) => [`P${index}`]);
    writeFileSync(join(folder, 'a.xlsx'), workbook({ S: [...rows, ['<broken']] }));
    await Archive.use(join(folder, 'a.xlsx'), async (archive) => {
      const { grid } = await openSheet(archive, undefined, new UnpackingBudget(1e6));
      const first = async (count) => {
        const cells = [];
        for await (const batch of grid.read()) if (cells.push(...batch.map((row) => row.cells)) >= count) break;
        return cells.slice(0, count);
      };
      expect(await first(2)).toEqual(rows.slice(0, 2));
      expect(await first(2500)).toEqual(rows.slice(0, 2500));
      await expect(first(Infinity)).rejects.toThrow(/texts.xml is damaged/);
    });
  });

  it('needs sheet if several have rows', async () => {
    const content = workbook({ Pumps: [['n'], [1]], Valves: [['n'], [2]] });
    await expect(read(content, XLSX)).rejects.toThrow(/"Pumps", "Valves". Set sheet/);
    await expect(read(content, { ...XLSX, sheet: 'Fans' })).rejects.toThrow(/no sheet Fans/);
    for (const sheet of ['valves', 2]) expect((await read(content, { ...XLSX, sheet })).rows).toEqual([['2']]);
  });
});

describe('the format of a cell', () => {
  it.each([
    ['"P-"000', '7', 'P-007'],
    ['"P-"000', '7.0', 'P-007'],
    ['"P-"000', '12345', 'P-12345'],
    [String.raw`\P\-0;[Red]0`, '7', 'P-7'],
    ['"Line "General', '3', 'Line 3'],
    ['"WO"####', '12', 'WO12'],
    [String.raw`00\-000"A"`, '1234', '01-234A'],
    ['00"."00"."00', '10203', '01.02.03'],
    ['h:mm', '1', '24:00:00'],
    ['h:mm', '1.25', '30:00:00'],
    ['[h]:mm', '-0.0625', '-01:30:00'],
  ])('%s spells %s as %s', (format, stored, text) => {
    expect(numberCell(stored, styleOf(format), false)).toEqual([text, 'text']);
  });

  it.each([
    ...[
      'General',
      '0',
      '@',
      '0 "kW"',
      '0"kW"',
      '00 "h"',
      '00"°"',
      '0%',
      '0.00E+00',
      '00E+00',
      '# ?/?',
      '+0;-0',
      '#,##0',
    ],
    ...['"$"0', '"CHF "0', '[$EUR] 0', '"Ø "0.0', String.raw`#\ ##0`, `#"'"##0`, '0_);(0)', '[>9]"A"0;0'],
  ])('%s leaves a quantity as it is', (format) => {
    expect(numberCell('1234', styleOf(format), false)).toEqual(['1234', 'exact']);
  });

  it('keeps the fraction and the date that it hides', () => {
    expect(numberCell('7.5', styleOf('"P-"000'), false)).toEqual(['7.5', 'exact']);
    expect(numberCell('45365.5', styleOf('h:mm'), false)).toEqual(['2024-03-14 12:00:00', 'exact']);
  });

  it('spells a text only if it has a place for one', () => {
    expect(['"P-"@', '"P-"000', '@'].map((format) => textCell('7a', styleOf(format))[0])).toEqual(['P-7a', '7a', '7a']);
  });
});

describe('an archive', () => {
  it('gives the rows of all its members, in types that hold them all', async () => {
    const content = zip({
      'in/10.csv.gz': gzipSync('n\n2.5'),
      'in/9.json': '{"n":1}',
      'z.xlsx': workbook({
        S: [
          ['n', 'm'],
          [3, 'x'],
        ],
      }),
      '__MACOSX/in/9.json': 'junk',
    });
    expect((await read(content, { ...ZIP, fileColumn: 'file' })).rows).toEqual([
      [1, 'a.zip/in/9.json', null],
      [2.5, 'a.zip/in/10.csv.gz', null],
      [3, 'a.zip/z.xlsx', 'x'],
    ]);
  });

  it('is read in part only with members', async () => {
    const content = zip({ 'a.dat': 'n\n1', 'manual.pdf': '%PDF' });
    await expect(read(content, ZIP)).rejects.toThrow(/^a.dat: .* with members/);
    expect((await read(content, { ...ZIP, members: '*.dat' })).rows).toEqual([['1']]);
  });

  const stored = zip({ 'a.csv': [Buffer.from('n\n1111'), { level: 0 }] });
  it.each([
    ['a bad row', zip({ 'a.csv': 'n\n1', 'b.csv': 'n,m\n1' }), /^b.csv: line 2/],
    ['a missing end', stored.subarray(0, 50), /not a whole zip archive/],
    ['a changed byte', Buffer.from(stored.toString('latin1').replace('1111', '1112'), 'latin1'), /checksum of a.csv/],
    ['another archive', zip({ 'b.zip': stored }), /archive inside an archive/],
    [
      'too many members',
      zip(
        Object.fromEntries(
          Array.from({ length: 1001 }, (_, index) => [`${index}.csv`, [Buffer.alloc(0), { level: 0 }]]),
        ),
      ),
      /more than 1000 members/,
    ],
    ['an old workbook', zip({ 'a.xlsx': Buffer.from('d0cf11e0a1b11ae1', 'hex') }), /Save it as .xlsx/],
  ])('is refused with %s', async (_, content, message) => {
    await expect(read(content, ZIP)).rejects.toThrow(message);
  });

  itLong('is refused before it is unpacked to more than the limit', async () => {
    await expect(read(zip({ 'a.csv': Buffer.alloc(70 * 2 ** 20, 'x') }), ZIP)).rejects.toThrow(/expands to more than/);
  });
});

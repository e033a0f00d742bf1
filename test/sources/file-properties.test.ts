import { parse } from 'csv-parse/sync';
import fc from 'fast-check';
import { expect, it, vi } from 'vitest';
import { CsvSplitter } from '../../src/sources/files/formats/csv-rows.js';
import { objectsOf } from '../../src/sources/files/formats/json-objects.js';
import { ColumnProfile } from '../../src/sources/files/values/column-profile.js';
import { sized } from '../support/effort.js';
import { fileReader } from '../support/file-reader.js';
import { seeded } from '../support/random.js';
import { workbook } from '../support/workbook.js';

const { read } = fileReader();

/** Gives a refusal as text. */
const outcomeOf = (content, options) =>
  read(content, options).catch((error) => (error.name === 'UnreadableFile' ? error.message : Promise.reject(error)));

const runs = (quick, long) => ({ seed: 1, numRuns: sized({ quick, long }) });
const textOf = (...pieces) =>
  fc.array(fc.constantFrom(...pieces), { maxLength: 40, size: 'max' }).map((all) => all.join(''));
const inPieces = (text, size) => text.match(new RegExp(`[^]{1,${size}}`, 'g')) ?? [];

function split(pieces) {
  const splitter = new CsvSplitter({ delimiter: ',', quote: '"', isSpaced: false, skipLines: 0 });
  try {
    return [...pieces, undefined].flatMap((piece) => splitter.split(piece));
  } catch (error) {
    return error.message;
  }
}

it('splits well-formed CSV as another parser does', () => {
  const field = textOf('a', ',', '"', '\n', ' ', 'é').map((text) =>
    /[,"\n]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text,
  );
  const property = fc.property(fc.array(fc.array(field, { minLength: 1, maxLength: 4 })), (rows) => {
    const text = rows.map((row) => row.join()).join('\n');
    const expected = parse(text, { relax_column_count: true }).filter((cells) => cells.some((cell) => cell.trim()));
    expect(split([text]).map(({ cells }) => cells)).toEqual(expected);
  });
  fc.assert(property, runs(100, 500));
});

it('splits any text alike, wherever it is cut', () => {
  const property = fc.property(textOf('a', ',', '"', '""', '\n', ' '), fc.integer({ min: 1, max: 5 }), (text, size) => {
    expect(split(inPieces(text, size))).toEqual(split([text]));
  });
  fc.assert(property, runs(300, 3000));
});

it('finds the records of any JSON, wherever it is cut', async () => {
  const records = fc.array(fc.dictionary(fc.string(), fc.jsonValue({ maxDepth: 2 })), { maxLength: 3 });
  const property = fc.asyncProperty(
    records,
    fc.jsonValue({ maxDepth: 2 }),
    fc.nat(2),
    fc.integer({ min: 1, max: 9 }),
    async (list, other, indent, size) => {
      for (const [value, path] of [[list], [{ other, in: { list }, last: other }, 'in.list']]) {
        const found = [];
        for await (const objects of objectsOf(inPieces(JSON.stringify(value, null, indent), size), path && { path }))
          found.push(...objects.map(({ text }) => JSON.parse(text)));
        expect(JSON.stringify(found)).toBe(JSON.stringify(list));
      }
    },
  );
  await fc.assert(property, runs(50, 300));
});

it('ends every line of any text as a row, as skipped, or in a refusal', async () => {
  const text = textOf('a', 'id', 'Total', '1', '2.5', '2024-01-31', ',', ',', ';', '\n', '\n', '\n', ' ', '#');
  const options = fc.record(
    { skipLines: fc.nat(2), skipAfterHeader: fc.nat(1), skipFooter: fc.nat(1) },
    { requiredKeys: [] },
  );
  const property = fc.asyncProperty(text, options, async (content, given) => {
    const outcome = await outcomeOf(content, given);
    if (typeof outcome === 'string') expect(outcome).toMatch(/^line \d+: /);
    else if (outcome.rows.length > 0)
      expect(1 + outcome.rows.length + outcome.skipped).toBe(content.replace(/\n$/, '').split('\n').length);
  });
  await fc.assert(property, runs(60, 500));
});

it('reads or refuses a damaged file of any format, and never fails otherwise', async () => {
  const files = [
    [
      'a.xlsx',
      workbook({
        S: [
          ['n', 'tag'],
          [1, 'a'],
        ],
      }),
    ],
    ['a.json', Buffer.from('{"rows": [{"n": 1, "o": {"s": "a\\"\\u00e9"}}, {"n": 2e3}]}'), { recordsPath: 'rows' }],
    ['a.jsonl', Buffer.from('{"n": 1, "o": [1, {"s": "\\n"}]}\n{"n": null}')],
    ['a.csv', Buffer.from('\uFEFFn;note\r\n1,5;"a\r\n""b"""\r\n', 'utf16le')],
  ];
  const changes = fc.array(fc.tuple(fc.nat(), fc.constantFrom(...Buffer.from('\0"\\{}[],\n1é'))), {
    minLength: 1,
    maxLength: 3,
  });
  const property = fc.asyncProperty(fc.constantFrom(...files), changes, async ([name, sound, options], list) => {
    const content = Buffer.from(sound);
    for (const [place, byte] of list) content[place % content.length] = byte;
    expect(await read(content, { name, ...options }).then(() => 'read', String)).toMatch(/^(read$|UnreadableFile)/);
  });
  await fc.assert(property, runs(40, 300));
});

/** For each kind of column: its usual values, and those that a file has now and then. */
const KINDS = [
  [
    ['1', '-20', '0', '300'],
    ['007', '1.5', '-0', '9223372036854775808', '1e3', '-9999', ' 4'],
  ],
  [
    ['1.5', '-0.25', '2', '1.250', '1e-07'],
    ['1,5', '1,250.5', '0.12345678901234567891', '123456789012345678', '.5', '-9999'],
  ],
  [
    ['1,5', '-0,25', '2', '1,250', '1.234,5'],
    ['1.5', '1.250', '12.34,5'],
  ],
  [
    ['2024-02-29 23:59:59', '2024-10-27T02:30:00.5'],
    ['2023-02-29 00:00:00', '2024-01-01', '2024-01-01 24:00:00', '2024-01-01 10:00:00.1234567'],
  ],
  [
    ['2024-01-31T10:00:00Z', '2024-01-31T10:00:00.120Z'],
    ['2024-01-31T10:00:00+01:00', '2024-01-31T10:00:00'],
  ],
  [['2024-01-31T10:00:00+05:30', '2024-01-31T10:00:00-08'], ['2024-01-31T10:00+01:00']],
  [
    ['31.01.2024 13:05:00', '1.2.2024 3:05:00'],
    ['01.13.2024 00:00:00', '31.01.24 13:05:00'],
  ],
  [['1/31/2024 12:05 AM', '2/1/2024 1:05 PM'], ['1/31/2024 0:05 AM']],
  [
    ['2024-01-31', '2024-02-01'],
    ['2024-01-31 10:00:00', '0000-01-01'],
  ],
  [
    ['31-Jan-2024 10:00', '1-May-2024 10:00', '01-Okt-2024 10:00'],
    ['31-Apr-2024 10:00', '31-Okt-2024 24:00', '1-June-2024 10:00'],
  ],
  [['true', 'FALSE'], ['yes']],
  [
    ['P1', 'a b', 'é', '5'],
    ['a,b', 'a;b', 'say "x"', 'two\nlines', ' ', 'c0', 'Total'],
  ],
  [[''], ['1', 'x']],
];

function drawnFile(seed) {
  const { below, pick, oneIn } = seeded(seed);
  const kinds = Array.from({ length: 1 + below(4) }, () => pick(KINDS));
  const names = kinds.map((_, index) => `c${index}`);
  const row = (isLate) =>
    kinds.map(([usual, rare]) => (isLate && oneIn(8) ? pick([...rare, '', 'NA', 'Bad']) : pick(usual)));
  const early = Array.from({ length: 10 }, () => row(false));
  const rows = [
    ...Array.from({ length: 3000 / kinds.length }, () => early).flat(),
    ...Array.from({ length: 3 }, () => row(true)),
    ...early,
  ];
  const options = {
    ...(oneIn(3) && { timeZone: 'Europe/Berlin' }),
    ...(oneIn(3) && { nullValues: ['Bad', '-9999'] }),
    ...(oneIn(5) && { subMicroseconds: 'truncate' }),
    ...(oneIn(5) && { dateFormat: pick(['%d.%m.%Y', '%m/%d/%Y']) }),
    ...(oneIn(6) && { key: ['c0'] }),
  };
  if (oneIn(3)) {
    const value = (text) =>
      /^(-?(0|[1-9]\d*)(\.\d+)?(e-?\d+)?|true)$/.test(text)
        ? text
        : text === 'a b'
          ? '{"a": [1.5, "b"]}'
          : JSON.stringify(text || null);
    const objects = rows.map((cells) => `{${cells.map((cell, index) => `"${names[index]}": ${value(cell)}`).join()}}`);
    return [
      oneIn(3) ? `[${objects.join(',\n')}]` : objects.join(pick(['\n', '\r\n', ' '])),
      { ...options, name: 'a.json' },
    ];
  }
  const [delimiter, quotesAll] = [pick([',', ';', '\t']), oneIn(4)];
  const field = (text) =>
    quotesAll || /["\n]/.test(text) || text.includes(delimiter) ? `"${text.replaceAll('"', '""')}"` : text;
  const lines = [names, ...rows].map((cells) => cells.map(field).join(delimiter));
  if (oneIn(4))
    lines.splice(-1, 0, pick(['', lines[0], delimiter.repeat(kinds.length - 1), `${lines[1]}${delimiter} "x"`]));
  const hasTitle = oneIn(4);
  const text = [...(hasTitle ? ['A "title', ''] : []), ...lines, ...(hasTitle ? ['The end'] : [])].join(
    pick(['\n', '\n', '\r\n']),
  );
  return [text + pick(['', '\n', '\n\n']), { ...options, ...(hasTitle && { skipLines: 2, skipFooter: 1 }) }];
}

it('reads a long file alike, whether it looks at each row or passes over the usual ones', async () => {
  const count = sized({ quick: 6, long: 16 });
  const looks = { passing: 0, each: 0 };
  for (let seed = 0; seed < count; seed++) {
    const [content, options] = drawnFile(seed);
    const see = ColumnProfile.prototype.see;
    const outcomes = [];
    for (const way of ['passing', 'each']) {
      ColumnProfile.prototype.see = function (...cell) {
        looks[way]++;
        return see.apply(this, cell);
      };
      if (way === 'each') vi.spyOn(ColumnProfile.prototype, 'usual').mockReturnValue([]);
      outcomes.push(JSON.stringify(await outcomeOf(content, options)));
    }
    vi.restoreAllMocks();
    ColumnProfile.prototype.see = see;
    expect(outcomes[0] === outcomes[1], `seed ${seed}: ${outcomes.map((one) => one.slice(0, 200))}`).toBe(true);
  }
  expect(looks.passing).toBeLessThan(0.8 * looks.each);
});

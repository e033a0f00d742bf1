/** The rules of reading, as seeded properties. They know only what users see: a file's bytes, and the rows that it gives. */
import { copyFileSync, mkdirSync, readdirSync, renameSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { expect, it } from 'vitest';
import { sized } from '../support/effort.js';
import { fileReader } from '../support/file-reader.js';
import { FILES, fixture } from '../support/fixture.js';
import { seeded } from '../support/random.js';

const { read, readEach } = fileReader();

const seeds = (quick, long) => Array.from({ length: sized({ quick, long }) }, (_, seed) => seed);
const two = (number) => String(number).padStart(2, '0');
const grouped = (digits, separator) => digits.replace(/\B(?=(\d{3})+$)/g, separator);
const MONTHS = 'Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec'.split(' ');

/** Gives the rows, or nothing for a refusal that names a line. */
async function readOrRefuse(content, options) {
  try {
    return await read(content, options);
  } catch (error) {
    expect(String(error)).toMatch(/^UnreadableFile: .*line \d+/s);
    return undefined;
  }
}

/** Each kind of column draws a way of spelling, and then gives values as `[text in the file, value read]`. */
const COLUMNS = {
  whole({ below }) {
    return () => {
      const number = below(200_000) - 1000;
      return [String(number), number];
    };
  },
  decimal({ below, pick }, { point }) {
    const separator = pick(['', '', point === '.' ? ',' : '.', ' ', "'"]);
    return () => {
      const [whole, cents] = [String(below(pick([100, 10_000_000]))), two(below(100))];
      return [`${grouped(whole, separator)}${point}${cents}`, Number(`${whole}.${cents}`)];
    };
  },
  time({ below, pick }) {
    const spell = pick([
      (y, m, d, h, n) => `${y}-${two(m)}-${two(d)} ${two(h)}:${two(n)}:00`,
      (y, m, d, h, n) => `${y}-${two(m)}-${two(d)}T${two(h)}:${two(n)}:00.000Z`,
      (y, m, d, h, n) => `${two(d)}.${two(m)}.${y} ${two(h)}:${two(n)}`,
      (y, m, d, h, n) => `${two(d)}/${two(m)}/${y} ${two(h)}:${two(n)}:00`,
      (y, m, d, h, n) => `${m}/${d}/${y} ${h % 12 || 12}:${two(n)} ${h < 12 ? 'AM' : 'PM'}`,
      (y, m, d, h, n) => `${two(d)}-${MONTHS[m - 1]}-${y} ${two(h)}:${two(n)}:00`,
    ]);
    return () => {
      const [y, m, d, h, n] = [2020 + below(6), 1 + below(12), 1 + below(28), below(24), below(60)];
      return [spell(y, m, d, h, n), `${y}-${two(m)}-${two(d)}T${two(h)}:${two(n)}:00.000000Z`];
    };
  },
  words({ pick }) {
    return () => Array(2).fill(pick(['pump', 'Kühler 4', 'Plzeň', 'a, b', 'a; b', '2" valve', 'seal\nleaks', '温度']));
  },
};

/** A table, and a file of it as some program or person has saved it. */
function savedTable(seed) {
  const random = seeded(`saved ${seed}`);
  const { below, pick, oneIn } = random;
  const delimiter = pick([',', ';', '\t', '|']);
  const locale = { point: delimiter === ';' && !oneIn(4) ? ',' : '.' };
  const kinds = Array.from({ length: 1 + below(4) }, () => pick(Object.keys(COLUMNS)));
  const columns = kinds.map((kind) => COLUMNS[kind](random, locale));
  const cells = Array.from({ length: pick([3, 8, 40, 3000]) }, (_, row) => [
    [`P${row}`, `P${row}`],
    ...columns.map((draw) => (row > 1 && oneIn(10) ? ['', null] : draw())),
  ]);

  const [quotesAll, trailing, lineEnd] = [oneIn(4), oneIn(8) ? delimiter : '', pick(['\n', '\r\n'])];
  const field = (text) =>
    (quotesAll && text) || /["\n]/.test(text) || text.includes(delimiter) ? `"${text.replaceAll('"', '""')}"` : text;
  const lineOf = (texts) => texts.map(field).join(delimiter) + trailing;
  const header = lineOf(['tag', ...kinds.map((kind, at) => `${kind}${at}`)]);
  const body = cells.map((row) => lineOf(row.map(([text]) => text)));
  const [above, between] = [pick([[], [], ['Export of line 4', ''], ['# logger 7']]), pick([[], [], [''], [header]])];
  body.splice(2, 0, ...between);
  const text = [...above, header, ...body].join(lineEnd) + pick(['', lineEnd]);
  const bytes = pick([Buffer.from(text), Buffer.from(`\uFEFF${text}`), Buffer.from(`\uFEFF${text}`, 'utf16le')]);
  const [name, content] = oneIn(5) ? ['a.csv.gz', gzipSync(bytes)] : ['a.csv', bytes];
  const rows = cells.map((row) => row.map(([, value]) => value));
  return { name, content, rows, skipped: above.length + between.length, start: text.slice(0, 300) };
}

it('reads back a table that is saved in any ordinary way, or refuses it, and loses no line', async () => {
  let readCount = 0;
  for (const seed of seeds(15, 150)) {
    const { name, content, rows, skipped, start } = savedTable(seed);
    const found = await readOrRefuse(content, { name });
    if (!found) continue;
    readCount++;
    // Whole numbers and decimals come as text, so that no digit is lost.
    const alike = (value, wanted) => (typeof wanted === 'number' && value !== null ? Number(value) : value);
    const values = found.rows.map((row, at) => row.map((value, column) => alike(value, rows[at]?.[column])));
    expect({ rows: values, skipped: found.skipped }, `seed ${seed}: ${start}`).toEqual({ rows, skipped });
  }
  expect(readCount).toBeGreaterThan(0.75 * seeds(15, 150).length);
});

const CODES = [
  ({ below }) => `192.168.${100 + below(100)}.${100 + below(100)}`,
  ({ below }) => `${1 + below(12)}.${1 + below(28)}.${10 + below(20)}`,
  ({ below }) => `${two(1 + below(12))}-${two(1 + below(12))}-${two(1 + below(12))}`,
  ({ below }) => `${10 + below(90)}E${1 + below(9)}`,
  ({ below }) => `00${below(10_000)}`,
  ({ below }) => `+49${100_000_000 + below(100_000_000)}`,
  ({ below }) => `0x${below(65_536).toString(16).padStart(4, '0')}`,
  ({ below }) => `8949${String(below(1e9)).padStart(18, '0')}`,
  ({ below }) => `${1 + below(12)}-${1 + below(28)}`,
  ({ below }) => `${1 + below(9)}_${100 + below(900)}`,
];

it('never changes a column of codes, wherever its first such code is', async () => {
  for (const seed of seeds(10, 100)) {
    const random = seeded(`codes ${seed}`);
    const plain = Array.from({ length: random.pick([0, 0, 3, 3000]) }, (_, at) => String(1000 + at));
    const codes = [...plain, ...Array.from({ length: 1 + random.below(6) }, () => CODES[seed % CODES.length](random))];
    const delimiter = random.pick([',', ';', '\t']);
    const content = ['tag', ...codes.map((_, at) => `P${at}`)].map(
      (tag, at) => `${tag}${delimiter}${codes[at - 1] ?? 'code'}`,
    );
    const found = await readOrRefuse(content.join('\n'));
    if (found) expect(found.rows.map(([, code]) => code).slice(-8), `seed ${seed}`).toEqual(codes.slice(-8));
  }
});

it.each(seeds(2, 12))('changes no row when landed files are moved or copied, with seed %i', async (seed) => {
  const { below, pick, oneIn } = seeded(`moved ${seed}`);
  const hasKey = seed % 3 > 0;
  const f = await fixture({
    source: { ...FILES, settleSeconds: 0, ...(seed % 3 === 2 && { snapshot: true }), growing: seed % 6 === 3 },
    key: hasKey ? ['id'] : [],
    targets: [{ type: 'sql', table: 'result', mode: hasKey ? 'merge' : 'append' }],
  });
  for (let day = 1; day <= 3; day++) {
    f.land(`day${day}.csv`, `id,state\n1,s${day}\n${2 + below(3)},t${day}\n`);
    await f.pass();
  }
  const before = await f.rows();
  const landing = join(f.folder, 'landing');
  for (let turn = 0; turn < 3; turn++) {
    const name = pick(readdirSync(landing, { recursive: true }).filter((each) => String(each).endsWith('.csv')));
    const to = join(landing, pick([`done/${turn}.csv`, `copy ${turn} of a day.csv`]));
    mkdirSync(dirname(to), { recursive: true });
    (oneIn(2) ? renameSync : copyFileSync)(join(landing, name), to);
    await f.pass();
    expect(await f.rows()).toEqual(before);
  }
});

it('takes the key 101.0 and a later 101 for one, and still tells 4.1 from 4.10', async () => {
  const f = await fixture({ source: { ...FILES, settleSeconds: 0 } });
  for (const [at, rows] of ['101.0,open\n102.0,open', '101,closed', '102.0,closed\n4.1,a'].entries()) {
    f.land(`${at}.csv`, `id,state\n${rows}\n`);
    await f.pass();
  }
  expect(await f.rows()).toEqual([
    [101, 'closed'],
    [102, 'closed'],
    [4.1, 'a'],
  ]);
  f.land('3.csv', 'id,state\n4.10,b\n101,again\n');
  await f.pass();
  expect(await f.rows('state')).toEqual([['a'], ['again'], ['b'], ['closed']]);
});

it('refuses an address in a column that earlier files have made one of numbers', async () => {
  const f = await fixture({ source: { ...FILES, settleSeconds: 0 } });
  f.land('1.csv', 'id,node\n1,1204\n');
  await f.pass();
  f.land('2.csv', 'id,node\n2,192.168.100.101\n');
  expect((await f.attempt()).error).toMatch(/line 2: column node .*192\.168\.100\.101/);
});

it.each([
  ['a last row with a new label', 30_000, (sum) => [`Plant,all,${sum(0)}`]],
  ['a labelled total of all rows', 30_000, (sum) => [`L1 Total,all,${sum(0)}`, 'L2,m1,5']],
  ['a late total of a few rows', 12_000, (sum) => [`L1 Total,all,${sum(9000)}`, 'L2,m1,5']],
  ['a late total without a label', 12_000, (sum) => [`,,${sum(0)}`, 'L2,m1,5']],
  ['a total after many rows that only start like one', 50, (sum) => [`Total,all,${sum(0)}`, 'L2,m1,5'], 'Total flow'],
])('refuses %s in a long file, and takes a row that is no sum', async (_, count, ending, label = 'L1') => {
  const values = Array.from({ length: count }, (_, row) => 100_000 + (row % 977));
  const lines = ['line,machine,kwh', ...values.map((value, row) => `${label},m${row},${value}`)];
  const sum = (from) => values.slice(from).reduce((a, b) => a + b);
  await expect(read([...lines, ...ending(sum)].join('\n'))).rejects.toThrow(`line ${count + 2}: `);
  expect((await read([...lines, ...ending((from) => sum(from) + 777)].join('\n'))).rows).toHaveLength(
    count + ending(sum).length,
  );
});

it('takes the fields around the records, wherever they stand', async () => {
  const pages = [
    '{"site": "A", "devices": [{"items": [{"n": 1}], "device": "d1"}, {"device": "d2", "items": [{"n": 2}]}]}',
    '{"devices": [{"items": [{"n": 3}], "other": {"device": "no"}, "device": "d3"}], "site": "B"}',
  ];
  const options = { name: 'a.json', recordsPath: 'devices.items', key: ['site', 'device', 'n'] };
  expect((await read(pages.join('\n'), options)).rows.join(' ')).toBe('A,d1,1 A,d2,2 B,d3,3');
});

it('reads full-width digits as numbers, unless they are codes', async () => {
  expect(await read('a,b,c\n１２３４．５,００７,"－１，２５０．５"\n3.25,１２,2\n')).toMatchObject({
    columns: 'a double, b string, c double',
    rows: [
      [1234.5, '００７', -1250.5],
      [3.25, '１２', 2],
    ],
  });
});

it.each([{}, { snapshot: true }])(
  'opens no version for JSON whose members only change places, with %j',
  async (source) => {
    const f = await fixture({
      source: { ...FILES, settleSeconds: 0, ...source },
      targets: [{ type: 'sql', table: 'result', mode: 'history' }],
    });
    const pairs = [
      ['{"lo":1,"hi":{"b":2,"a":[1,2]}}', '{"hi":{"a":[1,2],"b":2},"lo":1}'],
      ['{"lo":1,"hi":2}', '{"hi":1,"lo":2}'],
      ['{"a":[1,2]}', '{"a":[2,1]}'],
      ['{"a":1.000000000000000000001}', '{"a":1.000000000000000000002}'],
    ];
    for (const turn of [0, 1]) {
      f.land(`${turn}.json`, pairs.map((pair, id) => `{"id":${id},"m":${pair[turn]}}`).join('\n'));
      await f.pass();
    }
    expect((await f.rows('m')).flat().sort()).toEqual(pairs.flat().toSpliced(1, 1).sort());
  },
);

it('reads a small file alike, whether or not earlier files serve as precedents', async () => {
  const PLAIN = [
    ['L1', 'L2'],
    ['7', '12'],
    ['1.5', '20.25', '', '20.125'],
    ['2024-03-14', '2024-11-30'],
  ];
  const ODD = [
    ['Total', 'Plant north', '', 'line', '"a,b"', '="07"'],
    ['', '007', '1.0', 'NULL', '19', '12E3'],
    ['1.250', '"1,250"', '"1,5"', 'Bad', '192.168.100.101', ' 2.5'],
    ['01/02/2024', '31/01/2024', '2024-02-30', '2024-03-14 08:00', ''],
  ];
  let followers = 0;
  for (const seed of seeds(5, 40)) {
    const { below, pick, oneIn } = seeded(`precedent ${seed}`);
    const row = (odds) => PLAIN.map((cells, at) => pick(oneIn(odds) ? ODD[at] : cells)).join();
    const file = (count, odds) => ['line,n,value,day', ...Array.from({ length: count }, () => row(odds))].join('\n');
    const files = Array.from({ length: 12 }, (_, at) => (at % 3 < 2 ? file(12, 100) : file(1 + below(3), 6)));
    const options = pick([{}, { key: ['n'] }, { nullValues: ['Bad'] }, { dateFormat: '%d/%m/%Y' }]);
    let last;
    const counted = (rules) => (
      (followers += Number(!!last?.length && rules.precedents === last)),
      (last = rules.precedents),
      rules
    );
    expect(await readEach(files, options, counted), `seed ${seed}`).toEqual(
      await readEach(files, options, (rules) => ({ ...rules, precedents: undefined })),
    );
  }
  expect(followers).toBeGreaterThan(5);
});

it('says why a column of amounts with a unit is text', async () => {
  const f = await fixture({ source: { ...FILES, settleSeconds: 0 } });
  f.land('a.csv', 'id;cost;share;name\n1;$12.50;80 %;$HOME\n2;$3;7 %;$PATH\n');
  expect((await f.pass()).notices).toEqual([
    expect.stringMatching(/column cost is text, since "\$12.50" on line 2 has a unit/),
    expect.stringMatching(/column share is text, since "80 %" on line 2 has a unit/),
  ]);
});

it('reads a long file with quotes and line breaks whole, and gives each tie to its last row', async () => {
  const f = await fixture({ source: { ...FILES, settleSeconds: 0 }, orderBy: 'n' });
  const count = sized({ quick: 60_000, long: 200_000 });
  const noteOf = (row) => `${row % 7 === 0 ? '",\n' : ''}${'x'.repeat(row === 5000 ? 30_000 : 70)}${row}`;
  const rows = Array.from({ length: count }, (_, row) => `${row % 1000},1,"${noteOf(row).replace('"', '""')}"\n`);
  f.land('a.csv', `id,n,note\n${rows.join('')}`);
  await f.pass();
  const last = Array.from({ length: 1000 }, (_, id) => noteOf(count - 1000 + id));
  expect((await f.rows('note')).flat().sort()).toEqual(last.sort());
});

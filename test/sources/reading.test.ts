import { describe, expect, it } from 'vitest';
import { fileReader } from '../support/file-reader.js';

const { read } = fileReader();

const KEY = { key: ['id'] };
const JSON_FILE = { name: 'a.json' };
const TIME = { columns: { at: 'timestamp' } };
const at = (text) => `${text.replace(' ', 'T')}:00.000000Z`;

describe('the lines of a table', () => {
  it.each([
    ['a title', 'Pumps\n\ntag,flow\nP1,2', {}, [['P1', '2']], 2],
    ['a title right above values', 'Pumps of line 2\ntag;flow\nP1;2,5', {}, [['P1', 2.5]], 1],
    ['a padded title above words', 'Pumps,\ntag,state\nP1,on', {}, [['P1', 'on']], 1],
    ['comments', '# a, b, c, d\n# e\ntag,flow\nP1,2', {}, [['P1', '2']], 2],
    ['a preamble above the key', 'Site,North\nSerial,17\nid,tag,flow\n1,P1,2', KEY, [['1', 'P1', '2']], 2],
    [
      'stated lines',
      'a,"b\nc,d\ntag,n\n-,m\nP1,2\n\nRows: 1\n\n',
      { skipLines: 2, skipAfterHeader: 1, skipFooter: 1 },
      [['P1', '2']],
      6,
    ],
    [
      'the header again',
      'n,m\n-,-\n1,2\nn,m\n-,-\n3,4',
      { skipAfterHeader: 1 },
      [
        ['1', '2'],
        ['3', '4'],
      ],
      3,
    ],
    ['a first column called #', 'Plot 7\n#;at\n1;2,5', {}, [['1', 2.5]], 1],
    ['a wide line above the key', 'TOA5,mast,CR1000,17\nid,n\n1,2', KEY, [['1', '2']], 1],
    ['one column', 'note\nchecked\nleak;small', {}, [['checked'], ['leak;small']], 0],
    [
      'no header',
      '1,P1\n2,P2',
      { header: false, columns: { id: 'int', tag: 'string' } },
      [
        [1, 'P1'],
        [2, 'P2'],
      ],
      0,
    ],
    ['numbers as names', 'site,2023\nNorth,5', { header: true }, [['North', '5']], 0],
    [
      'a row that is called Total',
      'tag,n\nP1,1\nTotal,1',
      { skipFooter: 0 },
      [
        ['P1', '1'],
        ['Total', '1'],
      ],
      0,
    ],
    [
      'ditto marks',
      'n\tnote\n1\t"\n2\t"',
      { quote: 'none' },
      [
        ['1', '"'],
        ['2', '"'],
      ],
      0,
    ],
    ['a tab, spelled out', 'n\tm\n1\t2,5', { delimiter: String.raw`\t` }, [['1', 2.5]], 0],
    [
      'spaces around quotes',
      'n,note\n1, "a, b" \n2,"A" side',
      {},
      [
        ['1', 'a, b'],
        ['2', '"A" side'],
      ],
      0,
    ],
  ])('reads %s', async (_, content, options, rows, skipped) => {
    expect(await read(content, options)).toMatchObject({ rows, skipped });
  });

  it.each([
    ['a header that changes', 'id,n\n1,5\nid,n,m\n2,6,7', { columns: { m: 'double' } }, /line [13]:/],
    ['a header that changes its order', 'n,m\n1,5\nm,n\n2,6', {}, /line 3: .*another header/],
    ['rows above the header', 'P1,on\ntag,state\nP2,off', { key: ['tag'] }, /no key column tag/],
    ['another table above the key', 'tag,n\nP1,1\ntag,id,m\nP2,2,3', KEY, /line 1: .*skipLines: 2/],
    ['values between spaces', '1 2.5 3\n2 3.5 4', {}, /line 1: .*header: false/],
    ['a short header', 'tag,state\nP1,on,auto,north\nP2,off,hand,south', {}, /line 2: field 3/],
    ['a header of one field', 'tag\nP1;on\nP2;off', {}, /line 1: .*skipLines/],
    ['no header', '1,P1\n2,P2', {}, /line 1: .*header: false/],
    ['no header above words', 'P1,on\nP2,on', {}, /header: false/],
    ['a header without the key', 'tag,n', KEY, /no key column id/],
    ['a wide preamble', 'Report,Alarms\nSite,North\nn,tag,m\n1,P1,2\nRows: 1', {}, /skipLines: 2.*skipFooter/],
    ['units', 'at,flow\nTS,m3/h\n,Avg\n2024-03-14 08:00,1.5', {}, /line 2: .*skipAfterHeader: 2/],
    ['totals', 'tag,n\nP1,1\nP2,2\nTotal,3', {}, /line 4: .*skipFooter: 1/],
    ['totals in any language', 'id,n\n1,1\n2,2\nYhteensä,3', KEY, /line 4: .*skipFooter: 1/],
    ['ditto marks', 'n\tnote\n1\t"\n2\t"', {}, /line 2: .*quote: none/],
  ])('refuses %s', async (_, content, options, message) => {
    await expect(read(content, options)).rejects.toThrow(message);
  });

  it('numbers the second column of a name', async () => {
    expect((await read('n,N,n_2,,n\n1,2,3,4,5')).columns).toBe('n long, N_3 long, n_2 long, column4 long, n_4 long');
  });
});

describe('values', () => {
  it.each([
    ['status words', 'n\n1.5\nI/O Timeout\n-9999', { nullValues: ['I/O Timeout', -9999] }, [1.5, null, null]],
    ['a JSON number', '{"n":1.250}', { ...JSON_FILE, decimalSeparator: ',' }, [1.25]],
    ['the separator of another column', 'n,m\n"1,250","2,5"', {}, [1.25]],
    [
      'a year first',
      'at\n24-03-14 08:00:00\n24-03-15 08:00',
      { dateFormat: '%y-%m-%d %H:%M:%S' },
      [at('2024-03-14 08:00'), at('2024-03-15 08:00')],
    ],
    [
      'each format by its own order',
      'at\n01.02.2024 8:00\n01/02/2024 8:00',
      { dateFormat: ['%d.%m.%Y', '%m/%d/%Y'] },
      [at('2024-02-01 08:00'), at('2024-01-02 08:00')],
    ],
    ['the end of a day', 'at\n2024-02-29 24:00', {}, [at('2024-03-01 00:00')]],
    [
      'seconds since 1970',
      'at\n1710404100\n-0.25',
      { ...TIME, dateFormat: 'epoch' },
      [at('2024-03-14 08:15'), '1969-12-31T23:59:59.750000Z'],
    ],
    [
      'milliseconds since 1970',
      '{"at":1710404100001}',
      { ...JSON_FILE, ...TIME, dateFormat: 'epochMillis' },
      ['2024-03-14T08:15:00.001000Z'],
    ],
    [
      'seven digits',
      'at\n2024-03-14T09:15:00.1234567+01:00',
      { subMicroseconds: 'truncate' },
      ['2024-03-14T08:15:00.123456Z'],
    ],
    [
      'local times, a stated offset, and the hours that repeat and are missing',
      'at\n2024-01-14 08:15\n2024-07-14 08:15\n2024-07-14 08:15Z\n2024-10-27 02:30\n2024-03-31 02:30',
      { timeZone: 'europe/berlin' },
      ['2024-01-14 07:15', '2024-07-14 06:15', '2024-07-14 08:15', '2024-10-27 01:30', '2024-03-31 01:30'].map(at),
    ],
    ['keys that differ in spelling', 'id\n4.2\n4.10', KEY, ['4.2', '4.10']],
    ['one number in two spellings, as codes', 'bay\n4.1\n4.10', {}, ['4.1', '4.10']],
    ['a fixed number of decimals', 'n\n4.10\n4.10\n4.00\n4', {}, [4.1, 4.1, 4, 4]],
    ['keys that are plain numbers', 'id\n4.1\n4', KEY, [4.1, 4]],
    ['codes that meet text', 'bay\n4.1\n10', { meetText: ['bay'] }, ['4.1', '10']],
    [
      'records in an envelope',
      '{"a":"]","d":{"rows":[{"n":1},{"n":2}]}}\n{"d":{"rows":null}}[{"d":{"rows":{"n":3}}}]',
      { ...JSON_FILE, recordsPath: 'd.rows' },
      ['1', '2', '3'],
    ],
  ])('reads %s', async (_, content, options, values) => {
    expect((await read(content, options)).rows.map(([first]) => first)).toEqual(values);
  });

  it.each([
    ['a short year', 'at\n24-03-14', {}, /year, day and month .*"%y-%m-%d"/],
    [
      'another order than dateFormat has',
      'at\n13/01/2024\n01/13/2024',
      { dateFormat: '%d/%m/%Y' },
      /line 3: .*dateFormat/,
    ],
    ['a count without its unit', 'at\n1710404100', TIME, /epoch or epochMillis/],
    ['milliseconds as seconds', 'at\n1710404100000', { ...TIME, dateFormat: 'epoch' }, /line 2: column at/],
    ['seven digits', 'at\n2024-03-14 08:15:00.1234567', TIME, /line 2: .*subMicroseconds: truncate/],
    ['seven digits to order by', 'id,at\n1,2024-03-14 08:15:00.1234567', { ...KEY, orderBy: 'at' }, /subMicroseconds/],
    ['a word among numbers to order by', 'id,n\n1,9\n1,Bad\n1,10', { ...KEY, orderBy: 'n' }, /line 3: .*as text/],
    ['a word above numbers to order by', 'id,n\n1,Bad\n1,9\n1,10', { ...KEY, orderBy: 'n' }, /line 2: .*as text/],
    ['a key with and without decimals', 'id\n101\n101.0', KEY, /line 3: .*"101.0"/],
    ['a status word', 'n\n1\nBad\n2', { columns: { n: 'double' } }, /line 3: .*nullValues/],
    ['an envelope', '{"value":[{"n":1}]}', JSON_FILE, /recordsPath: value/],
    ['an envelope without the key', '{"n":1,"d":{"list":[{"id":1}]}}', { ...JSON_FILE, ...KEY }, /recordsPath: d.list/],
    ['a wrong path', '{"value":[{"n":1}]}', { ...JSON_FILE, recordsPath: 'rows' }, /nothing at rows/],
    ['a broken envelope', '{"value":[{"n":1}],}', { ...JSON_FILE, recordsPath: 'value' }, /not valid JSON/],
    ['too many columns', Array.from({ length: 1001 }, (_, index) => `c${index}`).join(), {}, /more than 1000 columns/],
    ['too many columns below a title', `Title\n${'c;'.repeat(1001)}`, {}, /line 2: .*more than 1000 columns/],
    ['an offset as a zone', 'n\n1', { timeZone: '+01:00' }, /timeZone: .*Etc\/GMT-1/],
  ])('refuses %s', async (_, content, options, message) => {
    await expect(read(content, options)).rejects.toThrow(message);
  });

  it('limits the size of each record, and not that of their envelope', async () => {
    const content = JSON.stringify({ value: Array(30).fill({ note: 'x'.repeat(100_000) }) });
    await expect(read(content, JSON_FILE)).rejects.toThrow(/longer than .*recordsPath/);
    expect((await read(content, { ...JSON_FILE, recordsPath: 'value' })).rows).toHaveLength(30);
  });
});

describe('a value changes its form only if it can change back', () => {
  it.each([
    ['addresses', 'n\tm\n192.168.100.101\t1.250', {}, 'n string, m double', ['192.168.100.101', 1.25]],
    ['versions', 'n,m\n2.13.10,3.1.22', {}, 'n string, m string', ['2.13.10', '3.1.22']],
    ['a bin', 'n\n01-02-03', { dateFormat: '%d.%m.%Y' }, 'n string', ['01-02-03']],
    ['a formula for a code', 'n;m\n="00412";="7"', {}, 'n string, m string', ['00412', '7']],
    [
      'long amounts',
      'n,m\n98765432109876.57,0.30000000000000004',
      {},
      'n decimal(38,2), m double',
      ['98765432109876.57', 0.1 + 0.2],
    ],
    ['foreign months', 'n;m\n31-Okt-2025;1 février 2025', {}, 'n date, m date', ['2025-10-31', '2025-02-01']],
    [
      'zone names',
      'n,m\n2025-10-26 02:30 CEST,2025-10-26 02:30 CET',
      {},
      'n timestamp, m timestamp',
      [at('2025-10-26 00:30'), at('2025-10-26 01:30')],
    ],
    ["Oracle's times", 'n\n28-MAY-25 04.00.00.000000 PM', {}, 'n timestamp', [at('2025-05-28 16:00')]],
    ['signs', 'n;m;o\n(1.234,5);1 000,5-;−2', {}, 'n double, m double, o long', [-1234.5, -1000.5, '-2']],
    ['NaN and a tombstone', '{"n":NaN,"m":"NaN"}\nnull', JSON_FILE, 'n string, m string', [null, 'NaN']],
    [
      'a name above its records',
      '{"id":7,"x":1,"r":[{"n":2}]}',
      { ...JSON_FILE, ...KEY, recordsPath: 'r' },
      'id long, n long',
      ['7', '2'],
    ],
  ])('reads %s', async (_, content, options, columns, row) => {
    expect(await read(content, options)).toMatchObject({ columns, rows: [row] });
  });

  it('gives the separator only to the numbers that JSON has as text', async () => {
    const options = { ...JSON_FILE, decimalSeparator: ',', columns: { n: 'double' } };
    expect((await read('{"n":1.250}{"n":"1.250,5"}', options)).rows).toEqual([[1.25], [1250.5]]);
  });

  it.each([
    ['a step back', '01:30 02:00 02:30 02:00 02:30 03:00', '23:30 00:00 00:30 01:00 01:30 02:00'],
    ['the newest first', '03:30 03:00 02:30 02:00 02:30 02:00 01:30', '02:30 02:00 01:30 01:00 00:30 00:00 23:30'],
    ['hourly rows', '01:00 02:00 02:00 03:00', '23:00 00:00 01:00 02:00'],
    [
      'two machines',
      '01:00 01:00 02:00 02:00 02:00 02:00 03:00 03:00',
      '23:00 23:00 00:00 00:00 01:00 01:00 02:00 02:00',
    ],
    ['the end of the file', '01:30 02:00 02:30', '23:30 00:00 00:30'],
  ])('settles the repeated hour by %s', async (_, clocks, instants) => {
    const content = ['at', ...clocks.split(' ').map((clock) => `2025-10-26 ${clock}`)].join('\n');
    const { rows } = await read(content, { timeZone: 'Europe/Berlin' });
    expect(rows.map(([time]) => time.slice(11, 16)).join(' ')).toBe(instants);
  });

  it('settles the repeated hour far down a long file', async () => {
    const instants = Array.from({ length: 9000 }, (_, index) => new Date(Date.UTC(2025, 8) + 600_000 * index));
    const clock = new Intl.DateTimeFormat('sv-SE', {
      timeZone: 'Europe/Berlin',
      dateStyle: 'short',
      timeStyle: 'medium',
    });
    const { rows } = await read(['at,n', ...instants.map((time) => `${clock.format(time)},1`)].join('\n'), {
      timeZone: 'Europe/Berlin',
    });
    expect(rows.map(([time]) => Date.parse(time))).toEqual(instants.map(Number));
  });
});

describe('a row looks like the other rows, and a line that is skipped does not', () => {
  const many = 'L0,M0,0\n'.repeat(20_000);
  it.each([
    [
      'subtotals',
      'l,m,n\nL1,M1,5\nL1,M2,6\nL1 Total,,11\nL2,M3,7\nL2 Total,,7\nTotal,,18',
      { skipFooter: 1 },
      'L1 M1 5|L1 M2 6|L2 M3 7',
    ],
    ['ruled lines', '------\n|a  |n|\n|----|\n|P1 |2|\n------', {}, 'P1 2'],
    ['an escape', 'n,a\n1,"2\\", b\\\\"', { escape: '\\' }, '1 2", b\\'],
    ['short rows', 'n,m,a\n1,2,x\n3,4', { shortRows: true }, '1 2 x|3 4 '],
    ['spaces', 'a       n\nHall1   21\nHall2    9', { delimiter: 'spaces' }, 'Hall1 21|Hall2 9'],
    ['spaces inside values', 'a        n\nHall 1   21\nHall 2    9', { delimiter: 'spaces' }, 'Hall 1 21|Hall 2 9'],
    ['a count as the footer', 'a,n\nNorth,5\nSouth,6\nRecords,2', { skipFooter: 1 }, 'North 5|South 6'],
  ])('reads %s', async (_, content, options, rows) => {
    expect((await read(content, options)).rows.map((row) => row.join(' ')).join('|')).toBe(rows);
  });

  it.each([
    ['totals with a star', 'a,b,n\nP1,x,1\nP2,y,2\n*,,3', {}, /line 4: .*skipFooter: 1/],
    ['totals with no word', 'a,n\nP1,1\nP2,2\n,3', {}, /line 4: .*skipFooter: 1/],
    ['a subtotal that is no sum', 'a,b,n\nP1,x,1\nP2,y,2\nSum,,9\nP3,z,1\nP4,z,1', {}, /line 4: .*subtotal/],
    ['a subtotal with only its group', 'a,b,n\nL1,x,1\nL1,y,2\nL1,,3\nL2,z,1\nL2,z,1', {}, /line 4: .*subtotal/],
    ['totals under any name', 'a,n\nM1,1\nM2,2\nAll machines,3', {}, /line 4: .*skipFooter: 1/],
    ['a subtotal far down', `l,m,n\n${many}L0 Total,,5\n${many}`, {}, /line 20002: .*subtotal/],
    ['a second section', 'a;b;c;d\nP1;x;y;z\ne;b;c;f\nP2;x;y;z', { key: ['a'] }, /line 3: .*another header/],
    ['a row as the footer', 'id,n\n1,5\n2,6', { skipFooter: 1 }, /line 3: skipFooter/],
    ['a row of words as the footer', 'tag,area\nP1,North\nP2,South', { skipFooter: 1 }, /line 3: skipFooter/],
    ['the only row as the footer', 'id,n\n1,5', { skipFooter: 1, columns: { n: 'long' } }, /line 2: skipFooter/],
    ['a row as units', 'id,n\n1,5\n2,6', { skipAfterHeader: 1 }, /line 2: skipAfterHeader/],
    ['an escape', 'n,a,b\n1,"2\\", b",', {}, /line 2: .*escape/],
    ['spaces', 'a       n\nHall1   21\nHall2    9', {}, /delimiter: spaces/],
    ['a word far down', `l,m,n\n${many}L0,M0,Bad\n${many}`, { columns: { n: 'long' } }, /line 20002: column n/],
  ])('refuses %s', async (_, content, options, message) => {
    await expect(read(content, options)).rejects.toThrow(message);
  });
});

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

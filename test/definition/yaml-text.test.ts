import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { localSettings } from '../../src/cli/local-settings.js';
import { readTextFile } from '../../src/definition/text-file.js';
import { parseYaml } from '../../src/definition/yaml-text.js';
import { tempFolder } from '../support/fixture.js';

it.each([
  'pattern: *.csv',
  'pattern: **/*.csv',
  'dateFormat: %d.%m.%Y',
  'decimalSeparator: ,',
  String.raw`url: "C:\data"`,
  String.raw`url: "C:\temp\new"`,
  'source: { url: ${LANDING} }',
  'columns: { price: decimal(10,2) }',
])('asks for quotes in %s, without repeating the line', (line) => {
  expect(() => parseYaml(`name: p\n${line} # hunter2\n`)).toThrow(/^(?![^]*hunter2).*line 2.*single quotes/);
});

it.each(['b:~1', 'b: 1~', '~~b: 1', 'b: [x,~y]', "b: 'x'~", 'b: 1~# why', '-~b'])(
  'names the no-break space in %s',
  (line) => {
    expect(() => parseYaml(`a: 1\n${line.replaceAll('~', '\u00A0')}\nc: 1\n`)).toThrow(/line 2: .*no-break.*U\+00A0/);
  },
);

it('keeps a no-break space in a name, in quotes and in a comment', () => {
  expect(parseYaml("a: Flow\u00A0(l/s) #\u00A0x\nb: '\u00A0'")).toEqual({ a: 'Flow\u00A0(l/s)', b: '\u00A0' });
});

it('honours a byte-order mark, and refuses other text that is not UTF-8 with its line', () => {
  const file = join(tempFolder(), 'a.sql');
  const read = (bytes) => (writeFileSync(file, bytes), readTextFile(file));
  const marked = () => Buffer.from('\uFEFFa\rPlzeň', 'utf16le');
  for (const bytes of ['a\nPlzeň', '\uFEFFa\nPlzeň', marked(), marked().swap16()]) expect(read(bytes)).toBe('a\nPlzeň');
  expect(read('\uFFFD')).toBe('\uFFFD');
  expect(() => read(Buffer.from('a\r\nPlze\xf2', 'latin1'))).toThrow(/not UTF-8 text at line 2. Save it as UTF-8/);
  expect(() => read(Buffer.from('abc', 'utf16le'))).toThrow(/not UTF-8 text at line 1/);
});

it('reads aliases, escapes and quoted values', () => {
  expect(parseYaml(String.raw`{ a: &x 1, b: *x, c: "\t", d: "C:\\data", e: 'decimal(10,2)' }`)).toEqual({
    a: 1,
    b: 1,
    c: '\t',
    d: 'C:\\data',
    e: 'decimal(10,2)',
  });
});

it('reads local.settings.json with comments and trailing commas, and names the line of a mistake', async () => {
  const folder = tempFolder();
  const file = join(folder, 'local.settings.json');
  writeFileSync(file, '{\n// mine\n"Values": { /* here */ "URL": "https://a//b", },\n}');
  expect(await localSettings(folder)).toEqual({ URL: 'https://a//b' });
  writeFileSync(file, '{\n"Values": {\n"A": "1"\n"B": "2" } }');
  await expect(localSettings(folder)).rejects.toThrow(/not valid JSON at line 4/);
});

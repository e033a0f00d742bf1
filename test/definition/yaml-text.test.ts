import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { localSettings } from '../../src/cli/local-settings.js';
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

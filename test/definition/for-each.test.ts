import { mkdirSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { fillText } from '../../src/definition/entries/fill-text.js';
import { loadPipelines } from '../../src/definition/load.js';
import { matchesName } from '../../src/definition/name-pattern.js';
import { projectFiles } from '../../src/deploy/project-files.js';
import { findDataHubs } from '../../src/functions/data-hubs.js';
import { createRuntime } from '../../src/runtime/create-runtime.js';
import { fixture, tempFolder } from '../support/fixture.js';

const PLANTS = '[{ plant: leeds }, { plant: ghent }]';
const scada = (entries = PLANTS, more = '', table = 'r_${plant}') => `forEach: ${entries}
name: scada-\${plant}
source: { type: files, url: '../landing/\${plant}' }
key: [id]
targets: [{ type: sql, table: '${table}' }]
${more}`;

function project(files, settings = {}) {
  const folder = tempFolder();
  mkdirSync(join(folder, 'pipelines'));
  for (const [name, text] of Object.entries<string>(files)) writeFileSync(join(folder, 'pipelines', name), text);
  const runtime = createRuntime({ settings: { PIPELINES_DIR: join(folder, 'pipelines'), ...settings } });
  return { folder, runtime, load: (...names) => loadPipelines(runtime, names) };
}

async function plants(text) {
  const f = await fixture();
  rmSync(join(f.settings.PIPELINES_DIR, 'p.json'));
  const write = (content, name = 'scada.yaml') => writeFileSync(join(f.settings.PIPELINES_DIR, name), content);
  write(text);
  f.land('leeds/1.csv', 'id,v\n1,a\n');
  f.land('ghent/1.csv', 'id,v\n1,b\n2,c\n');
  const run = async (...names) =>
    (await f.cli('run', ...names, '--json')).json().map((each) => `${each.pipeline} ${each.status}`);
  return { ...f, write, run };
}

it.each([
  ['scada-*', 'scada-leeds', true],
  ['*-le*s', 'scada-leeds', true],
  ['scada', 'scada-leeds', false],
  ['a.*', 'abc', false],
  ['ab*bc', 'abc', false],
  ['a*b*b', 'ab', false],
])('holds the pattern %s against %s', (pattern, name, fits) => expect(matchesName(pattern, name)).toBe(fits));

// prettier-ignore
it.each([
  ['where', "site = '${x}'", "St John's", "site = 'St John''s'"],
  ['derive.a', '"${x}" + 1', 'a"b', '"a""b" + 1'],
  ['derive.a', "['${x}'] -- ${x}'s", "a]'", "['a]'''] -- a]''s"],
  ['lookups.0.query', "SELECT a FROM [L ${x}] WHERE b = N'it''s ${x}'", "]'", "SELECT a FROM [L ]]'] WHERE b = N'it''s ]'''"],
  ['where', 'v > ${x}', '-1.5', 'v > -1.5'],
  ['where', 'v > 1-${x}', '-1', /read as SQL/],
  ['where', 'v = ${x}', '1 OR true', /read as SQL/],
  ['where', "v = E'${x}'", '\\', /read as SQL/],
  ['where', 'v = $$${x}$$', '$$', /read as SQL/],
  ['where', 'true /* ${x} */', '*/ OR', /read as SQL/],
  ['targets.0.table', 'r_${x}', 'a.b', /read as SQL/],
  ['targets.0.table', '${x}', 'a.b', 'a.b'],
  ['source.url', '../landing/${x}', 'uk/St Ives', '../landing/uk/St Ives'],
  ['source.url', '../landing/${x}', '../other', /another place/],
  ['source.url', '../landing/${x}', '', /another place/],
  ['source.url', '${x}/in', '../other', '../other/in'],
  ['source.pattern', '${x}_*.csv', 'a*', /pattern/],
  ['connections.c', 'Server=s;Database=${x}', 'a;Encrypt=no', /semicolon/],
  ['connections.c', '${secret:sql-${x}}', 'leeds', '${secret:sql-leeds}'],
  ['name', '${x}${OTHER}', '$&', '$&${OTHER}'],
])('fills %s: %s with %s', (field, text, value, expected) => {
  const fill = () => fillText(text, new Map([['x', value]]), field);
  if (typeof expected === 'string') expect(fill()).toBe(expected);
  else expect(fill).toThrow(expected);
});

it('keeps values as they are written, and fills names, query files and settings', async () => {
  const entries = "[{ plant: 007, note: 'a: [b]' }, { plant: 1.10, note: '${NOTE}' }]";
  const more = `derive: { 'is_\${plant}': "'\${note}'" }
lookups: [{ name: a, queryFile: a.sql, input: { id: id }, output: { a: a } }]`;
  const files = { 'scada.yaml': scada(entries, more, '[r ${plant}]'), 'a.sql': "SELECT * FROM L WHERE p = '${plant}'" };
  expect((await project(files, { NOTE: 'set', plant: 'hidden' }).load()).pipelines).toMatchObject([
    { name: 'scada-007', derive: { is_007: "'a: [b]'" }, lookups: [{ query: "SELECT * FROM L WHERE p = '007'" }] },
    { name: 'scada-1.10', derive: { 'is_1.10': "'set'" } },
  ]);
});

// prettier-ignore
it.each([
  ['[]', [], /line 1: forEach: the list is empty/],
  ['{ plant: leeds }', [], /write a list of entries/],
  ['[{ plant: leeds }', [], /line \d/],
  ['\n- { plant: leeds }\n- { plnt: ghent }', ['scada-leeds'], /line 4: name: this entry of forEach has no plant.*\n.*line 3: forEach.1/],
  ['[{ plant: leeds }, ghent]', ['scada-leeds'], /forEach.1: write the entry as pairs/],
  ['[{ plant: leeds }, { plant: [a] }]', ['scada-leeds'], /forEach.1.plant: write one text/],
  ['[{ plant: leeds }, { plant: "a\\nb" }]', ['scada-leeds'], /line break/],
  ['[{ plant: a }, { plant: leeds }, { plant: a }]', ['scada-leeds'], /forEach.2: .* both give the name scada-a, so neither runs/],
  ['[{ plnt: a }, { plnt: b }]', [], /no entry of forEach gives \$\{plant\}/],
])('tells what is wrong with the entries %s', async (entries, names, message) => {
  const { pipelines, problems } = await project({ 'scada.yaml': scada(entries) }, { plant: 'hidden' }).load('scada-*');
  expect(pipelines.map(({ name }) => name)).toEqual(names);
  expect(problems).toMatchObject([{ usageError: true, message: expect.stringMatching(message) }]);
});

it('takes the pipelines of a broken file for broken, and not for gone', async () => {
  const { load } = project({ 'scada.yaml': scada('[') });
  expect((await load('scada-leeds')).problems).toHaveLength(1);
  await expect(load('other-*')).rejects.toThrow('There is no pipeline other-*');
});

it('gives each entry its hub, and ships its query file', () => {
  const source = "{ type: files, url: '../in/${plant}', eventHub: 'hub-${plant}' }";
  const text = scada(PLANTS, "lookups: [{ queryFile: '../${plant}.sql' }]").replace(/(?<=source: ).*/, source);
  const { folder, runtime } = project({ 'scada.yaml': text });
  expect([...findDataHubs(runtime).values()]).toMatchObject([
    { hub: { name: 'hub-leeds' }, readers: [{ pipeline: 'scada-leeds', url: '../in/leeds' }] },
    { hub: { name: 'hub-ghent' }, readers: [{ pipeline: 'scada-ghent', url: '../in/ghent' }] },
  ]);
  for (const name of ['host.json', 'leeds.sql', 'ghent.sql']) writeFileSync(join(folder, name), '');
  expect(projectFiles(folder)).toEqual(expect.arrayContaining(['leeds.sql', 'ghent.sql']));
});

it('keeps the state of a pipeline that becomes an entry, and takes patterns in commands', async () => {
  const f = await plants(scada().replace(/.*\n/, '').replaceAll('${plant}', 'leeds'));
  await f.run();
  rmSync(join(f.settings.PIPELINES_DIR, 'scada.yaml'));
  f.write(scada(), 'plants.yaml');
  expect(await f.run('scada-*')).toEqual(['scada-leeds idle', 'scada-ghent applied']);
  expect((await f.cli('verify', 'scada-*', '--json')).json()).toMatchObject([
    { pipeline: 'scada-leeds', status: 'equal', rows: 1 },
    { pipeline: 'scada-ghent', status: 'equal', rows: 2 },
  ]);
  expect(await f.cli('unmatched', 'scada-*')).toMatchObject({ status: 2, err: expect.stringContaining('exactly one') });
  expect((await f.cli('decisions', '*ghent')).status).toBe(0);
  expect(await f.cli('status', 'mes-*')).toMatchObject({
    status: 2,
    err: expect.stringContaining('no pipeline mes-*'),
  });
});

it('lets entries share a table only if they append', async () => {
  const f = await plants(scada(PLANTS, '', 'r'));
  expect((await f.cli('check')).out).toMatch(/r is a target of the pipeline scada-ghent too/);
  expect(await f.run()).toEqual(['scada-leeds applied', 'scada-ghent failed']);
  expect(await f.rows('v', 'r')).toEqual([['a']]);
  f.write(scada(PLANTS, '', 'shared').replace('type: sql,', 'type: sql, mode: append,'));
  expect(await f.run()).toEqual(['scada-leeds applied', 'scada-ghent applied']);
  expect(await f.rows('v', 'shared')).toEqual([['a'], ['b'], ['c']]);
});

import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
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

it('ships the schema that the definitions give', async () => {
  const [schema] = (await (await fixture()).cli('schema', '--json')).json();
  expect(
    JSON.parse(readFileSync('pipelines/.schema.json', 'utf8')),
    'Run: contextualizer schema > pipelines/.schema.json',
  ).toEqual(schema);
  expect(schema).toMatchObject({ required: ['name', 'source', 'targets'], additionalProperties: false });
});

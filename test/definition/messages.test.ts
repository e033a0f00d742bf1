import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { loadPipelines } from '../../src/definition/load.js';
import { createRuntime } from '../../src/runtime/create-runtime.js';
import { RowExpression } from '../../src/transform/expression.js';
import { fieldsFor } from '../../src/transform/fields.js';
import { withWorkspace } from '../../src/runtime/with-database.js';
import { credential, tempFolder } from '../support/fixture.js';

const SOUND = `name: p
source:
  type: delta
  url: ../silver
key: [id]
lookups:
  - name: asset
    query: SELECT tag, asset FROM links
    input: { tag: tag }
    output: { asset: asset }
targets:
  - type: sql
    table: result
`;

async function load(text) {
  const folder = tempFolder();
  writeFileSync(join(folder, 'p.yaml'), text);
  return loadPipelines(createRuntime({ settings: {}, credential }), [], folder);
}

it.each([
  ['key: [id]', 'key: id', 'line 5: key: write a list in brackets, such as [first, second].'],
  ['type: delta', 'type: sqlserver', 'line 3: source.type: write one of delta, sql, files. Did you mean sql?'],
  ['  type: delta\n', '', 'line 2: source.type: it is missing. Write one of delta, sql, files.'],
  ['key:', 'keys:', /^line 5: top level: unknown field keys; allowed are name, .* Did you mean key\?$/],
  ['    input:', '    imput:', /^line 7: lookups.0.input: it is missing.*\n {2}line 9: .* Did you mean input\?$/],
  ['table: result', 'table: 12', 'line 13: targets.0.table: write it in quotes, so that it is text.'],
  ['table: result', 'table: a.b.c.d', /^line 13: targets.0.table: a.b.c.d is not a table name/],
  ['table: result', 'table:', 'line 13: targets.0.table: it is empty. Write text.'],
  ['result\n', 'result\n    mode: mrege', /^line 14: targets.0.mode: write one of merge, .* Did you mean merge\?$/],
  ['result\n', 'result\n    connection: c', /^line 14: targets.0.connection: there is no c under connections/],
  ['result\n', 'result\nguard: { maxLoss: 20 }', 'line 14: guard.maxLoss: write a number up to 1.'],
  ['result\n', 'result\nconnections: { c: 1 }', /^line 14: connections.c: write text or its fields/],
  ['result\n', 'result\nconnections: { c d: x }', /^line 14: connections.c d: this name is not allowed: use up to/],
  ['  - type: sql\n  ', '  type: sql\n', 'line 11: targets: write a list, with "- " before each item.'],
  ['[id]', '[]', /^line 5: key: a merge target needs/],
  ['../silver', '${SILVER}', /^line 4: source.url: The setting SILVER is not set/],
  [/query: .*/, 'queryFile: q.sql', /^line 8: lookups.asset.queryFile: There is no file/],
  ['  url', '\turl', 'line 4: a tab indents this line. Use spaces.'],
  ['key: [id]', 'key: [id]\nkey: [id]', 'line 6: this field is given twice. Remove one.'],
  ['  url', '    url', /^line 3: a value has a colon in it, or the next line is indented too far/],
  [SOUND, '', /^a pipeline file needs name, source and targets/],
])('gives the line and plain words when %j becomes %j', async (from, to, message) => {
  const { problems } = await load(SOUND.replace(from, () => to));
  const expected = typeof message === 'string' ? message : expect.stringMatching(message);
  expect(problems.map((problem) => problem.message.replace(/^.*?p\.yaml: /, ''))).toEqual([expected]);
});

it.each([
  ['tga', /there is no column tga\. The columns are id, tag\./],
  ['uper(tag)', /there is no function uper\..* Did you mean upper\?$/],
  ['upper(id)', /upper does not take INTEGER\./],
  ['tag + 1', /\+ does not take VARCHAR, INTEGER\./],
  ['id > tag', /INTEGER and VARCHAR do not go together/],
  ['CAST(id AS nope)', /there is no type nope/],
  ['sum(id)', /cannot use an aggregate/],
  ['id +', /ends too soon/],
  ['id ) 2', /cannot be read at "\)"/],
  ["'open", /is not closed/],
  ["strftime(DATE '2024-01-01', '%Q')", /the expression cannot be used \(.*%Q.*\)\. Correct it\.$/],
])('words what is wrong with the expression %s', async (text, message) => {
  const [pipeline] = (await load(`${SOUND}derive:\n  a: id\n  a.b: ${JSON.stringify(text)}`)).pipelines;
  const error = await withWorkspace(async (workspace) => {
    const { columns } = await workspace.view("SELECT 1 AS id, 'a' AS tag");
    return RowExpression.bind({ workspace, pipeline }, 'derive.a.b', text, fieldsFor(columns)).catch((found) => found);
  });
  expect(error.message).toMatch(/p\.yaml: line 16: derive\.a\.b: (?!.*(Error|LINE|\n))/);
  expect(error.message).toMatch(message);
});

it('names only the first few of very many mistakes', async () => {
  const many = (line) => Array.from({ length: 5000 }, (_, at) => line(at)).join('\n');
  const [unknown] = (await load(SOUND + many((at) => `f${at}: 1`))).problems;
  expect(unknown.message).toMatch(/line 14: top level: unknown field f0, .*, f9 and 4990 more; allowed are/);
  const [wrong] = (await load(`${SOUND}drop:\n${many(() => '  - 1')}`)).problems;
  expect(wrong.message).toMatch(/line 24: drop.9: .*\n {2}Problems not shown: 4990.$/);
});

import { existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, it } from 'vitest';
import { packageApp } from '../../src/deploy/package-app.js';
import { projectFiles } from '../../src/deploy/project-files.js';
import { cli, tempFolder } from '../support/fixture.js';

const SOUND = { 'host.json': '{}', 'pipelines/p.yaml': 'name: p' };

function project(files) {
  const folder = tempFolder();
  for (const [path, text] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, path)), { recursive: true });
    writeFileSync(join(folder, path), text as string);
  }
  return folder;
}

it('ships the pipelines, their queries wherever they are, and no local file', () => {
  const shipped = {
    'host.json': '{}',
    'pipelines/p.yaml': 'source: { queryFile: ../own/a.sql }\nlookups: [{ queryFile: ../b.sql }]',
    'sql/graph.sql': '',
    'reports/health.yaml': '',
    'own/a.sql': '',
    'b.sql': '',
  };
  const folder = project({ ...shipped, 'local.settings.json': '', '.local/plant.duckdb': '', 'own/notes.txt': '' });
  expect(projectFiles(folder)).toEqual(Object.keys(shipped));
});

it.each([
  [{ 'pipelines/p.yaml': 'name: p' }, /has no host\.json/],
  [{ 'host.json': '{}' }, /no pipeline file/],
  [{ ...SOUND, 'pipelines/p.yaml': 'password: [hush' }, /p\.yaml: (?!.*hush)/s],
  [{ ...SOUND, 'pipelines/p.yaml': 'source: { queryFile: gone.sql }' }, /no queryFile gone\.sql/],
  [{ ...SOUND, 'pipelines/p.yaml': 'source: { queryFile: ../../a.sql }' }, /would not find the queryFile/],
  [{ ...SOUND, 'package.json': '{"main":"own.js"}' }, /would leave that code out/],
  [{ ...SOUND, 'package.json': '{' }, /package\.json is not valid JSON/],
])('refuses the project %j, and leaves no earlier build to deploy', (files, cause) => {
  const folder = project({ ...files, 'build/app/dist/functions/index.js': '', 'build/app.zip': '' });
  expect(() => packageApp(folder, join(folder, 'build/app.zip'))).toThrow(cause);
  expect(['build/app', 'build/app.zip'].filter((path) => existsSync(join(folder, path)))).toEqual([]);
});

it("replaces no folder of the user's", async () => {
  const folder = project({ ...SOUND, 'app/notes.txt': 'mine' });
  expect(() => packageApp(folder, join(folder, 'app.zip'))).toThrow(/is not an earlier build/);
  for (const place of ['app', 'app/notes.txt'])
    expect(await cli({}, 'init', '--app', join(folder, place))).toMatchObject({
      status: 2,
      err: expect.stringContaining('not an empty folder'),
    });
  expect(readFileSync(join(folder, 'app/notes.txt'), 'utf8')).toBe('mine');
});

it.each([[['init']], [['init', 'table', '--app', 'app']], [['init', '--app', '']], [['package', 'build']]])(
  'refuses the call %j',
  async (args) => expect((await cli({}, ...args)).status).toBe(2),
);

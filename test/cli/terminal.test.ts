import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, mkdirSync, readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { expect, it, onTestFinished, vi } from 'vitest';
import { findSettings } from '../../src/cli/local-settings.js';
import { ProgressLine } from '../../src/cli/progress-line.js';
import { serve } from '../../src/web/serve.js';
import { compiled } from '../support/built.js';
import { itLong } from '../support/effort.js';
import { ASSET_LOOKUP, cli, fixture, silent, tempFolder } from '../support/fixture.js';
import { workIn } from '../support/manual.js';

/** A project with these settings, and the current folder two levels below it. */
function subfolderOf(values) {
  const project = tempFolder();
  writeFileSync(join(project, 'local.settings.json'), JSON.stringify({ Values: values }));
  mkdirSync(join(project, 'a/b'), { recursive: true });
  workIn(join(project, 'a/b'));
  return project;
}

it('finds the settings from a subfolder, and starts their paths at the project', async () => {
  const project = subfolderOf({ EMBEDDED_DB_PATH: 'plant.duckdb', SHARDS: 2 });
  expect(await findSettings({ OWN: 'x' }, silent)).toEqual({
    EMBEDDED_DB_PATH: join(project, 'plant.duckdb'),
    PIPELINES_DIR: join(project, 'pipelines'),
    REPORTS_DIR: join(project, 'reports'),
    SHARDS: '2',
    OWN: 'x',
  });
  expect(await cli({}, 'sql', 'CREATE TABLE t (a INT)')).toMatchObject({
    status: 0,
    err: `Using the settings in ${join(project, 'local.settings.json')}.\n`,
  });
  expect(existsSync(join(project, 'plant.duckdb'))).toBe(true);
});

it("keeps a parent's server away from a database or pipelines that the user chose", async () => {
  const project = subfolderOf({ SQL_CONNECTION_STRING: 'Server=db.invalid' });
  expect(await findSettings({ EMBEDDED_DB_PATH: 'mine' }, silent)).not.toHaveProperty('SQL_CONNECTION_STRING');
  expect(await findSettings({ PIPELINES_DIR: 'mine' }, silent)).toEqual({ PIPELINES_DIR: 'mine' });
  mkdirSync(join(project, 'a/pipelines'));
  expect(await findSettings({}, silent)).toEqual({});
});

it.each([
  [true, ['Working… 1 s', 'reading \\x1b[2J a l… 1 s', '']],
  [false, []],
])('shows progress after a second, if isTTY is %s', (isTTY, lines) => {
  vi.useFakeTimers();
  onTestFinished(() => void vi.useRealTimers());
  const written = [];
  const progress = new ProgressLine({ isTTY, columns: 25, write: (text) => written.push(text) });
  vi.advanceTimersByTime(1500);
  progress.show('reading \x1b[2J a long name');
  progress.pause();
  vi.advanceTimersByTime(2000);
  progress.end();
  progress.show('too late');
  expect(written).toEqual(lines.map((line) => `\r\x1b[K${line}`));
});

it('explains a row in sentences, and words a taken port and a file in the way', async () => {
  const f = await fixture({ lookups: [ASSET_LOOKUP] });
  await f.table.insert({ id: 1, tag: 'a' });
  await f.pass();
  await f.sql("UPDATE links SET asset = 'Z' WHERE tag = 'a'");
  const { out } = await f.cli('explain', 'p', '--key', 'id=1');
  expect(out).toContain('about tag = a.\n  It answered asset = A.\n  It now answers asset = Z.');
  expect(out).toContain('result holds this row:\n  id     1\n  tag    a\n  asset  A\n');

  const server = await serve(f.runtime, 0);
  onTestFinished(server.close);
  expect((await f.cli('serve', '--port', new URL(server.url).port)).err).toMatch(/^Port \d+ is in use\. Stop/);
  expect((await f.cli('demo', join(f.settings.EMBEDDED_DB_PATH, 'x'))).err).toMatch(
    /^\S+ has a file where its path needs a folder\. Check the path\.\n$/,
  );
});

itLong('stops on Ctrl-C in the middle of a query, and leaves no temporary file', async () => {
  const [temporary, folder] = [tempFolder(), tempFolder()];
  const digits = '(VALUES (0), (1), (2), (3), (4), (5), (6), (7), (8), (9))';
  const tables = [...'abcdefghijklm'];
  const endless = `SELECT MAX(${tables.map((name) => `${name}.n`).join(' + ')}) FROM ${tables.map((name) => `${digits} ${name}(n)`).join(', ')}`;
  const script = fileURLToPath(`${compiled('terminal-test')}/cli/terminal.js`);
  const child = spawn(process.execPath, [script, 'sql', `PRINT 'started'; ${endless}`], {
    cwd: folder,
    env: { TMPDIR: temporary, EMBEDDED_DB_PATH: 'db.duckdb' },
  });
  onTestFinished(() => void child.kill('SIGKILL'));
  let said = '';
  await once(
    child.stderr.on('data', (text) => (said += text)),
    'data',
  );
  expect(readdirSync(temporary)).toHaveLength(1);
  child.kill('SIGINT');
  expect(await once(child, 'close')).toEqual([null, 'SIGINT']);
  expect([said, readdirSync(temporary)]).toEqual(['started\nStopped.\n', []]);
});

it('says in its own words that a file or folder is no embedded database', async () => {
  const folder = subfolderOf({});
  const said = async (path) => (await cli({ EMBEDDED_DB_PATH: join(folder, path) }, 'sql', 'SELECT 1')).err;
  expect(await said('local.settings.json')).toContain('opened: it is not an embedded database. Check EMBEDDED_DB_PATH');
  expect(await said('a')).toContain('opened (Is a directory). Check EMBEDDED_DB_PATH');
});

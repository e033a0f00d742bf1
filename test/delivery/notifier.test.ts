import { readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it, vi } from 'vitest';
import { Timer } from '../../src/delivery/timer.js';
import { FILES, fixture, silent } from '../support/fixture.js';
import { functionApp } from '../support/function-app.js';
import { mailServer, webhook } from '../support/recipients.js';

const COLUMNS = { id: 'integer', at: 'timestamp' };
const hoursAgo = (hours) => new Date(Date.now() - hours * 3_600_000).toISOString().slice(0, 19).replace('T', ' ');

async function watched(fields = {}) {
  const hook = await webhook();
  const f = await fixture(fields, COLUMNS, { NOTIFY_URL: hook.url });
  /** Each tick is a new process's. It gives the titles of what the webhook got. */
  const tick = async (timer = new Timer(f.runtime)) => {
    await timer.tick();
    return hook.bodies.splice(0).map(({ text }) => text.split('\n')[0].replace('Contextualizer: ', ''));
  };
  return { ...f, hook, tick };
}

it('tells once of silence, of a broken file and of each recovery, and tries again', async () => {
  const f = await watched({ expect: { time: 'at', within: '2h' } });
  await f.table.insert({ id: 1, at: hoursAgo(3) });
  f.hook.status = 503;
  expect(await new Timer(f.runtime).tick()).toEqual([expect.stringMatching(/did not reach .*NOTIFY_URL.* 503/)]);
  const { out } = await f.cli('status', '--check');
  expect(out).toContain('p: A notification did not reach');
  expect(out + JSON.stringify(await f.rows('*', 'contextualizer_messages'))).not.toContain('hush');
  f.hook.status = 200;
  expect((await Promise.all([f.tick(), f.tick()])).flat()).toEqual(['p is stale']);
  expect(await f.tick()).toEqual([]);
  await f.table.insert({ id: 2, at: hoursAgo(0) });
  expect(await f.tick()).toEqual(['p has recovered']);
  expect((await f.cli('status', '--check')).status).toBe(0);

  const file = join(f.settings.PIPELINES_DIR, 'other.yaml');
  writeFileSync(file, 'name: [');
  f.define({ where: 'nonsense > 1' });
  expect([await f.tick(), await f.tick()]).toEqual([['p has failed, and 1 more'], []]);
  rmSync(file);
  expect(await f.tick()).toEqual(['other has recovered']);
  f.define();
  expect([await f.tick(), await f.tick()]).toEqual([['p has recovered'], []]);
});

it('does not call a pipeline recovered while a file is refused, or while another instance has its lock', async () => {
  const f = await watched({ source: FILES });
  f.land('a.csv', 'id,tag\n1,a');
  const bad = f.land('b.csv', 'id,tag\n2,b,c,d\n3,c');
  expect([await f.tick(), await f.tick()]).toEqual([['p has refused a file'], []]);
  rmSync(bad);
  expect(await f.tick()).toEqual(['p has recovered']);
  for (const report of [{ status: 'failed', error: 'No.' }, { status: 'busy' }])
    await new Timer(f.runtime).tick(async () => [{ pipeline: 'p', ...report }]);
  expect(f.hook.bodies.map(({ text }) => text)).toEqual(['Contextualizer: p has failed\np: No.']);
});

it('tells once that the database is out of reach', async () => {
  const f = await watched();
  await f.table.insert({ id: 1 });
  let isDown = true;
  const openDatabase = (...args) =>
    isDown ? Promise.reject(new Error('It is down.')) : f.runtime.openDatabase(...args);
  const timer = new Timer({ ...f.runtime, openDatabase });
  expect([await f.tick(timer), await f.tick(timer)]).toEqual([['the database has failed'], []]);
  isDown = false;
  expect([await f.tick(timer), await f.tick(timer)]).toEqual([['the database has recovered'], []]);
});

it("mails from the Functions timer, and logs the record that the template's alert reads", async () => {
  const { mails, settings } = await mailServer();
  const NOTIFY_URL = 'mailto:a@plant.example, b@plant.example';
  const f = await fixture({ expect: { time: 'at', within: '2h' } }, COLUMNS, { ...settings, NOTIFY_URL });
  await f.table.insert({ id: 1, at: hoursAgo(3) });
  const app = functionApp(f.settings);
  await app.invoke('timer');
  await functionApp(f.settings).invoke('timer');
  expect(mails.map(({ recipients, subject }) => [...recipients, subject])).toEqual([
    ['a@plant.example', 'Contextualizer: p is stale'],
    ['b@plant.example', 'Contextualizer: p is stale'],
  ]);
  const [, start] = /var ages = .*startswith \\'(.*)\\'/.exec(readFileSync('infra/bicep/monitoring.bicep', 'utf8'));
  const records = app.logs.filter((line) => line.startsWith(start)).map((line) => JSON.parse(line));
  expect(records).toMatchObject([{ pipeline: 'p', status: 'stale' }]);
});

it('names a NOTIFY_URL that cannot be used, without repeating it', async () => {
  const f = await fixture({}, COLUMNS, { NOTIFY_URL: 'hush/hush' });
  await f.table.insert({ id: 1 });
  const { status, out } = await f.cli('check');
  const failures = await new Timer(f.runtime).tick();
  expect([status, failures]).toEqual([1, [expect.stringContaining('NOTIFY_URL cannot be used')]]);
  expect(out).toContain(failures[0]);
  expect(out).not.toContain('hush');
});

it('ticks at an interval, through a failure', async () => {
  const f = await fixture();
  await f.table.insert({ id: 1, tag: 'a' });
  f.define({ where: 'nonsense > 1' });
  const lines = [];
  const stop = new Timer({ ...f.runtime, log: { ...silent, info: (line) => lines.push(line) } }).every(20);
  try {
    await vi.waitFor(() => expect(lines[0]).toMatch(/^p: /), 20_000);
    f.define();
    await vi.waitFor(async () => expect(await f.rows()).toEqual([[1, 'a']]), 20_000);
  } finally {
    await stop();
  }
  for (const every of ['15', '0m', '8d'])
    expect(await f.cli('serve', '--every', every)).toMatchObject({ status: 2, err: expect.stringContaining('15m') });
});

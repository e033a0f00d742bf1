import { mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { Timer } from '../../src/delivery/timer.js';
import { allOverviews } from '../../src/inspect/overview.js';
import { answer, ROUTES } from '../../src/web/routes.js';
import { startAzurite } from '../support/azurite.js';
import { itLong } from '../support/effort.js';
import { intercepted } from '../support/faults.js';
import { cli, fixture, tempFolder } from '../support/fixture.js';
import { mailServer, webhook } from '../support/recipients.js';

const WEEK = 'health-2024-01-08-to-2024-01-14';
/** 07:00 on Monday in Perth */
const MONDAY = '2024-01-14T23:00:00Z';

async function plant(to, more = {}) {
  const [hook, mail, root] = [await webhook(), await mailServer(), tempFolder()];
  const settings = { ...mail.settings, HOOK_URL: hook.url, REPORTS_DIR: join(root, 'reports'), ...more };
  const f = await fixture({}, { id: 'integer', asset: 'string', at: 'timestamp' }, settings);
  await f.sql(
    `CREATE TABLE assets (asset NVARCHAR(9), site NVARCHAR(9)); INSERT assets VALUES ('A', '007'), ('B', '7')`,
  );
  await f.table.insert(
    { id: 1, asset: 'A', at: '2024-01-07 16:00:00' },
    { id: 2, asset: 'A', at: '2024-01-14 15:59:59' },
    { id: 3, asset: 'A', at: '2024-01-14 16:00:00' },
    { id: 4, asset: null, at: '2024-01-10 00:00:00' },
  );
  mkdirSync(settings.REPORTS_DIR);
  const define = ({ addresses = to, schedule = '0 0 7 * * MON', where = 'site', time = 'at' } = {}) =>
    writeFileSync(
      join(settings.REPORTS_DIR, 'health.yaml'),
      `name: health
timeZone: Australia/Perth
assets: { query: 'SELECT asset, site FROM assets', key: asset }
measures: { n: { pipeline: p, asset: asset, time: ${time} } }
send:
  schedule: '${schedule}'
  where: { ${where}: 007 }
  to:\n${addresses.map((each) => `    - ${JSON.stringify(each)}\n`).join('')}`,
    );
  define();
  const tick = (time = MONDAY, runtime = f.runtime) => new Timer({ ...runtime, now: () => Date.parse(time) }).tick();
  return { ...f, hook, mail, define, tick, out: join(root, 'out') };
}

it('sends each period once in every form, and only the latest after an outage', async () => {
  const f = await plant(['../out', 'mailto:ops@plant.example', '${HOOK_URL}', 'mailto:OPS@plant.example']);
  await f.pass();
  expect(await Promise.all([f.tick(), f.tick()])).toEqual([[], []]);
  await f.tick('2024-01-21T22:59:59Z');
  expect(readdirSync(f.out)).toEqual([`${WEEK}.csv`, `${WEEK}.html`]);
  const [csv, html] = readdirSync(f.out).map((name) => readFileSync(join(f.out, name), 'utf8'));
  expect(csv).toMatch(/\r\n"A","007",2,0,"[^\n]*\r\n$/);
  expect([f.mail.mails.length, f.hook.bodies.length]).toEqual([1, 1]);
  const [mail] = f.mail.mails;
  expect(mail).toMatchObject({
    subject: 'health: 2024-01-08 to 2024-01-14',
    from: { value: [{ address: 'app+x@plant.example' }] },
  });
  expect(mail.attachments.map(({ filename, content }) => [filename, String(content)])).toEqual([[`${WEEK}.csv`, csv]]);
  for (const text of [mail.text, f.hook.bodies[0].text]) expect(text).toContain('A, 007: n 2 (before: 0)');
  for (const form of [csv, html, mail.html, mail.text, f.hook.bodies[0].text]) {
    expect(form).toContain('Left out of n');
    expect(form).toContain('n 2024-01-14 23:59');
  }

  await f.tick('2024-03-06T00:00:00Z');
  expect(f.mail.mails.slice(1).map(({ subject }) => subject)).toEqual(['health: 2024-02-26 to 2024-03-03']);
});

it('tries again only those that failed, and shows them until then without a secret', async () => {
  const f = await plant(['${HOOK_URL}', 'mailto:gone@plant.example,ops@plant.example']);
  const elsewhere = await webhook();
  Object.assign(f.hook, { status: 307, headers: { location: elsewhere.url } });
  f.mail.refused.add('gone@plant.example');
  await f.tick();
  const failures = await f.tick();
  expect(failures).toEqual([
    expect.stringMatching(/health up to 2024-01-14 did not reach the webhook of \$\{HOOK_URL\}.*307/),
    expect.stringMatching(/gone@plant.example.*No such mailbox/),
  ]);
  expect([elsewhere.bodies, f.mail.mails.map(({ recipients }) => recipients)]).toEqual([[], [['ops@plant.example']]]);
  const checked = await f.cli('status', '--check');
  expect(checked.status).toBe(1);
  for (const failure of failures) expect(checked.out).toContain(failure);
  const [{ reasons }] = await allOverviews(f.runtime);
  expect(reasons).toMatchObject(Array(2).fill({ kind: 'delivery', report: 'health' }));
  expect(JSON.stringify([failures, checked, await f.rows('*', 'contextualizer_messages')])).not.toContain('hush');

  f.hook.status = 200;
  f.define({ addresses: ['${HOOK_URL}', 'mailto:ops@plant.example'] });
  expect(await f.tick()).toEqual([]);
  expect([f.hook.bodies.length, f.mail.mails.length]).toEqual([1, 1]);
  expect(f.hook.bodies[0].text).not.toContain('did not reach');
  expect((await f.cli('status', '--check')).status).toBe(0);
});

it('sends nothing that it could not record, and shows a report that cannot be made', async () => {
  const f = await plant(['${HOOK_URL}']);
  await f.pass();
  const readOnly = intercepted(f.runtime, (name, call) =>
    name === 'create' ? Promise.reject(new Error('Denied.')) : call(),
  );
  expect(await f.tick(MONDAY, readOnly)).toEqual(['The report health cannot be sent: Denied.']);
  f.define({ time: 'att' });
  await f.tick();
  expect((await f.cli('status')).out).toMatch(/did not reach .*there is no column att/);
  expect(f.hook.bodies).toEqual([]);
});

it('sends at once with --send, and replaces the files of the period', async () => {
  const f = await plant(['../out', 'mailto:ops@plant.example']);
  await f.pass();
  const send = (...args) => f.cli('report', 'health', '--send', '--json', ...args);
  const csv = () => readFileSync(join(f.out, `${WEEK}.csv`), 'utf8');
  await send('--until', '2024-01-14', '--where', 'site=7');
  expect(csv()).toMatch(/\r\n"B","7",0,0,[^\n]*\r\n$/);
  const sent = await send('--until', '2024-01-14');
  expect(sent.json()).toMatchObject([
    { to: '../out', status: 'sent', from: '2024-01-08' },
    { to: 'ops@plant.example', status: 'sent' },
  ]);
  expect([sent.status, readdirSync(f.out).length, csv().includes('"A","007",2,0')]).toEqual([0, 2, true]);
  await send('--days', '2');
  expect(f.mail.mails[2].text).toContain('which is not over');

  const failed = await cli({ ...f.settings, MAIL_PASSWORD: 'hush-wrong' }, 'report', 'health', '--send');
  expect(failed).toMatchObject({ status: 1, err: expect.stringMatching(/\*\*\* is wrong.*Check the user/) });
  expect((await f.cli('status', '--check')).out).toContain('so send it again');
});

it('names a bad address, schedule or filter with its line, and repeats no address', async () => {
  const f = await plant([], { WRONG: 'htps://hush.invalid/hush', SMTP_URL: '' });
  await f.pass();
  for (const [fields, status, words] of [
    [{ schedule: 'weekly' }, 2, 'line 6: send.schedule: '],
    [{ addresses: ['../out', 'mailto:hush@plant.example\r\nBcc: x@plant.example'] }, 2, 'line 10: send.to.1: '],
    [{ addresses: ['${WRONG}'] }, 1, 'line 9: send.to.0: it is no address'],
    [{ addresses: ['${UNSET}'] }, 1, 'line 9: send.to.0: The setting UNSET is not set'],
    [{ addresses: ['mailto:ops@plant.example'] }, 1, 'line 9: send.to.0: Mail needs the setting SMTP_URL'],
    [{ where: 'city' }, 1, 'line 7: send.where: '],
  ]) {
    f.define({ addresses: [f.hook.url], ...fields });
    const checked = await f.cli('check');
    expect(checked).toMatchObject({ status, out: expect.stringContaining(words) });
    const listed = await answer(
      ROUTES.find(({ id }) => id === 'reports'),
      f.runtime,
      { url: new URL('http://127.0.0.1/') },
    );
    const shown = [await f.tick(), await f.cli('status', '--check')];
    expect(shown).toMatchObject([[expect.stringContaining('health')], { status: 1 }]);
    expect(JSON.stringify([checked, listed, shown])).not.toContain('hush');
  }
});

it('does not repeat an address that YAML has taken for a field', async () => {
  const REPORTS_DIR = tempFolder();
  writeFileSync(join(REPORTS_DIR, 'health.yaml'), 'name: health\nsend: { to: ../out, https://hooks.invalid/hush }');
  const { err } = await cli({ REPORTS_DIR }, 'report', 'health', '--send');
  expect(err).toContain('send: an address stands outside of to');
  expect(err).not.toContain('hush');
});

itLong('sends to a container', async () => {
  const azurite = await startAzurite();
  try {
    const container = await azurite.newContainer();
    const f = await plant([`${container.url}/weekly`], { STORAGE_CONNECTION_STRING: azurite.connectionString });
    expect(await f.tick()).toEqual([]);
    expect(String(await container.getBlobClient(`weekly/${WEEK}.csv`).downloadToBuffer())).toContain('"A","007",2,0');
  } finally {
    await azurite.stop();
  }
});

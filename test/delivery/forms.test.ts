import { unzipSync } from 'fflate';
import { expect, it } from 'vitest';
import { parseAddresses } from '../../src/definition/addresses.js';
import { mailServerOf, sendMail } from '../../src/delivery/mail.js';
import { reportMessage } from '../../src/delivery/report-message.js';
import { webhookBody } from '../../src/delivery/webhook.js';
import { timingOf } from '../../src/reports/periods.js';
import { createRuntime } from '../../src/runtime/create-runtime.js';
import { credential } from '../support/fixture.js';
import { mailServer } from '../support/recipients.js';

const HOSTILE = '<!channel> <at>Ann</at> [x](y) {{DATE(1)}} <script>\r\nBcc: x@plant.example';
const runtimeWith = (settings) => createRuntime({ settings, credential });

const reportOf = (count, notices = []) => ({
  ...timingOf({ until: '2024-01-14' }, Date.now()).periods,
  name: 'health',
  where: [],
  columns: [{ name: 'asset' }],
  measures: [{ name: 'n', pipeline: 'p', isNumber: true }],
  rows: Array.from({ length: count }, (_, n) => ({ asset: `${HOSTILE} ${n}`, n, n_before: 0 })),
  notices,
  freshness: 'It is fresh.',
});

it.each([
  ['../out', 'folder'],
  ['C:\\reports', 'folder'],
  ['./a@b', 'folder'],
  ['abfss://reports@lake.dfs.core.windows.net/weekly', 'folder'],
  ['https://lake.blob.core.windows.net/reports?sig=x', 'folder'],
  ['http://127.0.0.1:10000/devstoreaccount1/reports', 'folder'],
  ['https://hooks.example.com/services/a?sp=%2Frun&sv=1.0&sig=x', 'webhook'],
  ["MAILTO:o'neill+ops@plant.example", 'mail'],
])('takes %s for a %s', (text, kind) => expect(parseAddresses(text)).toMatchObject([{ kind }]));

it.each([
  'hush@plant.example',
  'mailto:',
  'mailto:hush',
  'mailto:hush@plant.example?bcc=x@plant.example',
  'mailto:hush%0ABcc@plant.example',
  'mailto:Hush <hush@plant.example>',
  'hooks.example.com/hush',
  'https:/hooks.example.com/hush',
  'https://',
  'https://user:hush@hooks.example.com/',
  'ftp://hush.example/out',
  'https://hush.blob.core.windows.net/',
  '${hush',
])('refuses %s', (text) => expect(() => parseAddresses(text)).toThrow(/^(?!.*hush).*\.$/i));

it('wants TLS and a true certificate for a password, except on this machine', async () => {
  const serverOf = (SMTP_URL) => mailServerOf(runtimeWith({ SMTP_URL }));
  expect(await serverOf('smtp://app@plant.example:p%23w@mail.invalid')).toMatchObject({
    from: 'app@plant.example',
    transport: { port: 587, requireTLS: true, tls: { rejectUnauthorized: true }, auth: { pass: 'p#w' } },
  });
  expect((await serverOf('smtps://a:b@mail.invalid')).transport).toMatchObject({ port: 465, secure: true });
  expect((await serverOf('smtp://a:b@localhost:2525')).transport.requireTLS).toBe(false);
  for (const url of [
    'hush',
    'http://hush',
    'smtp://a:1/hush@mail.invalid',
    'smtp://a:hush@mail.invalid?ignoreTLS=true',
  ])
    await expect(serverOf(url)).rejects.toThrow(/^(?!.*hush).*SMTP_URL is malformed/);
});

it('mails 50,000 assets in a bounded size, with text as text', async () => {
  const { mails, settings } = await mailServer();
  const message = reportMessage(reportOf(50_000, Array(500).fill(HOSTILE.repeat(50))));
  await sendMail(runtimeWith(settings), 'ops@plant.example', { ...message, title: HOSTILE });
  const [{ html, text, recipients, headers, subject, attachments, bytes }] = mails;
  expect([recipients, headers.has('bcc'), subject]).toEqual([
    ['ops@plant.example'],
    false,
    HOSTILE.replace('\r\n', ' '),
  ]);
  expect(bytes).toBeLessThan(1_000_000);
  expect(Buffer.byteLength(html)).toBeLessThan(100_000);
  expect(html).toMatch(/Notices not shown: \d+.*These are the first \d+ of 50,000 rows.*It is fresh/s);
  expect(html).not.toMatch(/<script|class=/);
  expect(text).toMatch(/It is fresh.*Lines not shown/s);
  const [csv] = Object.values(unzipSync(attachments[0].content));
  expect(Buffer.from(csv).toString()).toContain(' 49999",49999,0');
});

it.each([[[]], [Array(100).fill('short')], [Array(100).fill('&界"'.repeat(999))]])(
  'keeps to the limits of Teams and Slack, with text as text (%#)',
  (notices) => {
    const json = webhookBody(reportMessage(reportOf(100, notices)));
    const { type, text, blocks, attachments } = JSON.parse(json);
    expect(Buffer.byteLength(json)).toBeLessThan(26_000);
    expect([type, attachments[0].contentType]).toEqual(['message', 'application/vnd.microsoft.card.adaptive']);
    expect(text).toContain('It is fresh.');
    expect(text).toMatch(notices.length > 0 ? /Lines not shown: \d+\.$/ : /first 20 of 100 rows.*&lt;!channel&gt;/s);
    expect(blocks.length).toBeLessThanOrEqual(50);
    for (const block of blocks)
      expect(block.text).toMatchObject({ type: 'plain_text', text: expect.stringMatching(/^[^<>]{1,3000}$/) });
    for (const block of attachments[0].content.body)
      expect(block).toMatchObject({
        type: 'RichTextBlock',
        inlines: [{ type: 'TextRun', text: expect.not.stringMatching(/\{\{|<at>/) }],
      });
  },
);

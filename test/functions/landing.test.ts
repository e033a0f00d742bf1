import { QueueServiceClient } from '@azure/storage-queue';
import { mkdirSync, readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, it, onTestFinished } from 'vitest';
import { ContextualizerError } from '../../src/errors.js';
import { intercepted } from '../support/faults.js';
import { startAzurite } from '../support/azurite.js';
import { startFileShare } from '../support/file-share.js';
import { ASSET_LOOKUP, fixture, GOLD, tempFolder, valuesOf } from '../support/fixture.js';
import { functionApp } from '../support/function-app.js';
import { startSftp } from '../support/sftp-server.js';

let azurite;
beforeAll(async () => void (azurite = await startAzurite()));
afterAll(() => azurite.stop());

const HUB = { EVENT_HUB__fullyQualifiedNamespace: 'plant.servicebus.invalid' };
const APPEND = { type: 'sql', table: 'result', mode: 'append' };

async function landing(source = {}, settings = {}, fields = {}) {
  const container = await azurite.newContainer();
  const f = await fixture(
    { source: { type: 'files', url: `${container.url}/in`, ...source }, key: [], targets: [APPEND], ...fields },
    undefined,
    {
      STORAGE_CONNECTION_STRING: azurite.connectionString,
      LANDING_CONTAINER: container.containerName,
      ...settings,
    },
  );
  const app = functionApp(f.settings);
  async function blobTrigger(name) {
    const blob = container.getBlobClient(name);
    const { contentLength, etag } = await blob.getProperties();
    const metadata = {
      uri: blob.url,
      blobTrigger: `${container.containerName}/${name}`,
      properties: { length: contentLength, eTag: etag },
    };
    return app.invoke('landingBlob', {}, metadata);
  }
  const batch = (first, ...bodies) =>
    app.invoke(
      'events_EVENT_HUB_events_Default',
      bodies.map((body) => Buffer.from(body)),
      {
        partitionContext: { partitionId: '0' },
        sequenceNumberArray: bodies.map((_, index) => first + index),
        enqueuedTimeUtcArray: bodies.map(() => '2024-03-01T08:00:00.123'),
      },
    );
  return { ...f, ...app, container, blobTrigger, batch };
}

it('runs the pass from the blob trigger or a real queue message, with no hub', async () => {
  const queues = await startAzurite('queue');
  onTestFinished(() => void queues.stop());
  const queue = QueueServiceClient.fromConnectionString(queues.connectionString).getQueueClient('delta-commits');
  await queue.create();
  const f = await landing();
  await f.container.uploadBlockBlob('in/a.csv', 'id\n1', 4);
  await f.blobTrigger('in/a.csv');
  await f.container.uploadBlockBlob('in/b.csv', 'id\n2', 4);
  await f.invoke('commitQueue', { data: { url: `${f.container.url}/input/b.csv` } });
  expect(await f.rows()).toEqual([['1']]);
  await queue.sendMessage(
    btoa(
      JSON.stringify({
        eventType: 'Microsoft.Storage.BlobRenamed',
        data: { destinationUrl: `${f.container.url}/in/b.csv` },
      }),
    ),
  );
  await f.invoke('commitQueue', (await queue.receiveMessages()).receivedMessageItems[0].messageText);
  expect(await f.rows()).toEqual([['1'], ['2']]);
  expect(Object.keys(f.registered).filter((name) => /hub/i.test(name))).toEqual([]);
});

it('runs the pass for a name with % or #, from an event and from the blob trigger', async () => {
  const f = await landing();
  f.define({ source: { type: 'files', url: `${f.container.url}/in/a%2541` } });
  await f.container.uploadBlockBlob('in/a%41/OEE 95%.csv', 'id\n1', 4);
  await f.invoke('commitQueue', { data: { url: `${f.container.url}/in/a%41/OEE 95%.csv` } });
  expect(await f.rows()).toEqual([['1']]);
  await f.container.uploadBlockBlob('in/a%41/line #4.csv', 'id\n2', 4);
  await f.blobTrigger('in/a%41/line #4.csv');
  expect([await f.rows(), f.errors]).toEqual([[['1'], ['2']], []]);
});

it('follows a file from SFTP to SQL and Delta, with a crash at each hop', async () => {
  // The SFTP server's disk is the File Share.
  const disk = tempFolder();
  const [sftp, share] = [await startSftp(disk, { password: 'hush' }), await startFileShare(disk)];
  for (const folder of ['in', 'upload']) mkdirSync(join(disk, folder));
  writeFileSync(join(disk, 'upload/a.csv'), 'id;tag\r\n007;a\r\n');
  const collect = { type: 'fileShare', url: share.url, after: 'remove', settleSeconds: 0 };
  const f = await landing(
    { collect },
    { ...HUB, ANNOUNCE_HUB: 'landed' },
    { lookups: [ASSET_LOOKUP], targets: [APPEND, { ...GOLD, mode: 'append' }] },
  );
  const fromSftp = {
    type: 'sftp',
    host: '127.0.0.1',
    port: sftp.port,
    user: 'u',
    password: 'hush',
    hostKey: sftp.hostKey,
    path: '/upload',
    after: 'remove',
  };
  f.define(
    {
      source: { type: 'files', url: join(disk, 'in'), collect: { ...fromSftp, settleSeconds: 0 } },
      targets: [{ ...APPEND, table: 'first_hop' }],
    },
    'sftp',
  );

  for (const [dropAt, status] of [
    ['READ', 1],
    ['REMOVE', 1],
    ['', 0],
  ]) {
    sftp.dropAt = dropAt;
    expect((await f.cli('run', 'sftp')).status).toBe(status);
  }

  /** Once `isFatal` has picked a call, that one loses its reply, and no later one is made. */
  const crash = async (isFatal) => {
    let isDead = false;
    const dying = async (name, call, args) => {
      const result = isDead ? undefined : await call();
      if ((isDead ||= isFatal(name, args))) throw new ContextualizerError('crash');
      return result;
    };
    expect((await f.attempt({}, intercepted(f.runtime, dying))).error).toContain('crash');
  };
  await crash((name, [path]) => name === 'put' && path === 'a.csv');
  expect(readdirSync(join(disk, 'in'))).toEqual(['a.csv']);
  // The host lost the first invocation's outcome, and calls again.
  for (let times = 0; times < 2; times++) await f.blobTrigger('in/a.csv');
  expect(f.outputs).toEqual(
    Array(2).fill({
      path: `${f.container.containerName}/in/a.csv`,
      name: 'a.csv',
      size: 15,
      etag: expect.stringMatching(/^"0x/),
    }),
  );
  for (let commit = 0; commit < 2; commit++) await crash((name) => name === 'transaction');
  await crash((name, [path]) => name === 'put' && path.startsWith('_delta_log'));

  await f.invoke('landingHub', ['nonsense', ...f.outputs], { sequenceNumberArray: [7, 8, 9] });
  expect(f.errors).toEqual([expect.stringMatching(/^Message 7 of landed is ignored/)]);
  await f.invoke('timer', {});
  expect([await f.rows(), valuesOf(await f.delta())]).toEqual(Array(2).fill([['007', 'a', 'A']]));
  expect(readdirSync(disk, { recursive: true }).sort()).toEqual(['in', 'upload']);
});

it('counts redelivered messages once, however their batches are cut', async () => {
  const f = await landing({ eventHub: 'events', pattern: '*.csv' }, HUB);
  const message = (id) => `{\n"id": ${id}\n}`;
  await f.batch(9, message(9), message(10));
  await f.batch(9, message(9), message(10));
  await f.batch(8, message(8), message(9), message(10), message('9007199254740993'));
  expect(await f.rows()).toEqual([['10'], ['8'], ['9'], ['9007199254740993']]);
  expect(f.registered.events_EVENT_HUB_events_Default).toMatchObject({
    dataType: 'binary',
    retry: { maxRetryCount: -1 },
  });
});

it('reads positions that the worker gives as two halves, or as text', async () => {
  const f = await landing({ eventHub: 'events' }, HUB);
  const deliver = (sequenceNumberArray) =>
    f.invoke('events_EVENT_HUB_events_Default', [Buffer.from('{"id":1}'), Buffer.from('{"id":2}')], {
      partitionContext: { partitionId: '0' },
      sequenceNumberArray,
      enqueuedTimeUtcArray: Array(2).fill('2024-03-01T08:00:00Z'),
    });
  await deliver([
    { low: -1, high: 0, unsigned: false },
    { low: 0, high: 1, unsigned: false },
  ]);
  await deliver([2 ** 32 - 1, 2 ** 32]);
  await deliver(['4294967295', '4294967296']);
  expect([await f.rows(), f.errors]).toEqual([[['1'], ['2']], []]);
});

it('stores a batch once, and says so, when its positions cannot be read', async () => {
  const f = await landing({ eventHub: 'events' }, HUB);
  for (const id of [1, 1, 2]) await f.invoke('events_EVENT_HUB_events_Default', [Buffer.from(`{"id":${id}}`)]);
  expect(await f.rows()).toEqual([['1'], ['2']]);
  expect(f.errors).toEqual(Array(3).fill(expect.stringMatching(/^events: The host gave no readable partitionId/)));
});

it('stores messages for a pipeline whose file has a mistake, and for the others of its hub', async () => {
  const f = await landing({ eventHub: 'events' }, HUB);
  const source = { type: 'files', url: `${f.container.url}/other`, eventHub: 'events' };
  f.define({ source, targets: 'mistake' }, 'other');
  await functionApp(f.settings).invoke('events_EVENT_HUB_events_Default', [Buffer.from('{"id":1}')], {
    partitionContext: { partitionId: '0' },
    sequenceNumberArray: [1],
    enqueuedTimeUtcArray: ['2024-03-01T08:00:00Z'],
  });
  expect(await f.rows()).toEqual([['1']]);
  f.define({ source, targets: [{ ...APPEND, table: 'other' }] }, 'other');
  await f.invoke('timer', {});
  expect(await f.rows('*', 'other')).toEqual([['1']]);
});

it.each([
  ['ftp://files.invalid/in', 'is not a storage address'],
  ['${NOT_SET}/in', 'NOT_SET is not set'],
])('leaves messages in the hub while their place is %s', async (url, cause) => {
  const f = await landing({ eventHub: 'events', url }, HUB);
  expect(f.registered).not.toHaveProperty('events_EVENT_HUB_events_Default');
  await expect(f.invoke('timer', {})).rejects.toThrow(new RegExp(`source.url: .*${cause}.*wait in the event hub`));
});

it('keeps and names a bad message, and loads those around it', async () => {
  const f = await landing(
    { eventHub: { name: '${HUB_NAME}' }, columns: { id: 'long' } },
    { ...HUB, HUB_NAME: 'events' },
  );
  await f.batch(1, '{"id":1}', '{"id":"x"}', '{"id":3}', '{"id', '[{"id":5},{"id":6}]');
  expect(await f.rows()).toEqual([['1'], ['3'], ['5'], ['6']]);
  const [{ rejected }] = (await f.cli('status', '--json')).json();
  const contents = rejected.map(async ({ file }) =>
    String(await f.container.getBlobClient(`in/${file}`).downloadToBuffer()),
  );
  expect(await Promise.all(contents)).toEqual(['{"id":"x"}', '{"id']);
});

it('stores messages though the pass fails, and fails only if it cannot store them', async () => {
  const f = await landing({ eventHub: 'events' }, HUB, {
    lookups: [{ ...ASSET_LOOKUP, query: 'SELECT tag, asset FROM later' }],
  });
  await f.batch(1, '{"tag":"a"}');
  expect(f.errors.at(-1)).toMatch(/Lookup asset failed/);
  await f.sql('CREATE VIEW later AS SELECT * FROM links');
  expect(await f.pass()).toMatchObject({ inserted: 1 });
  await f.container.delete();
  await expect(f.batch(2, '{"tag":"b"}')).rejects.toThrow(/does not exist/);
});

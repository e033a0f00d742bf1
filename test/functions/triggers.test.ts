import { ContainerSASPermissions } from '@azure/storage-blob';
import { existsSync, readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, it } from 'vitest';
import { parseBlobAddress, canonicalUrl } from '../../src/storage/blob-address.js';
import { intercepted } from '../support/faults.js';
import { startAzurite } from '../support/azurite.js';
import { cli, fixture, valuesOf } from '../support/fixture.js';
import { functionApp } from '../support/function-app.js';

let azurite;
beforeAll(async () => void (azurite = await startAzurite()));
afterAll(() => azurite.stop());

/** The pipeline `p` reads a table in Azurite, and `other` a local one. */
async function lake() {
  const container = await azurite.newContainer();
  const url = `${container.url}/plant%20a/alarms`;
  const f = await fixture({ source: { type: 'delta', url } }, undefined, {
    STORAGE_CONNECTION_STRING: azurite.connectionString,
    COMMIT_CONTAINER: 'silver',
  });
  f.define({ source: { type: 'delta', url: '../silver' }, targets: [{ type: 'sql', table: 'other' }] }, 'other');
  const commit = async (row) => {
    await f.table.insert(row);
    for (const path of readdirSync(f.table.folder, { recursive: true }) as string[]) {
      const blob = container.getBlockBlobClient(`plant a/alarms/${path}`);
      if (statSync(join(f.table.folder, path)).isFile() && !(await blob.exists()))
        await blob.uploadFile(join(f.table.folder, path));
    }
    return `${url}/_delta_log/${String(f.table.version).padStart(20, '0')}.json`;
  };
  return { ...f, ...functionApp(f.settings), container, url, commit };
}

it('runs only the pipelines that read the table, from the blob and queue triggers', async () => {
  const f = await lake();
  await f.invoke('commitBlob', Buffer.alloc(0), { uri: await f.commit({ id: 1 }) });
  await f.invoke('commitQueue', {
    eventType: 'Microsoft.Storage.BlobCreated',
    data: { url: await f.commit({ id: 2 }) },
  });
  const renamed = {
    type: 'Microsoft.Storage.BlobRenamed',
    data: { sourceUrl: `${f.url}/_delta_log/.tmp`, destinationUrl: await f.commit({ id: 3 }) },
  };
  await f.invoke('commitQueue', Buffer.from(JSON.stringify(renamed)).toString('base64'));
  await f.invoke('commitQueue', { data: { url: `${f.url}/data.json` } });
  expect(await f.rows('id')).toEqual([[1], [2], [3]]);
  expect(f.logs.map((line) => JSON.parse(line))).toMatchObject(
    Array(3).fill({ event: 'contextualizer.pass', pipeline: 'p', inserted: 1 }),
  );
  await f.invoke('commitQueue', { pipeline: 'other' });
  expect(await f.rows('id', 'other')).toHaveLength(3);
});

it('reports each message that it cannot read, does not ask for it again, and runs the rest', async () => {
  const f = await lake();
  const ignored = (cause) => new RegExp(`^Message m1 of delta-commits is ignored: .*${cause}`);
  const cases = [
    ['nonsense', ignored('not an Event Grid event')],
    [null, ignored('not an Event Grid event')],
    [{ data: { url: 7 } }, ignored('not an Event Grid event')],
    [{ data: { url: 'ftp://files.invalid/a?sig=hush' } }, ignored('data.url is not the address of a blob')],
    [{ pipeline: 'p', ful: true }, ignored('unknown field ful;')],
    [{ pipeline: 'gone' }, /^There is no pipeline gone/],
  ];
  for (const [message, report] of cases) {
    await f.invoke('commitQueue', message, { id: 'm1' });
    expect(f.errors.splice(0)).toEqual([expect.stringMatching(report)]);
  }
  await f.invoke('commitQueue', [...cases.map(([message]) => message), { data: { url: await f.commit({ id: 1 }) } }]);
  expect(f.errors.join()).not.toContain('hush');
  expect(await f.rows('id')).toEqual([[1]]);
});

it.each([
  ['name: a', /a\.yaml/],
  [
    'name: a\nsource: { type: delta, url: "https://lake.invalid/c/95%" }\nkey: [id]\ntargets: [{ type: sql, table: a }]',
    /a\.yaml.*95% has a % that starts no escape/,
  ],
])('reports the file %j at an event, and neither fails nor holds up the others', async (text, cause) => {
  const f = await lake();
  writeFileSync(join(f.settings.PIPELINES_DIR, 'a.yaml'), text);
  await f.invoke('commitQueue', { data: { url: await f.commit({ id: 1 }) } });
  expect(f.errors).toEqual([expect.stringMatching(cause)]);
  expect(f.logs.map((line) => JSON.parse(line))).toMatchObject([
    { pipeline: 'a', status: 'failed' },
    { pipeline: 'p', inserted: 1 },
  ]);
});

it('polls outside Azure, and waits for events inside', () => {
  const sourceWith = (settings) =>
    functionApp({ COMMIT_CONTAINER: 'silver', ...settings }).registered.commitBlob.source;
  expect(sourceWith({})).toBe('LogsAndContainerScan');
  expect(sourceWith({ WEBSITE_SITE_NAME: 'func' })).toBe('EventGrid');
  expect(sourceWith({ BLOB_TRIGGER_SOURCE: 'EventGrid' })).toBe('EventGrid');
});

it.each(['', 'alarms/', 'plant a/alarms/'])('watches and runs a table at silver/%s', async (folder) => {
  const f = await fixture({ source: { type: 'delta', url: `http://127.0.0.1:1/lake/silver/${folder}` } });
  const app = functionApp({ ...f.settings, COMMIT_CONTAINER: 'silver' });
  const blobTrigger = `silver/${folder}_delta_log/${'0'.repeat(20)}.json`;
  // The host reads each {name} as any text, also an empty one.
  expect(blobTrigger).toMatch(new RegExp(`^${app.registered.commitBlob.path.replace(/\{\w+\}/g, '.*')}$`));
  await expect(app.invoke('commitBlob', {}, { blobTrigger })).rejects.toThrow(/^p: .*gets no token/);
});

it('runs no pass for an old commit, a temporary file or a checkpoint', async () => {
  const f = await lake();
  for (const id of [1, 2]) await f.commit({ id });
  const fire = (name, lastModified = '2024-01-01T00:00:00+00:00') =>
    f.invoke(
      'commitBlob',
      {},
      { blobTrigger: `${f.container.containerName}/plant a/alarms/_delta_log/${name}`, properties: { lastModified } },
    );
  const version = (number) => String(number).padStart(20, '0');
  for (const name of [`.tmp/${version(3)}.json`, `${version(2)}.checkpoint.1f.json`]) await fire(name);
  expect(f.logs).toEqual([]);
  for (const number of [0, 1, 2]) await fire(`${version(number)}.json`);
  expect(f.logs.map((line) => JSON.parse(line))).toMatchObject([{ toVersion: 2, inserted: 2 }]);

  await f.commit({ id: 3 });
  await fire(`${version(3)}.json`);
  // An old version that was written after the last pass belongs to a new table.
  await fire(`${version(0)}.json`, '2999-01-01T00:00:00+00:00');
  expect([f.logs.map((line) => JSON.parse(line).status), f.errors]).toEqual([['applied', 'applied', 'idle'], []]);
});

it('runs one large invocation at a time, or two requests', () => {
  expect(JSON.parse(readFileSync('host.json', 'utf8')).extensions).toMatchObject({
    http: { maxConcurrentRequests: 2 },
    blobs: { maxDegreeOfParallelism: 1 },
    queues: { batchSize: 1, newBatchThreshold: 0 },
    durableTask: { maxConcurrentActivityFunctions: 1 },
  });
});

it('fails the timer for the host, after the sound pipelines have run', async () => {
  const f = await lake();
  writeFileSync(join(f.settings.PIPELINES_DIR, 'broken.yaml'), 'name: broken');
  await expect(f.invoke('timer', {})).rejects.toThrow(/broken\.yaml[^]*p: There is no Delta table/);
  expect(await f.rows('id', 'other')).toEqual([]);
});

it('answers the routes', async () => {
  const f = await lake();
  expect((await f.http('POST pipelines/p/run'))[0]).toBe(500);
  await f.commit({ id: 1 });
  expect(await f.http('POST pipelines/p/run', '{"full":true}')).toMatchObject([200, { inserted: 1 }]);
  expect(await f.http('GET pipelines')).toMatchObject([
    200,
    [
      { pipeline: 'other', lag: 2 },
      { pipeline: 'p', lag: 0 },
    ],
  ]);
  for (const body of ['{', '{"fromVersion":-1}', '{"ful":true}', ' '.repeat(20_000)])
    expect((await f.http('POST pipelines/p/run', body))[0]).toBe(400);
  expect((await f.http('POST pipelines/nope/run'))[0]).toBe(404);
  for (const [key, status] of [
    ['id=1', 200],
    ['id=2', 404],
    ['id=x', 400],
    ['nope=1', 400],
  ])
    expect((await f.http(`GET pipelines/p/explain?key=${key}`))[0]).toBe(status);

  let rival;
  await f.attempt(
    {},
    intercepted(f.runtime, async (_name, call) => ((rival ??= await f.http('POST pipelines/p/run')), call())),
  );
  expect(rival).toMatchObject([409, { status: 'busy' }]);
});

it('makes two storage requests when there is nothing to do', async () => {
  const f = await lake();
  await f.commit({ id: 1 });
  await f.pass();
  const calls = [];
  await f.attempt(
    {},
    { ...f.runtime, openStorage: intercepted(f.runtime, (name, call) => (calls.push(name), call())).openStorage },
  );
  expect(calls).toEqual(['list', 'read']);
});

it('writes Gold to Blob storage, where only one writer gets a version', async () => {
  const f = await lake();
  const url = `${f.container.url}/gold%20zone`;
  f.define({ targets: [{ type: 'delta', url, partitionBy: ['tag'] }] });
  await f.commit({ id: 1, tag: 'a/ü %' });
  await f.pass();
  await f.commit({ id: 2 });
  const rival = await f.runtime.openStorage(url, '');
  const racing = async (name, call, [path]) => {
    if (name === 'put' && path.endsWith('01.json')) await rival.put(path, Buffer.from('{"commitInfo":{}}'));
    return call();
  };
  expect(await f.attempt({}, intercepted(f.runtime, racing))).toMatchObject({ status: 'applied', inserted: 1 });
  expect((await f.cli('vacuum', 'p', '--retain-hours', '0', '--force', '--json')).json()).toMatchObject([{ files: 1 }]);
  expect(valuesOf((await f.cli('snapshot', url, '--json')).json())).toEqual([
    [1, 'a/ü %'],
    [2, null],
  ]);
});

it('names each wrong setting on the timer, and loads the other functions', async () => {
  const f = await fixture();
  f.define(
    {
      source: { type: 'files', url: '../silver/_delta_log', pattern: 'none', eventHub: 'events' },
      targets: [{ type: 'sql', table: 't' }],
    },
    'hub',
  );
  const wrong = {
    TIMER_SCHEDULE: '0 0 24 * * *',
    BLOB_TRIGGER_SOURCE: 'poll',
    COMMIT_QUEUE: 'my queue',
    COMMIT_CONNECTION: 'AccountKey=hush;',
    LANDING_CONTAINER: 'A',
    ANNOUNCE_HUB: 'landed',
  };
  const app = functionApp({ ...f.settings, ...wrong });
  expect(Object.keys(app.registered)).toEqual(['timer', 'commitQueue', 'report', 'run', 'access', 'doctor', 'decide']);
  const { message } = await app.invoke('timer', {}).catch((error) => error);
  for (const name of [...Object.keys(wrong), 'events needs the setting EVENT_HUB']) expect(message).toContain(name);
  expect(message).not.toContain('hush');
  expect(await f.rows()).toEqual([]);
  for (const name of ['SQL_CONNECTION_STRING', 'KEY_VAULT_URL'])
    expect((await cli({ ...f.settings, [name]: 'nonsense' }, 'run', 'p')).err).toContain(name);
});

it('frees downloaded files after each step of a backlog', async () => {
  const f = await lake();
  await f.commit({ id: 1 });
  await f.pass();
  for (const id of [2, 3, 4]) await f.commit({ id });
  const [copies, kept] = [[], []];
  const watch = async (name, call) => {
    const result = await call();
    if (name !== 'localize') return result;
    copies.push(result);
    kept.push(copies.filter(existsSync).length);
    return result;
  };
  await f.attempt({ step: { maxCommits: 1, maxBytes: Infinity } }, intercepted(f.runtime, watch));
  expect(kept).toEqual([1, 1, 1]);
});

it('reads with a SAS, shows none of it, and sends no token to another host', async () => {
  const f = await lake();
  await f.commit({ id: 1, tag: 'a' });
  const { search } = new URL(
    await f.container.generateSasUrl({
      permissions: ContainerSASPermissions.parse('rl'),
      expiresOn: new Date(Date.now() + 600_000),
    }),
  );
  expect((await cli({}, 'snapshot', f.url + search, '--json')).json()).toEqual([{ id: 1, tag: 'a' }]);
  const refused = await cli({}, 'snapshot', f.url + search.replace('sig=', 'sig=hush'));
  expect(refused).toMatchObject({ status: 1, err: expect.stringContaining('cannot be read') });
  expect(refused.err).not.toContain('hush');
  await expect(f.runtime.openStorage('http://127.0.0.1:1/other/c/t', '')).rejects.toThrow(/gets no token/);
});

it.each([
  'abfss://c@lake.dfs.core.windows.net/a/t/',
  'wasbs://c@lake.blob.core.windows.net/a/t',
  'https://lake.dfs.core.windows.net/c/a/t?sig=x',
])('reads the address %s', (url) => {
  expect(canonicalUrl(parseBlobAddress(url))).toBe('https://lake.blob.core.windows.net/c/a/t');
});

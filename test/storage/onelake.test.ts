import { ContainerSASPermissions } from '@azure/storage-blob';
import { Readable } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import { afterAll, beforeAll, expect, it } from 'vitest';
import { createRuntime } from '../../src/runtime/create-runtime.js';
import { isOneLake, publicUrl } from '../../src/storage/blob-address.js';
import { startAzurite, uploadFolder } from '../support/azurite.js';
import { credential, fixture, silent } from '../support/fixture.js';
import { loopback } from '../support/loopback.js';

let azurite;
beforeAll(async () => void (azurite = await startAzurite()));
afterAll(() => azurite.stop());

const HOUSE = 'abfss://My%20Plant@onelake.dfs.fabric.microsoft.com/house.Lakehouse';
const WORKSPACE = 'https://onelake.blob.fabric.microsoft.com/My%20Plant';

/**
 * Stands in for the SDK's HTTP client, so that no request leaves this machine. It passes a request for one folder to
 * Azurite if it has the token. As OneLake has done, it answers a listing from an offset with no files.
 */
async function forwardingTo(container, folder, token) {
  const sas = new URL(
    await container.generateSasUrl({
      permissions: ContainerSASPermissions.parse('racwdl'),
      expiresOn: new Date(Date.now() + 3_600_000),
    }),
  );
  return {
    async sendRequest(request) {
      const { authorization, ...headers } = request.headers.toJson();
      const given = new URL(request.url);
      expect(given.href.startsWith(folder)).toBe(true);
      const url = new URL(container.url + given.href.slice(folder.length));
      if (authorization === `Bearer ${token}`)
        for (const [name, value] of sas.searchParams) url.searchParams.set(name, value);
      if (url.searchParams.has('startFrom')) url.searchParams.set('prefix', 'nothing/');
      const body = typeof request.body === 'function' ? await buffer(request.body()) : request.body;
      const response = await fetch(url, { method: request.method, headers, body });
      const bytes = Buffer.from(await response.arrayBuffer());
      const isStream = request.streamResponseStatusCodes?.has(response.status);
      return {
        request,
        status: response.status,
        headers: { toJson: () => Object.fromEntries(response.headers) },
        ...(isStream ? { readableStreamBody: Readable.from([bytes]) } : { bodyAsText: bytes.toString() }),
      };
    },
  };
}

async function lake(fields, { folder = WORKSPACE, token = 'test-token' } = {}) {
  const container = await azurite.newContainer();
  const f = await fixture(fields);
  const storageOptions = { httpClient: await forwardingTo(container, folder, token) };
  const runtime = createRuntime({ settings: f.settings, log: silent, credential, storageOptions });
  return { ...f, container, run: () => f.attempt({}, runtime) };
}

it('follows a table in OneLake into Gold in OneLake', async () => {
  const gold = { type: 'delta', url: `${WORKSPACE.replace('blob', 'dfs')}/house.Lakehouse/Tables/gold` };
  const f = await lake({ source: { type: 'delta', url: `${HOUSE}/Tables/alarms` }, targets: [gold] });
  for (const id of [1, 2]) {
    await f.table.insert({ id, tag: 'a' });
    await uploadFolder(f.table.folder, f.container, 'house.Lakehouse/Tables/alarms');
    expect(await f.run()).toMatchObject({ status: 'applied', inserted: 1 });
  }
  expect((await f.run()).status).toBe('idle');
  f.define({ source: gold, targets: [{ type: 'sql', table: 'result' }] });
  await f.run();
  expect(await f.rows('id')).toEqual([[1], [2]]);
});

it('reads files that land in OneLake, where a folder is listed as an empty file', async () => {
  const f = await lake({ source: { type: 'files', url: `${HOUSE}/Files/landing` } });
  for (const [name, text] of [
    ['2024', ''],
    ['2024/a.csv', 'id,tag\n1,a'],
  ])
    await f.container.getBlockBlobClient(`house.Lakehouse/Files/landing/${name}`).upload(text, text.length);
  expect(await f.run()).toMatchObject({ status: 'applied', inserted: 1 });
});

it('says what an identity needs in Fabric', async () => {
  const f = await lake({ source: { type: 'delta', url: `${HOUSE}/Tables/alarms` } }, { token: 'another' });
  expect((await f.run()).error).toMatch(/role Contributor in the Fabric workspace/);
});

it("reads a catalog's table with the bearer token that the catalog gives", async () => {
  const location = 'abfss://silver@lake.dfs.core.windows.net/alarms';
  const url = await loopback(({ method }) => [
    200,
    method === 'GET'
      ? { table_id: '1', storage_location: location }
      : { azure_aad: { aad_token: 'vended' }, expiration_time: Date.now() + 3_600_000 },
  ]);
  const source = { type: 'delta', table: 'main.plant.alarms', catalog: { url, token: 'token' } };
  const f = await lake({ source }, { folder: 'https://lake.blob.core.windows.net/silver', token: 'vended' });
  await f.table.insert({ id: 1, tag: 'a' });
  await uploadFolder(f.table.folder, f.container, 'alarms');
  expect(await f.run()).toMatchObject({ status: 'applied', inserted: 1 });
});

it.each([
  ['abfss://w@westus-onelake.dfs.fabric.microsoft.com/i/Tables/t', true],
  ['https://api.onelake.fabric.microsoft.com/w/i/Tables/t', true],
  ['https://0123abcd.z01.dfs.fabric.microsoft.com/w/i/Tables/t', true],
  ['https://onelake.dfs.fabric.microsoft.com.example.org/w/i', false],
  ['https://app.fabric.microsoft.com/w/i', false],
])('takes %s for OneLake: %s', (url, expected) => {
  expect(isOneLake(publicUrl(url))).toBe(expected);
});

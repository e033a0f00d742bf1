import { ContainerSASPermissions } from '@azure/storage-blob';
import { afterAll, beforeAll, expect, it } from 'vitest';
import { loadPipeline } from '../../src/definition/load.js';
import { runPass } from '../../src/pass/pass.js';
import { createRuntime } from '../../src/runtime/create-runtime.js';
import { startAzurite, uploadFolder } from '../support/azurite.js';
import { credential, fixture, silent } from '../support/fixture.js';
import { loopback } from '../support/loopback.js';

let azurite;
beforeAll(async () => void (azurite = await startAzurite()));
afterAll(() => azurite.stop());

const NAME = 'main.plant.alarms';
const TOKEN = 'dapi-secret-token';
const HOUR_MS = 3_600_000;

/** A double of Unity Catalog in front of Azurite. The app has no other way into the storage account. */
async function cataloged(catalogFields: object = { token: '${TOKEN}' }) {
  const container = await azurite.newContainer();
  const sasUntil = async (ms) =>
    new URL(
      await container.generateSasUrl({ permissions: ContainerSASPermissions.parse('rl'), expiresOn: new Date(ms) }),
    ).search.slice(1);
  const catalog = {
    requests: [],
    info: {} as object,
    findTable: () => [
      200,
      {
        table_id: 'id-1',
        table_type: 'MANAGED',
        data_source_format: 'DELTA',
        storage_location: `${container.url}/plant a`,
        ...catalog.info,
      },
    ],
    giveCredentials: async (): Promise<unknown[]> => [
      200,
      {
        azure_user_delegation_sas: { sas_token: await sasUntil(Date.now() + HOUR_MS) },
        expiration_time: Date.now() + HOUR_MS,
      },
    ],
  };
  const url = await loopback(({ method, headers }, { pathname }, body) => {
    const request = `${method} ${pathname.replace('/api/2.1/unity-catalog/', '')} ${body}`.trim();
    catalog.requests.push([request, headers.authorization]);
    if (request === `GET tables/${NAME}`) return catalog.findTable();
    if (request === 'POST temporary-table-credentials {"table_id":"id-1","operation":"READ"}')
      return catalog.giveCredentials();
    return [404, { error_code: 'NOT_FOUND' }];
  });
  const source = { type: 'delta', table: NAME, catalog: { url, ...catalogFields } };
  const f = await fixture({ source }, undefined, { TOKEN });
  const upload = () => uploadFolder(f.table.folder, container, 'plant a');
  await f.table.insert({ id: 1, tag: 'a' });
  await upload();
  const renewals = () => catalog.requests.filter(([request]) => request.startsWith('POST')).length;
  return { ...f, catalog, source, url, upload, sasUntil, renewals };
}

it('follows a table by its name, with two calls to the catalog in each pass', async () => {
  const f = await cataloged();
  await f.pass();
  f.table.configuration = {};
  f.table.alter();
  await f.table.write([{ id: 1, tag: 'b' }]);
  await f.upload();
  expect(await f.pass()).toMatchObject({ updated: 1 });
  expect(f.catalog.requests.map(([, authorization]) => authorization)).toEqual(Array(4).fill(`Bearer ${TOKEN}`));
  expect(await f.rows('table_name', 'table_commit_version')).toEqual([[NAME]]);
  expect((await f.cli('check')).out).toContain(`ALTER TABLE ${NAME} SET`);
});

it("signs in with the app's identity, or with a token from Key Vault", async () => {
  const f = await cataloged({});
  const scopes = [];
  const vault = await loopback(({ headers }) =>
    headers.authorization
      ? [200, { value: 'from-the-vault', id: 'https://vault.invalid/secrets/databricks/1', attributes: {} }]
      : [
          401,
          {},
          {
            'www-authenticate':
              'Bearer authorization="https://login.invalid/tenant", resource="https://vault.azure.net"',
          },
        ],
  );
  const runtime = createRuntime({
    settings: { ...f.settings, KEY_VAULT_URL: vault },
    log: silent,
    credential: { getToken: (scope) => (scopes.push(scope), credential.getToken()) },
    vaultOptions: { allowInsecureConnection: true, disableChallengeResourceVerification: true },
  });
  const signedIn = async () => {
    expect(
      (await runPass({ ...runtime, openDatabase: f.runtime.openDatabase }, await loadPipeline(runtime, 'p'))).error,
    ).toBeUndefined();
    return f.catalog.requests.at(-1)[1];
  };
  expect([await signedIn(), scopes[0]]).toEqual(['Bearer test-token', '2ff814a6-3304-4ab8-85cb-cd0e6f879c1d/.default']);
  f.define({
    source: { ...f.source, catalog: { url: `${f.url}/api/2.1/unity-catalog/`, token: '${secret:databricks}' } },
  });
  expect(await signedIn()).toBe('Bearer from-the-vault');
});

it('renews its credentials before they expire', async () => {
  const f = await cataloged();
  let passedMs = 0;
  const now = () => Date.now() + passedMs;
  f.catalog.giveCredentials = async () => [
    200,
    {
      azure_user_delegation_sas: { sas_token: `?${await f.sasUntil(now() + HOUR_MS)}` },
      expiration_time: now() + HOUR_MS,
    },
  ];
  // Most of an hour goes by once the log has been read.
  const openStorage = async (...args) => {
    const storage = await f.runtime.openStorage(...args);
    const localize = storage.localize.bind(storage);
    return Object.assign(storage, { localize: (...given) => ((passedMs = 56 * 60_000), localize(...given)) });
  };
  expect(await f.attempt({}, { ...f.runtime, now, openStorage })).toMatchObject({ status: 'applied', inserted: 1 });
  expect(f.renewals()).toBe(2);
});

it('asks once more when its credentials are refused, and never shows them', async () => {
  const f = await cataloged();
  const [expired, sound] = [await f.sasUntil(Date.now() - HOUR_MS), f.catalog.giveCredentials];
  const stale = async () => [200, { azure_user_delegation_sas: { sas_token: expired } }];
  f.catalog.giveCredentials = stale;
  const { err } = await f.cli('run');
  expect([err, f.renewals()]).toEqual([expect.stringMatching(/refuses the credentials that the catalog gave/), 2]);
  expect(err).not.toContain(new URLSearchParams(expired).get('sig'));
  f.catalog.giveCredentials = () => (f.renewals() === 3 ? stale() : sound());
  expect(await f.pass()).toMatchObject({ inserted: 1 });
});

it('refuses what it could read wrong or short, and says what the catalog refuses', async () => {
  const f = await cataloged();
  const refusing = (status, error_code) => () => [status, { error_code, message: `Not for ${TOKEN}.` }];
  const { findTable, giveCredentials } = f.catalog;
  for (const [change, message] of [
    [{ info: { table_type: 'VIEW' } }, /of the type VIEW/],
    [{ info: { data_source_format: 'CSV' } }, /its format is CSV/],
    [{ info: { row_filter: { function_name: 'f' } } }, /row filter/],
    [{ info: { columns: [{ name: 'tag', mask: { function_name: 'f' } }] } }, /column mask/],
    [
      { info: { properties: { 'delta.feature.catalogManaged': 'supported' } } },
      /holds its latest commits .*catalogManaged/,
    ],
    [{ info: { storage_location: 's3://bucket/alarms' } }, /s3:.* not Azure Storage/],
    [{ findTable: refusing(401, 'UNAUTHENTICATED') }, /401 UNAUTHENTICATED Not for \*\*\*.*Renew source.catalog.token/],
    [{ findTable: refusing(404, 'TABLE_DOES_NOT_EXIST') }, /TABLE_DOES_NOT_EXIST.*Check source.table/],
    [{ findTable: () => [200, '<html>'] }, /does not answer as Unity Catalog does/],
    [{ findTable: () => [302, '', { location: `${f.url}/login` }] }, /\(302\)/],
    [{ giveCredentials: refusing(403, 'PERMISSION_DENIED') }, /external data access.*EXTERNAL USE SCHEMA/],
    [{ giveCredentials: () => [200, {}] }, /gave no Azure credentials/],
  ]) {
    Object.assign(f.catalog, { info: {}, findTable, giveCredentials }, change);
    expect((await f.attempt()).error).toMatch(message);
  }
  await expect(f.rows()).rejects.toThrow(/does not exist/);
});

it('tries again when the catalog is busy', async () => {
  const f = await cataloged();
  const { findTable } = f.catalog;
  f.catalog.findTable = () => (f.catalog.requests.length === 1 ? [429, {}] : findTable());
  expect(await f.pass()).toMatchObject({ inserted: 1 });
});

it.each([
  [{ table: NAME }, /table and catalog go together/],
  [{ url: '../silver', table: NAME, catalog: { url: 'https://catalog.invalid' } }, /one of url and table/],
  [{ table: 'alarms', catalog: { url: 'https://catalog.invalid' } }, /catalog.schema.table/],
  [{ table: NAME, catalog: { url: 'http://catalog.invalid', token: 'x' } }, /https:\/\/ address/],
  [{ table: NAME, catalog: { url: 'https://catalog.invalid' } }, /not Azure Databricks, so it gets no token/],
  [{ table: NAME, catalog: { url: 'http://127.0.0.1:1', token: 'two\nlines' } }, /token is empty, or has a character/],
])('refuses the source %j before any request', async (source, message) => {
  const f = await fixture({ source: { type: 'delta', ...source } });
  expect(await f.cli('run')).toMatchObject({ status: 2, err: expect.stringMatching(message) });
});

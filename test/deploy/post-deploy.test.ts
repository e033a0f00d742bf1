import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { userScript } from '../../src/deploy/database-user.js';
import { readOutputs } from '../../src/deploy/outputs.js';
import { postDeploy } from '../../src/deploy/post-deploy.js';
import { ContextualizerError } from '../../src/errors.js';
import { intercepted } from '../support/faults.js';
import { cli, fixture, tempFolder } from '../support/fixture.js';
import { functionApp, functionKey } from '../support/function-app.js';
import { loopback } from '../support/loopback.js';

const OUTPUTS = {
  APP_NAME: 'func',
  APP_ID: '/app',
  APP_URL: 'https://func.invalid',
  APP_IDENTITY_NAME: 'id-x',
  APP_IDENTITY_CLIENT_ID: 'client',
  APP_IDENTITY_PRINCIPAL_ID: '5e6f7a8b-0000-4000-8000-000000000000',
  LAKE_TOPIC_ID: '/topic',
};

/** The embedded database has no users, so `onUserScript` gets that script in its place. */
const withUsers = (runtime, onUserScript) =>
  intercepted(runtime, async (name, call, [script]) =>
    name === 'runScript' && script.includes('CREATE USER') ? onUserScript(script) : call(),
  );

it('makes the user, the demo and the subscription, and may be run again', async () => {
  const f = await fixture();
  const calls = [];
  const times = (ending) => calls.filter(([call]) => call.endsWith(ending)).length;
  const azure = await loopback(({ method, headers }, { pathname, origin }, body) => {
    calls.push([`${method} ${pathname}`, body && JSON.parse(body).properties]);
    if (headers.authorization !== 'Bearer test-token') return [401];
    if (pathname.endsWith('listkeys'))
      return [200, { systemKeys: times('listkeys') > 1 ? { blobs_extension: 'hush=' } : {} }];
    if (pathname !== '/operation')
      return [201, {}, pathname.endsWith('landingBlob') ? { 'azure-asyncoperation': `${origin}/operation` } : {}];
    const cold = { status: 'Failed', error: { message: 'Webhook validation handshake failed for the address.' } };
    return [200, times('operation') > 1 ? { status: 'Succeeded' } : cold];
  });
  const scripts = [];
  const runtime = withUsers(f.runtime, (script) => {
    if (scripts.push(script) === 1)
      throw new ContextualizerError(`Client with IP address '192.0.2.1' is not allowed to access the server.`);
  });
  const outputs = {
    ...OUTPUTS,
    DATABASE_FIREWALL_ID: '/rules',
    LANDING_TRIGGER_CONTAINER: 'landing',
    DEMO_SILVER_URL: f.folder,
  };
  const said = [];
  await postDeploy({ ...runtime, log: { ...runtime.log, info: (text) => said.push(text) } }, outputs, azure);
  const [, link, viewer] = /link to share is (\S+)KEY.*\n.* --function-name (\w+)/.exec(said.join('\n'));
  expect((await functionApp(f.settings).send('GET', `${link}${functionKey(viewer)}&format=json`)).status).toBe(200);
  const subscribing = ['PUT /topic/eventSubscriptions/func-landingBlob', 'GET /operation'];
  expect(calls.map(([call]) => call)).toEqual([
    'PUT /rules/post-deploy',
    'DELETE /rules/post-deploy',
    ...Array(2).fill('POST /app/host/default/listkeys'),
    ...subscribing,
    ...subscribing,
    'DELETE /topic/eventSubscriptions/func-commitBlob',
  ]);
  const { endpointUrl } = calls[4][1].destination.properties;
  expect(endpointUrl).toBe(
    'https://func.invalid/runtime/webhooks/blobs?functionName=Host.Functions.landingBlob&code=hush%3D',
  );
  expect(f.runtime.redact(endpointUrl)).not.toContain('hush');
  expect(functionApp({ LANDING_CONTAINER: 'landing' }).registered).toHaveProperty('landingBlob');
  expect(scripts[1]).toContain('db_ddladmin ADD MEMBER');

  await postDeploy(runtime, outputs, azure);
  expect(
    (await cli({ EMBEDDED_DB_PATH: f.settings.EMBEDDED_DB_PATH, SILVER_URL: f.folder }, 'run', '--json')).json(),
  ).toMatchObject([{ inserted: 3, unmatched: 0 }]);
});

it('makes the state tables for an app that may not, and takes that right away', async () => {
  const f = await fixture();
  const scripts = [];
  const runtime = withUsers(f.runtime, (script) => scripts.push(script));
  await postDeploy(runtime, { ...OUTPUTS, APP_MAY_CREATE_TABLES: 'no' }, await loopback(() => [204]));
  expect(scripts).toEqual([expect.stringContaining('db_ddladmin DROP MEMBER')]);
  expect(await f.rows('*', 'table_commit_version')).toEqual([]);
});

it('prints the script when the database is out of reach, and still sees to the subscriptions', async () => {
  const calls = [];
  const azure = await loopback(({ method }) => (calls.push(method), [404]));
  const runtime = withUsers((await fixture()).runtime, () => Promise.reject(new Error('No route.')));
  await expect(postDeploy(runtime, OUTPUTS, azure)).rejects.toThrow(/No route\.\nHave the[^]*CREATE USER[^]*;$/);
  expect(calls).toEqual(['DELETE', 'DELETE']);
});

// No server here runs this script, so its text is pinned.
it('finds the user by its SID, and has a form for each kind of server', () => {
  const script = userScript({ name: "it's", clientId: '0a1b2c3d-client', principalId: 'principal' }, true);
  expect(script).toMatch(/FROM sys.database_principals WHERE .*sid, 1, 16\) = @sid\);[^]*IF @user IS NULL/);
  expect(script).toContain(`IF DATABASE_PRINCIPAL_ID(@user) IS NOT NULL SET @user = N'it''s-0a1b2c3d';`);
  expect(script).toMatch(/<> 8 THEN N' WITH SID = .*\n.*N' FROM EXTERNAL PROVIDER'\n.*WITH OBJECT_ID = .*principal/);
  expect(script).not.toContain("it's");
});

it('reads a file of outputs, and names what is wrong with them', async () => {
  const file = join(tempFolder(), 'outputs.json');
  writeFileSync(file, JSON.stringify({ apP_NAME: { type: 'String', value: 'func' } }));
  expect(readOutputs(file)).toEqual({ APP_NAME: 'func' });
  for (const args of [[file], []])
    expect(await cli({}, 'post-deploy', ...args)).toMatchObject({
      status: 2,
      err: expect.stringContaining('output DATABASE_SERVER is missing'),
    });
  writeFileSync(file, 'null');
  expect(() => readOutputs(file)).toThrow(/does not hold a deployment's outputs/);
});

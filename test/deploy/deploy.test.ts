import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { postDeploy } from '../../src/deploy/post-deploy.js';
import { ContextualizerError } from '../../src/errors.js';
import { SETTINGS } from '../../src/runtime/settings.js';
import { intercepted } from '../support/faults.js';
import { cli, fixture } from '../support/fixture.js';
import { functionApp } from '../support/function-app.js';
import { loopback } from '../support/loopback.js';

const textUnder = (folder, ending) =>
  readdirSync(folder, { recursive: true })
    .filter((name) => name.endsWith(ending))
    .map((name) => readFileSync(join(folder, name), 'utf8'))
    .join('\n');
const found = (text, pattern) => [...new Set([...text.matchAll(pattern)].map((match) => match[1]))].sort();

const main = readFileSync('infra/bicep/main.bicep', 'utf8');
const provided = found(main.slice(main.indexOf('var baseSettings'), main.indexOf('module app ')), /^ {2}(\w+):/gm);

it('provides the settings that the code reads, and no others', () => {
  const read = found(textUnder('src', '.ts'), /[sS]etting\((?:[\w.]+, )?'([A-Z_]+)'\)/g);
  expect(read).toEqual(Object.keys(SETTINGS).sort());
  const keepTheirDefault = ['EMBEDDED_DB_PATH', 'PIPELINES_DIR', 'SCALE_OUT_SHARDS', 'STORAGE_CONNECTION_STRING'];
  expect(read.filter((name) => !provided.includes(name))).toEqual(keepTheirDefault);

  const forTheHost = /^(AzureWebJobsStorage__|LAKE__|EVENT_HUB__|APPLICATIONINSIGHTS_)/;
  const forPipelines = provided.filter((name) => !read.includes(name) && !forTheHost.test(name));
  expect(forPipelines).toEqual(['GOLD_URL', 'LANDING_URL', 'SHARE_URL', 'SILVER_URL']);
  expect(forPipelines).toEqual(
    expect.arrayContaining(found(textUnder('pipelines', '.yaml') + textUnder('examples', '.yaml'), /\$\{(\w+)\}/g)),
  );
  for (const name of [...read, ...forPipelines]) expect(readFileSync('docs/azure.md', 'utf8')).toContain(`\`${name}\``);
});

it('has the outputs and parameters that the deployment uses, and no key or password', () => {
  const used = found(
    readFileSync('src/deploy/post-deploy.ts', 'utf8'),
    /(?:outputs\.|outputs, '|\{ )([A-Z]+_[A-Z_]+)(?!: `Server)\b/g,
  );
  expect(found(main, /^output (\w+)/gm)).toEqual([...used, 'AZURE_RESOURCE_GROUP'].sort());
  expect(Object.keys(JSON.parse(readFileSync('infra/bicep/main.parameters.json', 'utf8')).parameters).sort()).toEqual(
    found(main, /^param (\w+)/gm),
  );
  expect(textUnder('infra/bicep', '.bicep')).not.toMatch(/list\w*(Keys|Secrets)|password|AccountKey|@secure/i);
});

it('makes the user, the demo and the subscription, and may be run again', async () => {
  const f = await fixture();
  const calls = [];
  const azure = await loopback(({ method, headers }, { pathname, origin }, body) => {
    calls.push([`${method} ${pathname}`, body && JSON.parse(body).properties]);
    if (headers.authorization !== 'Bearer test-token') return [401];
    if (pathname.endsWith('listkeys'))
      return [200, { systemKeys: calls.length > 4 ? { blobs_extension: 'hush=' } : {} }];
    return pathname === '/operation'
      ? [200, { status: 'Succeeded' }]
      : [201, {}, pathname.startsWith('/topic') ? { 'azure-asyncoperation': `${origin}/operation` } : {}];
  });
  const scripts = [];
  const server = async (name, call, [script]) => {
    if (name !== 'runScript' || !script.includes('CREATE USER')) return call();
    if (scripts.push(script) === 1)
      throw new ContextualizerError(`Client with IP address '192.0.2.1' is not allowed to access the server.`);
  };
  const outputs = {
    ...{
      APP_NAME: 'func',
      APP_ID: '/app',
      APP_URL: 'https://func.invalid',
      APP_IDENTITY_NAME: 'id-x',
      APP_IDENTITY_CLIENT_ID: 'client',
    },
    ...{
      DATABASE_FIREWALL_ID: '/rules',
      LAKE_TOPIC_ID: '/topic',
      LANDING_TRIGGER_CONTAINER: 'landing',
      DEMO_SILVER_URL: f.folder,
    },
  };
  await postDeploy(intercepted(f.runtime, server), outputs, azure);
  expect(calls.map(([call]) => call)).toEqual([
    'PUT /rules/post-deploy',
    'DELETE /rules/post-deploy',
    ...Array(3).fill('POST /app/host/default/listkeys'),
    'PUT /topic/eventSubscriptions/func-landingBlob',
    'GET /operation',
  ]);
  const { endpointUrl } = calls[5][1].destination.properties;
  expect(endpointUrl).toBe(
    'https://func.invalid/runtime/webhooks/blobs?functionName=Host.Functions.landingBlob&code=hush%3D',
  );
  expect(f.runtime.redact(endpointUrl)).not.toContain('hush');
  expect(functionApp({ LANDING_CONTAINER: 'landing' }).registered).toHaveProperty('landingBlob');
  expect(scripts[1]).toMatch(/CREATE USER \[id-x\] WITH SID[^]*db_ddladmin ADD MEMBER \[id-x\]/);

  await postDeploy(intercepted(f.runtime, server), outputs, azure);
  expect(
    (await cli({ EMBEDDED_DB_PATH: f.settings.EMBEDDED_DB_PATH, SILVER_URL: f.folder }, 'run', '--json')).json(),
  ).toMatchObject([{ inserted: 3, unmatched: 0 }]);
});

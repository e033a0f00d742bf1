import { randomUUID } from 'node:crypto';
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { runInNewContext } from 'node:vm';
import { expect, it } from 'vitest';
import { OUTPUT_NAMES } from '../../src/deploy/outputs.js';
import { SETTINGS } from '../../src/runtime/settings.js';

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
  const keepTheirDefault = [
    'EMBEDDED_DB_PATH',
    'MEMORY_LIMIT_MB',
    'PIPELINES_DIR',
    'REPORTS_DIR',
    'SCALE_OUT_SHARDS',
    'STORAGE_CONNECTION_STRING',
    'THREADS',
  ];
  expect(read.filter((name) => !provided.includes(name))).toEqual(keepTheirDefault);

  const forTheHost = /^(AzureWebJobsStorage__|LAKE__|EVENT_HUB__|APPLICATIONINSIGHTS_)/;
  const forPipelines = provided.filter((name) => !read.includes(name) && !forTheHost.test(name));
  expect(forPipelines).toEqual(['GOLD_URL', 'LANDING_URL', 'SHARE_URL', 'SILVER_URL']);
  expect(forPipelines).toEqual(
    expect.arrayContaining(found(textUnder('pipelines', '.yaml') + textUnder('examples', '.yaml'), /\$\{(\w+)\}/g)),
  );
  const manual = ['settings', 'azure'].map((page) => readFileSync(`docs/${page}.md`, 'utf8')).join();
  for (const name of [...read, ...forPipelines]) expect(manual).toContain(`\`${name}\``);
});

it('has the outputs and parameters that the deployment uses, and no key or password', () => {
  expect(found(main, /^output (\w+)/gm)).toEqual(OUTPUT_NAMES);
  expect(Object.keys(JSON.parse(readFileSync('infra/bicep/main.parameters.json', 'utf8')).parameters).sort()).toEqual(
    found(main, /^param (\w+)/gm),
  );
  expect(textUnder('infra/bicep', '.bicep')).not.toMatch(/list\w*(Keys|Secrets)|password|AccountKey|@secure/i);
});

/** The names of the modules in main.bicep that one waits for, directly or not. */
function awaitedBy(name) {
  const body = new RegExp(`^module ${name} [^]*?^}`, 'm').exec(main)?.[0] ?? '';
  const direct = [...found(body, /(\w+)\.outputs\./g), ...(/dependsOn: \[(.*)\]/.exec(body)?.[1].split(', ') ?? [])];
  return direct.flatMap((other) => [other, ...awaitedBy(other)]);
}

it('makes the app after every role that it needs, and the subscriptions after the app', () => {
  const roles = found(main, /^module (\w+Access) /gm).filter((name) => name !== 'demoAccess');
  expect(roles).toContain('topicAccess');
  expect(awaitedBy('app')).toEqual(expect.arrayContaining([...roles, 'hubs']));
  expect(awaitedBy('subscriptions')).toContain('app');
});

it('uses every parameter, and hands each module those that it declares', () => {
  for (const file of readdirSync('infra/bicep').filter((name) => name.endsWith('.bicep'))) {
    const text = readFileSync(`infra/bicep/${file}`, 'utf8');
    // What is left holds no declaration, comment or name of a field.
    const rest = text.replace(/^(param|@|\s*\/\/).*|^ +\w+:/gm, '');
    for (const name of found(text, /^param (\w+)/gm)) expect(rest, file).toMatch(new RegExp(`\\b${name}\\b`));
  }
  for (const [body, file] of main.matchAll(/^module \w+ '(.+?)'[^]*?^}/gm)) {
    const [given, text] = [found(body, /^ {4}(\w+):/gm), readFileSync(`infra/bicep/${file}`, 'utf8')];
    expect(found(text, /^param (\w+)/gm), file).toEqual(expect.arrayContaining(given));
    expect(given, file).toEqual(expect.arrayContaining(found(text, /^param (\w+) \w+$/gm)));
  }
});

const BICEP_FUNCTIONS = {
  array: (value) => [value],
  concat: (...lists) => lists.flat(),
  contains: (text, part) => text.includes(part),
  empty: (text) => text.length === 0,
  join: (list, separator) => list.join(separator),
  length: (value) => value.length,
  split: (text, separator) => text.split(separator),
  subscription: () => ({ id: '/subscriptions/s' }),
  toLower: (text) => text.toLowerCase(),
  union: (...lists) => [...new Set(lists.flat())],
  uniqueString: () => 'suffix',
  uriComponent: encodeURIComponent,
  fail(message) {
    throw new Error(message);
  },
};

/** Evaluates the variables of main.bicep that check its parameters. They are JavaScript but for quotes and loops. */
function evaluate(parameters, variable = 'groupName') {
  const script = main
    .slice(0, main.indexOf('var sqlServer'))
    .replace(/^(@|\/\/|targetScope).*/gm, '')
    .replace(/^param (\w+) \w+(?: = (.*))?$/gm, (_line, name, value) => `var ${name} = given.${name} ?? ${value}`)
    .replace(/\[for (\w+) in (\w+): (.*)\]$/gm, '$2.map(($1) => $3)')
    .replaceAll("'", '`');
  const given = { environmentName: 'plant', location: 'westeurope', adminId: randomUUID(), ...parameters };
  return runInNewContext(`${script}; ${variable}`, { ...BICEP_FUNCTIONS, given });
}

const GROUP = '/subscriptions/s/resourceGroups/g/providers';
const LAKE = `${GROUP}/Microsoft.Storage/storageAccounts/lake`;

it.each([
  {},
  { existingLakeId: LAKE, existingLakeTopic: 'topic', existingVaultId: `${GROUP}/Microsoft.KeyVault/vaults/v` },
  { adminId: '', existingSqlServer: 'mi.public.zone.database.windows.net,3342' },
  { adminType: 'ServicePrincipal', existingSqlServer: 'sql.invalid' },
  {
    silverContainer: 'silver-2',
    alertEmail: 'plant@example.com',
    smtpUrlName: 'smtp-url',
    notifyUrlName: 'notify-url',
  },
])('takes the parameters %j', (parameters) => expect(evaluate(parameters)).toBe('rg-plant'));

it.each([
  { existingLakeId: 'lake' },
  { existingLakeId: LAKE.slice(1) },
  { existingLakeId: `${LAKE}/` },
  { existingLakeId: `${GROUP}/Microsoft.KeyVault/vaults/v` },
  { existingVaultId: 'https://v.vault.azure.net/' },
  { existingLakeTopic: 'topic' },
  { existingLakeTopic: `${GROUP}/Microsoft.EventGrid/systemTopics/t`, existingLakeId: LAKE },
  { adminId: '' },
  { adminId: '', existingSqlServer: 'sql.invalid', demo: 'yes' },
  { adminClientId: '', adminType: 'ServicePrincipal' },
  { silverContainer: 'Silver_Data' },
  { silverContainer: 'silver/alarms' },
  { goldContainer: 'au' },
  { landingContainer: 'landing-' },
  { existingSqlServer: 'Server=sql.invalid;Password=hush' },
  { databaseName: 'a;b' },
  { alertEmail: 'operator' },
  { smtpUrlName: 'smtp://user:hush@mail.invalid' },
  { notifyUrlName: 'https://hooks.invalid/hush' },
])('refuses %j by name, before the resource group is made', (parameters) => {
  expect(() => evaluate(parameters)).toThrow(new RegExp(`^${Object.keys(parameters)[0]} `));
});

it.each([
  ['User', 'adminId'],
  ['Group', 'adminId'],
  ['ServicePrincipal', 'adminClientId'],
])('makes a %s the administrator of the SQL server by its %s', (adminType, id) => {
  const parameters = { adminType, adminId: randomUUID(), adminClientId: randomUUID() };
  const handed = /^ +sid: (\w+)$/m.exec(readFileSync('infra/bicep/sql.bicep', 'utf8'))[1];
  expect(evaluate(parameters, new RegExp(`^ +${handed}: (.+)$`, 'm').exec(main)[1])).toBe(parameters[id]);
});

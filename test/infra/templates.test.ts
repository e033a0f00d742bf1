import { spawnSync } from 'node:child_process';
import { cpSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { OUTPUT_NAMES } from '../../src/deploy/outputs.js';
import { tempFolder } from '../support/fixture.js';

/** A copy of the templates. The scanner and conda-forge's Bicep lack fail(), so another function of one text stands in for it. */
function templates() {
  const folder = tempFolder();
  cpSync('infra', join(folder, 'infra'), { recursive: true });
  function edit(name, from, to) {
    const file = join(folder, 'infra/bicep', name);
    writeFileSync(file, readFileSync(file, 'utf8').replaceAll(from, to));
  }
  edit('main.bicep', ' fail(', ' any(');
  return { folder, edit };
}

function scan(cwd) {
  const { stdout, error } = spawnSync(
    process.env.CHECKOV ?? 'checkov',
    ['--config-file', 'infra/checkov.yaml', '--output', 'json'],
    { cwd, encoding: 'utf8' },
  );
  expect(error).toBeUndefined();
  return JSON.parse(stdout);
}

it('parses every template, and finds nothing', () => {
  const { summary } = scan(templates().folder);
  expect(summary).toMatchObject({ failed: 0, parsing_errors: 0 });
  expect(summary.passed).toBeGreaterThan(20);
});

it('would notice a broken or unsafe template', () => {
  const { folder, edit } = templates();
  edit('app.bicep', 'httpsOnly: true', 'httpsOnly: false');
  edit('main.bicep', 'module app', 'modul app');
  const { summary, results } = scan(folder);
  expect(summary.parsing_errors).toBe(1);
  expect(results.failed_checks.map((check) => check.check_id)).toContain('CKV_AZURE_14');
});

/** Resource types that are newer than conda-forge's Bicep, which therefore cannot check their properties. */
const NEWER_TYPES = [
  'Microsoft.EventGrid/systemTopics/eventSubscriptions@2025-02-15',
  'Microsoft.EventGrid/systemTopics@2025-02-15',
  'Microsoft.KeyVault/vaults@2024-11-01',
  'Microsoft.ManagedIdentity/userAssignedIdentities@2024-11-30',
  'Microsoft.Network/privateDnsZones/virtualNetworkLinks@2024-06-01',
  'Microsoft.Network/privateDnsZones@2024-06-01',
  'Microsoft.Network/privateEndpoints/privateDnsZoneGroups@2024-05-01',
  'Microsoft.Network/privateEndpoints@2024-05-01',
  'Microsoft.Network/virtualNetworks@2024-05-01',
  'Microsoft.OperationalInsights/workspaces@2025-02-01',
  'Microsoft.Resources/resourceGroups@2025-04-01',
  'Microsoft.Sql/servers/databases@2025-01-01',
  'Microsoft.Sql/servers/firewallRules@2025-01-01',
  'Microsoft.Sql/servers@2025-01-01',
  'Microsoft.Storage/storageAccounts/blobServices/containers@2025-06-01',
  'Microsoft.Storage/storageAccounts/blobServices@2025-06-01',
  'Microsoft.Storage/storageAccounts/fileServices/shares@2025-06-01',
  'Microsoft.Storage/storageAccounts/fileServices@2025-06-01',
  'Microsoft.Storage/storageAccounts/queueServices/queues@2025-06-01',
  'Microsoft.Storage/storageAccounts/queueServices@2025-06-01',
  'Microsoft.Storage/storageAccounts@2025-06-01',
  'Microsoft.Web/serverfarms@2024-11-01',
  'Microsoft.Web/sites@2024-11-01',
];

/** Every error and warning, but for those about the newer types. */
function compile(cwd) {
  const { status, stdout, stderr, error } = spawnSync(
    'bicep',
    ['build', 'infra/bicep/main.bicep', '--stdout', '--no-restore'],
    { cwd, encoding: 'utf8', env: { ...process.env, DOTNET_CLI_TELEMETRY_OPTOUT: 'true' } },
  );
  expect(error).toBeUndefined();
  const isExpected = (line) => NEWER_TYPES.includes(/ Warning BCP081: Resource type "(.+?)"/.exec(line)?.[1]);
  return { status, stdout, messages: stderr.split('\n').filter((line) => line.trim() && !isExpected(line)) };
}

it('compiles without an error or a warning', () => {
  const { status, stdout, messages } = compile(templates().folder);
  expect({ status, messages }).toEqual({ status: 0, messages: [] });
  expect(Object.keys(JSON.parse(stdout).outputs).sort()).toEqual(OUTPUT_NAMES);
});

it('would notice a wrong reference, an unused variable or an unknown resource type', () => {
  const { folder, edit } = templates();
  edit('main.bicep', 'identity.outputs.clientId', 'identity.outputs.client');
  edit('vault.bicep', 'param name string', 'var unused = 1\nparam name string');
  edit('sql.bicep', 'servers/firewallRules', 'servers/firewalRules');
  const { status, messages } = compile(folder);
  expect(status).toBe(1);
  for (const message of [/Error BCP0\d\d.*"client"/, /Warning no-unused-vars/, /Warning BCP081.*firewalRules/])
    expect(messages).toContainEqual(expect.stringMatching(message));
});

import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { bracket, literal } from '../database/mssql/statements.js';
import { createAlarms } from '../demo/silver-table.js';
import { ContextualizerError, messageOf, UsageError } from '../errors.js';
import { readTextFile } from '../definition/text-file.js';
import type { Runtime } from '../runtime/runtime.js';
import { withDatabase } from '../runtime/with-database.js';
import { LocalStorage } from '../storage/local-storage.js';
import { ResourceManager } from './resource-manager.js';

/** The outputs of the template. */
export type Outputs = Record<string, string | undefined>;

const API = { web: '2024-11-01', sql: '2025-01-01', eventGrid: '2025-02-15' };
const WAIT_MS = 15_000;
const MAX_WAITS = 20;

function required(outputs: Outputs, name: string): string {
  const value = outputs[name];
  if (value) return value;
  throw new UsageError(
    `The deployment's output ${name} is missing. Run this through azd, or give the file of outputs.`,
  );
}

/** Whoever deploys signs in to the database. */
export function adminSettings(outputs: Outputs): Record<string, string> {
  return {
    SQL_CONNECTION_STRING: `Server=${required(outputs, 'DATABASE_SERVER')};Database=${required(outputs, 'DATABASE_NAME')};Authentication=Active Directory Default`,
  };
}

/** By the client id, so that the server needs no right to read the directory. */
function userScript(name: string, clientId: string): string {
  const roles = ['db_datareader', 'db_datawriter', 'db_ddladmin'].map(
    (role) => `ALTER ROLE ${role} ADD MEMBER ${bracket(name)};`,
  );
  return `DECLARE @sid varchar(40) = CONVERT(varchar(40), CONVERT(varbinary(16), CONVERT(uniqueidentifier, ${literal(clientId)})), 1);
IF DATABASE_PRINCIPAL_ID(${literal(name)}) IS NULL EXEC(${literal(`CREATE USER ${bracket(name)} WITH SID = `)} + @sid + N', TYPE = E');
GO
${roles.join('\n')}`;
}

/** Does what the template cannot. Every part may be run again. */
export async function postDeploy(
  runtime: Runtime,
  outputs: Outputs,
  managementUrl = 'https://management.azure.com',
): Promise<void> {
  const azure = new ResourceManager(runtime, managementUrl);
  const failures: string[] = [];
  // A database that this machine cannot reach should not cost the subscriptions.
  for (const part of [prepareDatabase, uploadDemo, subscribeBlobTriggers])
    await part(runtime, outputs, azure).catch((error: unknown) => failures.push(runtime.redact(messageOf(error))));
  if (failures.length > 0) throw new ContextualizerError(failures.join('\n'));
}

/** Roles, firewall rules, a paused database and a new app all take a while. */
async function patiently<T>(
  runtime: Runtime,
  work: () => Promise<T>,
  isPassing: (error: unknown) => Promise<boolean> | boolean,
): Promise<T> {
  for (let waits = 0; ; waits++) {
    try {
      return await work();
    } catch (error) {
      const isRetryable = error instanceof ContextualizerError && error.retryable;
      if (waits >= MAX_WAITS || !((await isPassing(error)) || isRetryable)) throw error;
      await runtime.sleep(WAIT_MS);
    }
  }
}

async function prepareDatabase(runtime: Runtime, outputs: Outputs, azure: ResourceManager): Promise<void> {
  const script = userScript(required(outputs, 'APP_IDENTITY_NAME'), required(outputs, 'APP_IDENTITY_CLIENT_ID'));
  const rule = `${outputs.DATABASE_FIREWALL_ID}/post-deploy`;
  let hasRule = false;
  const letIn = async (error: unknown): Promise<boolean> => {
    const address = outputs.DATABASE_FIREWALL_ID && /IP address '([\d.]+)' is not allowed/.exec(messageOf(error))?.[1];
    if (address && !hasRule)
      await azure.call('PUT', rule, API.sql, { properties: { startIpAddress: address, endIpAddress: address } });
    hasRule ||= Boolean(address);
    return Boolean(address);
  };
  const work = (): Promise<void> =>
    withDatabase(runtime, async (database) => {
      await database.runScript(script);
      if (outputs.DEMO_SILVER_URL && !(await database.table('dbo.Alarm').describe()))
        await database.runScript(readTextFile(fileURLToPath(new URL('../../sql/graph.sql', import.meta.url))));
    });
  try {
    await patiently(runtime, work, letIn);
    runtime.log.info('The app has its database user.');
  } catch (error) {
    throw new ContextualizerError(
      `The database user was not made: ${messageOf(error)}\nHave the database's administrator run:\n${script}`,
    );
  } finally {
    if (hasRule) await azure.call('DELETE', rule, API.sql);
  }
}

async function uploadDemo(runtime: Runtime, { DEMO_SILVER_URL: url }: Outputs): Promise<void> {
  if (!url) return;
  const table = await runtime.openStorage(`${url}/tbl_alarm_master`, '.');
  const log = await patiently(
    runtime,
    () => table.list('_delta_log'),
    (error) => /Give the app the role/.test(messageOf(error)),
  );
  if (log.length > 0) return;
  const folder = await mkdtemp(join(tmpdir(), 'contextualizer-'));
  try {
    await createAlarms(folder);
    // The log sorts first, and has to go last.
    for (const { name } of (await new LocalStorage(folder).walk()).reverse())
      await table.put(name, { file: join(folder, name) });
  } finally {
    await rm(folder, { recursive: true });
  }
  runtime.log.info('The demo table is in the lake.');
}

async function subscribeBlobTriggers(runtime: Runtime, outputs: Outputs, azure: ResourceManager): Promise<void> {
  const triggers = [
    { name: 'landingBlob', container: outputs.LANDING_TRIGGER_CONTAINER, ending: '' },
    { name: 'commitBlob', container: outputs.COMMIT_TRIGGER_CONTAINER, ending: '.json' },
  ];
  for (const { name, container, ending } of triggers.filter((trigger) => trigger.container)) {
    const readKey = async (): Promise<string> => {
      const { systemKeys } = await azure.call<{ systemKeys?: Record<string, string> }>(
        'POST',
        `${required(outputs, 'APP_ID')}/host/default/listkeys`,
        API.web,
      );
      if (systemKeys?.blobs_extension) return systemKeys.blobs_extension;
      throw new ContextualizerError(
        'The app has not made its key blobs_extension, so it is not running. Deploy the code, and run this again.',
        { retryable: true },
      );
    };
    const key = await patiently(runtime, readKey, (error) => /answered 400/.test(messageOf(error)));
    const endpointUrl = `${required(outputs, 'APP_URL')}/runtime/webhooks/blobs?functionName=Host.Functions.${name}&code=${encodeURIComponent(key)}`;
    const properties = {
      destination: { endpointType: 'WebHook', properties: { endpointUrl } },
      filter: {
        includedEventTypes: ['Microsoft.Storage.BlobCreated'],
        subjectBeginsWith: `/blobServices/default/containers/${container}/`,
        subjectEndsWith: ending,
      },
    };
    await azure.call(
      'PUT',
      `${required(outputs, 'LAKE_TOPIC_ID')}/eventSubscriptions/${required(outputs, 'APP_NAME')}-${name}`,
      API.eventGrid,
      { properties },
    );
    runtime.log.info(`${name} hears of new files in ${container}.`);
  }
}

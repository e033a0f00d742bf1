import { createExampleTable, EXAMPLE_TABLE } from '../demo/seed.js';
import { ContextualizerError, messageOf } from '../errors.js';
import { VIEWER_FUNCTION } from '../runtime/viewer-function.js';
import type { Runtime } from '../runtime/runtime.js';
import { subscribeBlobTriggers } from './blob-subscriptions.js';
import { required, type Outputs } from './outputs.js';
import { patiently } from './patiently.js';
import { prepareDatabase } from './prepare-database.js';
import { ResourceManager } from './resource-manager.js';
import { AccessDeniedError } from '../storage/storage.js';

/** Whoever deploys signs in to the database. */
export function adminSettings(outputs: Outputs): Record<string, string> {
  return {
    SQL_CONNECTION_STRING: `Server=${required(outputs, 'DATABASE_SERVER')};Database=${required(outputs, 'DATABASE_NAME')};Authentication=Active Directory Default`,
  };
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
  const app = `-g ${outputs.AZURE_RESOURCE_GROUP} -n ${outputs.APP_NAME}`;
  runtime.log.info(
    `The link to share is ${outputs.APP_URL}/api/report?code=KEY. This prints the viewer's key, which can change nothing:\n` +
      `  az functionapp function keys list ${app} --function-name ${VIEWER_FUNCTION} --query default -o tsv\n` +
      'This prints the host key, which also runs passes and stores decisions. Do not share it:\n' +
      `  az functionapp keys list ${app} --query functionKeys.default -o tsv\n` +
      "With the host key, this tries the whole job under the app's own identity, and says what works:\n" +
      `  curl -X POST -H "x-functions-key: KEY" ${outputs.APP_URL}/api/doctor`,
  );
}

async function uploadDemo(runtime: Runtime, { DEMO_SILVER_URL: url }: Outputs): Promise<void> {
  if (!url) return;
  const table = await runtime.openStorage(`${url}/${EXAMPLE_TABLE}`, '.');
  const log = await patiently(
    runtime,
    () => table.list('_delta_log'),
    (error) => error instanceof AccessDeniedError,
  );
  if (log.length > 0) return;
  await createExampleTable(table);
  runtime.log.info('The demo table is in the lake.');
}

import { ContextualizerError, messageOf } from '../errors.js';
import type { Runtime } from '../runtime/runtime.js';
import { required, type Outputs } from './outputs.js';
import { patiently } from './patiently.js';
import { RefusedCall, type ResourceManager } from './resource-manager.js';

const WEB_API = '2024-11-01';
const EVENT_GRID_API = '2025-02-15';

/** Subscribes each blob trigger that is on to the lake's events, and unsubscribes one that has been turned off. */
export async function subscribeBlobTriggers(runtime: Runtime, outputs: Outputs, azure: ResourceManager): Promise<void> {
  const triggers = [
    { name: 'landingBlob', container: outputs.LANDING_TRIGGER_CONTAINER, ending: '' },
    { name: 'commitBlob', container: outputs.COMMIT_TRIGGER_CONTAINER, ending: '.json' },
  ];
  for (const { name, container, ending } of triggers) {
    const id = `${required(outputs, 'LAKE_TOPIC_ID')}/eventSubscriptions/${required(outputs, 'APP_NAME')}-${name}`;
    if (!container) {
      await azure.call('DELETE', id, EVENT_GRID_API).catch((error: unknown) => {
        if (!(error instanceof RefusedCall && error.status === 404)) throw error;
      });
      continue;
    }
    const key = await patiently(
      runtime,
      () => readWebhookKey(outputs, azure),
      (error) => error instanceof RefusedCall && error.status === 400,
    );
    const endpointUrl = `${required(outputs, 'APP_URL')}/runtime/webhooks/blobs?functionName=Host.Functions.${name}&code=${encodeURIComponent(key)}`;
    const properties = {
      destination: { endpointType: 'WebHook', properties: { endpointUrl } },
      filter: {
        includedEventTypes: ['Microsoft.Storage.BlobCreated'],
        subjectBeginsWith: `/blobServices/default/containers/${container}/`,
        subjectEndsWith: ending,
      },
    };
    await patiently(
      runtime,
      () => azure.call('PUT', id, EVENT_GRID_API, { properties }),
      // Event Grid calls the app first, and one that is still starting answers too late.
      (error) => /validation handshake failed/i.test(messageOf(error)),
    );
    runtime.log.info(`${name} hears of new files in ${container}.`);
  }
}

async function readWebhookKey(outputs: Outputs, azure: ResourceManager): Promise<string> {
  const { systemKeys } = await azure.call<{ systemKeys?: Record<string, string> }>(
    'POST',
    `${required(outputs, 'APP_ID')}/host/default/listkeys`,
    WEB_API,
  );
  if (systemKeys?.blobs_extension) return systemKeys.blobs_extension;
  throw new ContextualizerError(
    'The app has not made its key blobs_extension, so it is not running. Deploy the code, and run this again.',
    { retryable: true },
  );
}

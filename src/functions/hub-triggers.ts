import type { EventHubOutput } from '@azure/functions';
import { ContextualizerError, messageOf } from '../errors.js';
import { landEvents } from '../sources/files/deliveries/event-files.js';
import { findDataHubs, type DataHub } from './data-hubs.js';
import { allOf, NO_HINTS, readHints } from './hints.js';
import type { Context, Host } from './host.js';
import { readBatch, sequenceNumbersOf } from './hub-batch.js';

const DEFAULT_CONNECTION = 'EVENT_HUB';

/** The host moves on when a function fails, unless it is told to try again without end. */
const UNTIL_STORED = {
  strategy: 'exponentialBackoff',
  maxRetryCount: -1,
  minimumInterval: { seconds: 5 },
  maximumInterval: { minutes: 5 },
} as const;

function isConnected(host: Host, connection: string, needer: string): boolean {
  const names = [connection, `${connection}__fullyQualifiedNamespace`];
  if (names.some(host.runtime.setting)) return true;
  host.problems.push(`${needer} needs the setting ${names.join(' or ')}. Set it, and restart the app.`);
  return false;
}

/** Registers the trigger that hears announcements, and returns the binding that sends them. */
export function registerAnnouncements(host: Host): EventHubOutput | undefined {
  const eventHubName = host.setting('ANNOUNCE_HUB');
  if (!eventHubName || !isConnected(host, DEFAULT_CONNECTION, 'ANNOUNCE_HUB')) return undefined;
  const hub = { eventHubName, connection: DEFAULT_CONNECTION };
  host.libraries.app.eventHub('landingHub', {
    ...hub,
    ...host.bindings,
    cardinality: 'many',
    handler(messages, context) {
      const numbers = sequenceNumbersOf(context.triggerMetadata);
      const hints = [messages]
        .flat()
        .map((message, index) => readHints(message, `Message ${numbers[index] ?? '?'} of ${eventHubName}`));
      return host.react(context, allOf(hints));
    },
  });
  return host.libraries.output.eventHub(hub);
}

export function registerDataHubs(host: Host): void {
  for (const [id, dataHub] of findDataHubs(host.runtime)) {
    const { hub, problems } = dataHub;
    // A trigger that can never store its messages would either lose them or try without end.
    for (const problem of problems)
      host.problems.push(
        `${problem} Then restart the app. Until then, the messages wait in the event hub ${hub.name}.`,
      );
    if (!isConnected(host, hub.connection, `The event hub ${hub.name}`) || problems.length > 0) continue;
    host.libraries.app.eventHub(id, {
      ...host.bindings,
      eventHubName: hub.name,
      connection: hub.connection,
      consumerGroup: hub.consumerGroup,
      cardinality: 'many',
      // As text, the worker would parse each message, and round its large numbers. The library's types lack this field.
      ...{ dataType: 'binary' },
      retry: UNTIL_STORED,
      handler: (messages, context) => storeAndRun(host, dataHub, messages, context),
    });
  }
}

async function storeAndRun(host: Host, { hub, readers }: DataHub, messages: unknown, context: Context): Promise<void> {
  const { runtime } = host;
  const { partition, events, problem } = readBatch(messages, context.triggerMetadata);
  if (problem) context.error(`${hub.name}: ${problem}`);
  const stored: string[] = [];
  const failures: string[] = [];
  for (const { pipeline, url, directory } of readers) {
    try {
      await landEvents(await runtime.openStorage(await runtime.expand(url), directory), hub.name, partition, events);
      stored.push(pipeline);
    } catch (error) {
      failures.push(`${pipeline}: ${messageOf(error)}`);
    }
  }
  // These messages are safe now, so a failing pass must not hold up the partition.
  await host
    .react(context, { ...NO_HINTS, requests: stored.map((pipeline) => ({ pipeline })) })
    .catch((error: unknown) => context.error(messageOf(error)));
  if (failures.length > 0) throw new ContextualizerError(runtime.redact(failures.join('\n')));
}

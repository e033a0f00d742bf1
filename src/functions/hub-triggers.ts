import type { EventHubOutput } from '@azure/functions';
import { dirname } from 'node:path';
import { messageOf } from '../errors.js';
import { eventHubSchema, type EventHubDefinition } from '../definition/pipeline.js';
import { loadPipeline, pipelineFiles, pipelinesDirectory, readPipelineFile } from '../definition/load.js';
import { landEvents } from '../sources/files/event-files.js';
import { NO_HINTS, readBatch, readHints } from './events.js';
import type { Host } from './host.js';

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
      const problems: string[] = [];
      const hints = [messages].flat().map((message, index) => {
        try {
          return readHints(message);
        } catch (error) {
          problems.push(
            `Message ${(context.triggerMetadata?.sequenceNumberArray as unknown[] | undefined)?.[index]} of ${eventHubName}: ${messageOf(error)}`,
          );
          return NO_HINTS;
        }
      });
      return host.passes(context, hints, problems);
    },
  });
  return host.libraries.output.eventHub(hub);
}

/** The hubs that pipeline files name. Only settings are expanded, since no secret can be fetched while the app starts. */
function dataHubs({ runtime }: Host): Map<string, { hub: EventHubDefinition; pipelines: string[] }> {
  const hubs: ReturnType<typeof dataHubs> = new Map();
  const expand = (_: string, value: unknown): unknown =>
    typeof value === 'string'
      ? value.replace(/\$\{([\w.-]+)\}/g, (_text, name: string) => runtime.setting(name) ?? '')
      : value;
  for (const file of pipelineFiles(pipelinesDirectory(runtime))) {
    try {
      const { name, source } = JSON.parse(JSON.stringify(readPipelineFile(file)), expand) as {
        name: string;
        source: { eventHub?: unknown };
      };
      if (source.eventHub === undefined) continue;
      const hub = eventHubSchema.parse(source.eventHub);
      // Two triggers in one consumer group would each get only some of the messages.
      const id = ['events', hub.connection, hub.name, hub.consumerGroup].join('_').replace(/[^\w-]/g, '');
      hubs.set(id, { hub, pipelines: [...(hubs.get(id)?.pipelines ?? []), name] });
    } catch {
      // Every timer tick reports a file that does not load, and its messages wait in the hub.
    }
  }
  return hubs;
}

export function registerDataHubs(host: Host): void {
  const { runtime } = host;
  for (const [id, { hub, pipelines }] of dataHubs(host)) {
    if (!isConnected(host, hub.connection, `The event hub ${hub.name}`)) continue;
    host.libraries.app.eventHub(id, {
      ...host.bindings,
      ...{ eventHubName: hub.name, connection: hub.connection, consumerGroup: hub.consumerGroup },
      // As text, the worker would parse each message, and round its large numbers.
      ...{ cardinality: 'many', dataType: 'binary' },
      retry: UNTIL_STORED,
      async handler(messages, context) {
        const { partition, events } = readBatch(messages, context.triggerMetadata);
        for (const name of pipelines) {
          const { source, file } = await loadPipeline(runtime, name);
          if (source.type === 'files')
            await landEvents(await runtime.openStorage(source.url, dirname(file)), hub.name, partition, events);
        }
        // The messages are safe now, so a failing pass must not hold up the partition.
        await host
          .passes(context, [{ ...NO_HINTS, pipelines }])
          .catch((error: unknown) => context.error(messageOf(error)));
      },
    });
  }
}

import { dirname } from 'node:path';
import * as z from 'zod';
import { readEntries } from '../definition/entries/entries.js';
import { pipelineFiles, pipelinesDirectory } from '../definition/load.js';
import { eventHubSchema, type EventHubDefinition } from '../definition/sources/files.js';
import { messageOf, UsageError } from '../errors.js';
import type { Runtime } from '../runtime/runtime.js';
import { parseBlobAddress } from '../storage/blob-address.js';

/** A pipeline that takes a hub's messages. */
interface HubReader {
  pipeline: string;
  /** Where its messages are stored. It may still hold `${…}`. */
  url: string;
  directory: string;
}

export interface DataHub {
  hub: EventHubDefinition;
  readers: HubReader[];
  /** Why a reader's messages could not be stored. */
  problems: string[];
}

/** No more of a pipeline file than storing needs, so that a mistake elsewhere in it holds up no message. */
const readerSchema = z.object({
  name: z.string(),
  source: z.object({ url: z.string().catch(''), eventHub: z.unknown() }),
});

/** The hubs that pipeline files name, by the name of the function that listens to each. */
export function findDataHubs(runtime: Runtime): Map<string, DataHub> {
  const hubs = new Map<string, DataHub>();
  const entries = pipelineFiles(pipelinesDirectory(runtime)).flatMap((file) =>
    readEntries(file).map(({ content }) => ({ file, content })),
  );
  for (const { file, content } of entries) {
    const found = readHubSource(runtime, file, content);
    if (!found) continue;
    const { hub, reader } = found;
    // Two triggers in one consumer group would each get only some of the messages.
    const id = ['events', hub.connection, hub.name, hub.consumerGroup].join('_').replace(/[^\w-]/g, '');
    const entry = hubs.get(id) ?? { hub, readers: [], problems: [] };
    hubs.set(id, entry);
    entry.readers.push(reader);
    try {
      requireStorageUrl(withSettings(runtime, reader.url));
    } catch (error) {
      entry.problems.push(`${file}: source.url: ${messageOf(error)}`);
    }
  }
  return hubs;
}

function readHubSource(
  runtime: Runtime,
  file: string,
  content: unknown,
): { hub: EventHubDefinition; reader: HubReader } | undefined {
  try {
    const { name, source } = readerSchema.parse(content);
    if (source.eventHub === undefined) return undefined;
    const expanded: unknown = JSON.parse(JSON.stringify(source.eventHub), (_name, value: unknown) =>
      typeof value === 'string' ? withSettings(runtime, value) : value,
    );
    const reader = { pipeline: withSettings(runtime, name), url: source.url, directory: dirname(file) };
    return { hub: eventHubSchema.parse(expanded), reader };
  } catch {
    // Every timer tick reports a file that does not load.
    return undefined;
  }
}

/** Secrets are left as they are, since none can be fetched while the app starts. */
function withSettings(runtime: Runtime, text: string): string {
  return text.replace(/\$\{([\w.-]+)\}/g, (_reference, name: string) => {
    const value = runtime.setting(name);
    if (value === undefined) throw new UsageError(`The setting ${name} is not set. Set it.`);
    return value;
  });
}

function requireStorageUrl(url: string): void {
  if (url === '') throw new UsageError('Name the folder in which the messages are stored.');
  if (url.includes('://') && !url.startsWith('file:') && !url.includes('${secret:')) parseBlobAddress(url);
}

import * as z from 'zod';
import { ContextualizerError } from '../errors.js';
import type { HubEvent } from '../sources/files/event-files.js';

const message = z.object({
  /** Our own hand-over of a backlog. */
  pipeline: z.string().optional(),
  /** An announcement of a landed file: its container and name. */
  path: z.string().optional(),
  /** Event Grid's and CloudEvents' envelopes agree on this part. */
  data: z.object({ url: z.string().optional(), destinationUrl: z.string().optional() }).optional(),
});

/** What a trigger has heard of. */
export interface Hints {
  pipelines: string[];
  blobUrls: string[];
  /** Without their account. */
  blobPaths: string[];
}

export const NO_HINTS: Hints = { pipelines: [], blobUrls: [], blobPaths: [] };

/** The host parses JSON where it can. Event Grid may also send it in Base64. */
export function readHints(body: unknown): Hints {
  try {
    const text = typeof body === 'string' || Buffer.isBuffer(body) ? body.toString().trim() : JSON.stringify(body);
    const events = z
      .array(message)
      .parse([JSON.parse(/^[[{]/.test(text) ? text : Buffer.from(text, 'base64').toString())].flat());
    return {
      pipelines: events.flatMap((event) => event.pipeline ?? []),
      blobUrls: events.flatMap(({ data }) => data?.destinationUrl ?? data?.url ?? []),
      blobPaths: events.flatMap((event) => event.path ?? []),
    };
  } catch (cause) {
    throw new ContextualizerError(
      'The message is not an Event Grid event or an announcement. Send only storage events here.',
      { cause },
    );
  }
}

export interface Announcement {
  /** The container and the blob's name. */
  path: string;
  /** The last part of the path. */
  name: string;
  size: number;
  etag: string | null;
}

export function announcementOf(blob: unknown, metadata: Record<string, unknown> = {}): Announcement {
  const path = String(metadata.blobTrigger);
  // The storage extension has renamed these between its versions.
  const { length, contentLength, eTag, etag } = (metadata.properties ?? {}) as Record<string, unknown>;
  return {
    path,
    name: path.slice(path.lastIndexOf('/') + 1),
    size: Number(contentLength ?? length ?? (blob as Buffer).length),
    etag: [eTag, etag].find((value) => typeof value === 'string') ?? null,
  };
}

const batchMetadata = z.object({
  sequenceNumberArray: z.array(z.coerce.number()),
  enqueuedTimeUtcArray: z.array(z.string()),
  partitionContext: z
    .object({
      partitionId: z.coerce.string().optional(),
      runtimeInformation: z.object({ partitionId: z.coerce.string().nullish() }).nullish(),
    })
    .optional(),
  triggerPartitionContext: z.object({ partitionId: z.coerce.string().optional() }).optional(),
});

export function readBatch(messages: unknown, metadata: unknown): { partition: string; events: HubEvent[] } {
  const { sequenceNumberArray, enqueuedTimeUtcArray, partitionContext, triggerPartitionContext } =
    batchMetadata.parse(metadata);
  const partition =
    triggerPartitionContext?.partitionId ??
    partitionContext?.partitionId ??
    partitionContext?.runtimeInformation?.partitionId;
  const events = (messages as unknown[]).map((body, index) => ({
    body: Buffer.isBuffer(body) ? body : Buffer.from(typeof body === 'string' ? body : JSON.stringify(body)),
    sequenceNumber: sequenceNumberArray[index] ?? NaN,
    // The host may leave out the zone.
    enqueuedMs: Date.parse(enqueuedTimeUtcArray[index]?.replace(/(?<=T[\d:.]+)$/, 'Z') ?? ''),
  }));
  if (typeof partition === 'string' && events.every((event) => event.sequenceNumber + event.enqueuedMs >= 0))
    return { partition, events };
  throw new ContextualizerError(
    'The host gave no partition or position for a batch, so it cannot be counted once. Use extension bundle 4.',
  );
}

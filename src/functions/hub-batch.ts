import * as z from 'zod';
import { idOf } from '../digest.js';
import type { HubEvent } from '../sources/files/deliveries/event-files.js';

export interface HubBatch {
  partition: string;
  events: HubEvent[];
  /** Why the batch is stored without its positions. */
  problem?: string;
}

/** Some versions of the worker pass a 64-bit integer on as its two signed halves. */
const halves = z.object({ low: z.int(), high: z.int() }).transform(({ low, high }) => high * 2 ** 32 + (low >>> 0));
const digits = z.string().regex(/^\d+$/).transform(Number);
const sequenceNumbers = z.array(z.union([z.number(), digits, halves]).pipe(z.int().min(0)));

/** The host may leave out the zone. */
const enqueuedTime = z
  .string()
  .transform((time) => Date.parse(time.replace(/(?<=T[\d:.]+)$/, 'Z')))
  .pipe(z.number().min(0));

const partitionId = z.union([z.string(), z.number().transform(String)]).nullish();

const metadataSchema = z.object({
  sequenceNumberArray: sequenceNumbers.catch([]),
  enqueuedTimeUtcArray: z.array(enqueuedTime).catch([]),
  partitionContext: z
    .object({ partitionId, runtimeInformation: z.object({ partitionId }).nullish() })
    .optional()
    .catch(undefined),
  triggerPartitionContext: z.object({ partitionId }).optional().catch(undefined),
});

/** Empty if the host gave none that can be read. */
export function sequenceNumbersOf(metadata: Record<string, unknown> = {}): number[] {
  return metadataSchema.parse(metadata).sequenceNumberArray;
}

function bytesOf(message: unknown): Buffer {
  if (Buffer.isBuffer(message)) return message;
  return Buffer.from(typeof message === 'string' ? message : (JSON.stringify(message) ?? ''));
}

/** Never fails, since the host would deliver the same batch again without end. */
export function readBatch(messages: unknown, metadata: Record<string, unknown> = {}): HubBatch {
  const bodies = [messages].flat().map(bytesOf);
  const found = metadataSchema.parse(metadata);
  const partition =
    found.triggerPartitionContext?.partitionId ??
    found.partitionContext?.partitionId ??
    found.partitionContext?.runtimeInformation?.partitionId;
  const events = bodies.flatMap((body, index) => {
    const [sequenceNumber, enqueuedMs] = [found.sequenceNumberArray[index], found.enqueuedTimeUtcArray[index]];
    return sequenceNumber === undefined || enqueuedMs === undefined ? [] : { body, sequenceNumber, enqueuedMs };
  });
  if (partition && events.length === bodies.length) return { partition, events };

  const missing = !partition
    ? 'partitionId'
    : found.sequenceNumberArray.length < bodies.length
      ? 'sequenceNumberArray'
      : 'enqueuedTimeUtcArray';
  const positions = [partition, metadata.sequenceNumberArray, metadata.enqueuedTimeUtcArray];
  const folder = `unplaced-${idOf(JSON.stringify([positions, bodies.map((body) => body.toString('base64'))]))}`;
  return {
    partition: folder,
    events: bodies.map((body, index) => ({ body, sequenceNumber: index, enqueuedMs: 0 })),
    problem:
      `The host gave no readable ${missing} for a batch, so it is stored in the folder ${folder}. Its messages ` +
      'count twice if they come again in a batch that is cut differently. Give the pipeline a key, and use extension bundle 4.',
  };
}

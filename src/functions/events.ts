import { z } from 'zod';
import { ContextualizerError } from '../errors.js';

const message = z.object({
  /** Our own hand-over of a backlog. */
  pipeline: z.string().optional(),
  /** Event Grid's and CloudEvents' envelopes agree on this part. */
  data: z.object({ url: z.string().optional(), destinationUrl: z.string().optional() }).optional(),
});

export interface QueueWork {
  pipelines: string[];
  blobUrls: string[];
}

/** The host parses JSON where it can. Event Grid may also send it in Base64. */
export function readQueueMessage(body: unknown): QueueWork {
  try {
    const text = typeof body === 'string' || Buffer.isBuffer(body) ? body.toString().trim() : JSON.stringify(body);
    const events = z
      .array(message)
      .parse([JSON.parse(/^[[{]/.test(text) ? text : Buffer.from(text, 'base64').toString())].flat());
    return {
      pipelines: events.flatMap((event) => event.pipeline ?? []),
      blobUrls: events.flatMap(({ data }) => data?.destinationUrl ?? data?.url ?? []),
    };
  } catch (cause) {
    throw new ContextualizerError(
      'The queue message is not an Event Grid event. Send only storage events to this queue.',
      { cause },
    );
  }
}

import * as z from 'zod';
import { inSentences, plainMessage } from '../definition/messages/schema-messages.js';
import { hintsOfUrl, type BlobHint } from './blob-hint.js';
import { passRequestSchema, type PassRequest } from '../pass/jobs/run-options.js';

/** What a trigger has heard of. */
export interface Hints {
  requests: PassRequest[];
  blobs: BlobHint[];
  /** What could not be read. To try it again would not help. */
  problems: string[];
}

export const NO_HINTS: Hints = { requests: [], blobs: [], problems: [] };

export function allOf(hints: Hints[]): Hints {
  return {
    requests: hints.flatMap((one) => one.requests),
    blobs: hints.flatMap((one) => one.blobs),
    problems: hints.flatMap((one) => one.problems),
  };
}

const eventSchema = z.looseObject({
  /** An announcement of a landed file has its container and name. */
  path: z.string().optional(),
  /** Event Grid's and CloudEvents' envelopes agree on this part, but not on the name of the time. */
  data: z.object({ url: z.string().optional(), destinationUrl: z.string().optional() }).optional(),
  eventTime: z.unknown().optional(),
  time: z.unknown().optional(),
});

export function timeOf(value: unknown): number | undefined {
  const timeMs = typeof value === 'string' ? Date.parse(value) : NaN;
  return Number.isNaN(timeMs) ? undefined : timeMs;
}

/** Reads a queue or hub message. `origin` names it in a problem, which never quotes it, since a URL may hold a SAS. */
export function readHints(body: unknown, origin: string): Hints {
  return allOf([parseBody(body)].flat().map((event) => readEvent(event, origin)));
}

/** The host parses JSON where it can. Event Grid may also send it in Base64. */
function parseBody(body: unknown): unknown {
  if (typeof body !== 'string' && !Buffer.isBuffer(body)) return body;
  const text = body.toString().trim();
  try {
    return JSON.parse(/^[[{]/.test(text) ? text : Buffer.from(text, 'base64').toString());
  } catch {
    return undefined;
  }
}

function readEvent(value: unknown, origin: string): Hints {
  const unreadable = (problem: string): Hints => ({ ...NO_HINTS, problems: [`${origin} is ignored: ${problem}`] });
  const { pipeline, path, data, eventTime, time } = eventSchema.safeParse(value).data ?? {};
  if (pipeline !== undefined) {
    const { data: request, error } = passRequestSchema.safeParse(value, { error: plainMessage });
    if (request) return { ...NO_HINTS, requests: [request] };
    return unreadable(`its request for a pass is wrong: ${inSentences(error)} Correct it, and send it again.`);
  }
  if (path !== undefined) return { ...NO_HINTS, blobs: [{ path }] };
  const url = data?.destinationUrl ?? data?.url;
  if (url === undefined)
    return unreadable('it is not an Event Grid event or an announcement. Send only storage events here.');
  const blobs = hintsOfUrl(url, timeOf(eventTime ?? time));
  if (blobs.length > 0) return { ...NO_HINTS, blobs };
  return unreadable('its data.url is not the address of a blob. Send only storage events here.');
}

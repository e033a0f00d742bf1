/** What every route has in common. */
import * as z from 'zod';
import { inSentences, MAX_NAMED, plainMessage } from '../definition/messages/schema-messages.js';
import { UsageError } from '../errors.js';
import type { HandOver } from '../pass/jobs/hand-over.js';
import type { Runtime } from '../runtime/runtime.js';
import type { Reply } from './reply.js';

export interface RouteRequest {
  url: URL;
  /** The pipeline or job in the path. */
  name: string;
  body: AsyncIterable<Uint8Array> | null;
  /** Whom the platform has signed in. */
  user?: string;
  /** Without it, a pass runs to its end. */
  handOver?: HandOver;
}

export interface Route {
  /** In Azure, a POST is a function of this name. */
  id: string;
  /** A GET is open to viewers, so it must change nothing. */
  method: 'GET' | 'POST';
  path: string;
  handle(runtime: Runtime, request: RouteRequest): Promise<Reply>;
}

/** The routes that have this path, each with the name in it. The path lacks the prefix `/api/`. */
export function routesAt(routes: Route[], path: string): { route: Route; name: string }[] {
  return routes.flatMap((route) => {
    const match = new RegExp(`^${route.path.replace('{name}', '([^/]+)')}/?$`, 'i').exec(path);
    return match ? { route, name: match[1] ?? '' } : [];
  });
}

export function reply(status: number, contentType: string, body: string, headers = {}): Reply {
  return {
    status,
    headers: {
      'content-type': contentType,
      'cache-control': 'no-store',
      'x-content-type-options': 'nosniff',
      ...headers,
    },
    body,
  };
}

export function json(status: number, value: unknown, headers = {}): Reply {
  return reply(status, 'application/json', JSON.stringify(value), headers);
}

export const NO_SUCH_ROUTE = json(404, { error: 'There is no such route. Try /api/report.' });

/** `fileName` has no ending, and only characters that a header can hold as they are. */
export function csvReply(fileName: string, body: string): Reply {
  return reply(200, 'text/csv; charset=utf-8', body, {
    'content-disposition': `attachment; filename="${fileName}.csv"`,
  });
}

export function countIn(query: URLSearchParams, name: string): number | undefined {
  const text = query.get(name);
  if (text === null) return undefined;
  if (!/^\d{1,15}$/.test(text)) throw new UsageError(`${name} takes a whole number from 0.`);
  return Number(text);
}

/** Each takes time and memory to parse, however short it is. A decision of a preview has about 15. */
const MAX_JSON_VALUES = 2_000_000;
const [QUOTE, BACKSLASH, COMMA, BRACE, BRACKET] = Buffer.from('"\\,{[');

function countValues(json: Buffer): number {
  let count = 0;
  let isInText = false;
  for (let at = 0; at < json.length; at++) {
    const byte = json[at];
    if (byte === BACKSLASH) at++;
    else if (byte === QUOTE) isInText = !isInText;
    else if (!isInText && (byte === COMMA || byte === BRACE || byte === BRACKET)) count++;
  }
  return count;
}

/** As `z.array`, but it stops after the first few problems. */
export function listOf<Item>(item: z.ZodType<Item>): z.ZodType<Item[]> {
  return z.array(z.unknown()).transform((given, { issues }) => {
    const items: Item[] = [];
    for (let at = 0; at < given.length && issues.length < MAX_NAMED; at++) {
      const result = item.safeParse(given[at], { error: plainMessage });
      if (result.success) items.push(result.data);
      for (const issue of result.error?.issues ?? [])
        issues.push({ ...issue, input: undefined, path: [at, ...issue.path] });
    }
    return items;
  });
}

/** No body counts as an empty object. `remedy` is a sentence that says what to send. */
export async function readJsonBody<Body>(
  body: RouteRequest['body'],
  schema: z.ZodType<Body>,
  { maxBytes, remedy }: { maxBytes: number; remedy: string },
): Promise<Body> {
  const chunks: Uint8Array[] = [];
  let size = 0;
  for await (const chunk of body ?? []) {
    chunks.push(chunk);
    size += chunk.length;
    if (size > maxBytes) throw new UsageError(`The body is larger than ${maxBytes} bytes. ${remedy}`);
  }
  const bytes = Buffer.concat(chunks);
  if (countValues(bytes) > MAX_JSON_VALUES)
    throw new UsageError(`The body has more than ${MAX_JSON_VALUES} values. Send them in several requests.`);
  try {
    return schema.parse(JSON.parse(bytes.toString().trim() || '{}'), { error: plainMessage });
  } catch (error) {
    const problem = error instanceof z.ZodError ? inSentences(error).slice(0, 1000) : 'It is not JSON.';
    throw new UsageError(`The body is wrong: ${problem} ${remedy}`);
  }
}

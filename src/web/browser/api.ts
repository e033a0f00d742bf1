/** Calls to the routes. Their paths are relative to the page's own, so any route prefix works. */
import type { ValueProblem } from '../../review/proposal.js';
import { queryOf, type Choices } from './address.js';

const KEY_REFUSED =
  'The key was refused. It may have been renewed, so ask for a new link. To change anything, you need a host key.';

/** The server has read the request, and will not do it. After any other failure, it may or may not have been done. */
export class Refusal extends Error {
  constructor(
    message: string,
    readonly problems: ValueProblem[] = [],
  ) {
    super(message);
  }
}

/** Takes the function key out of the address bar, so that it is not copied with a link. It is sent only as a header. */
function takeKey(): string {
  const address = new URL(location.href);
  const code = address.searchParams.get('code') ?? '';
  address.searchParams.delete('code');
  history.replaceState(null, '', address);
  return code;
}

const key = takeKey();
const base = location.origin + location.pathname.replace(/[^/]+\/?$/, '');

export function pathOf(parts: string[], choices: Choices = {}): string {
  return `${parts.map(encodeURIComponent).join('/')}?${queryOf(choices)}`;
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

function send(path: string, options: RequestInit): Promise<Response> {
  return fetch(base + path, { ...options, headers: { 'x-functions-key': key, 'content-type': 'application/json' } });
}

/** Only a refusal makes the page read-only. After any other failure, a control that is used says what is wrong. */
export function askIfReadOnly(): Promise<boolean> {
  return send('access', { method: 'POST' }).then(
    ({ status }) => status === 401 || status === 403,
    () => false,
  );
}

async function call(path: string, options: RequestInit): Promise<Response> {
  const reply = await send(path, options).catch(() => {
    throw new Error('The server cannot be reached. Check that it is running, and try again.');
  });
  if (reply.ok) return reply;
  if (reply.status === 401) throw new Error(KEY_REFUSED);
  const body = (await reply.json().catch(() => ({}))) as { error?: string; status?: string; problems?: ValueProblem[] };
  if (body.status === 'busy') throw new Error('Another pass of this pipeline is running. Try again when it ends.');
  if (body.error && [400, 404, 409].includes(reply.status)) throw new Refusal(body.error, body.problems);
  throw new Error(body.error ?? `The server answered with status ${reply.status}. Try again.`);
}

export async function get<Result>(path: string, signal?: AbortSignal): Promise<Result> {
  return (await call(path, { signal })).json() as Promise<Result>;
}

export async function post<Result>(path: string, body: object): Promise<Result> {
  return (await call(path, { method: 'POST', body: JSON.stringify(body) })).json() as Promise<Result>;
}

/** A plain link could not carry the key. */
export async function download(path: string, fileName: string): Promise<void> {
  const link = document.createElement('a');
  link.href = URL.createObjectURL(await (await call(path, {})).blob());
  link.download = fileName;
  link.click();
  URL.revokeObjectURL(link.href);
}

import { once } from 'node:events';
import { createServer, type IncomingMessage } from 'node:http';
import type { AddressInfo } from 'node:net';
import type { Runtime } from '../runtime/runtime.js';
import type { Reply } from './reply.js';
import { json, NO_SUCH_ROUTE, reply, routesAt } from './route.js';
import { answer, ROUTES } from './routes.js';

const PREFIX = '/api/';

async function dispatch(runtime: Runtime, request: IncomingMessage, readOnly: boolean): Promise<Reply> {
  const { host = '', origin } = request.headers;
  // There is no key here, so a page on another site must not reach the routes through the user's browser.
  if (!/^(127\.0\.0\.1|localhost)(:\d{1,5})?$/.test(host) || (origin && origin !== `http://${host}`))
    return json(403, { error: 'Call this server from this machine, as 127.0.0.1.' });
  // A browser tells where a request comes from even when it sends no origin.
  if (request.method !== 'GET' && !['same-origin', 'none', undefined].includes(request.headers['sec-fetch-site']))
    return json(403, { error: 'This server takes no write from a page of another origin.' });
  if (readOnly && request.method !== 'GET')
    return json(403, { error: 'This server is read-only. To change anything, start it without --read-only.' });
  const url = new URL(`http://127.0.0.1${request.url}`);
  if (url.pathname === '/') return reply(302, 'text/plain', '', { location: '/api/report' });
  const matches = url.pathname.startsWith(PREFIX) ? routesAt(ROUTES, url.pathname.slice(PREFIX.length)) : [];
  if (matches.length === 0) return NO_SUCH_ROUTE;
  const found = matches.find(({ route }) => route.method === request.method);
  const methods = matches.map(({ route }) => route.method);
  if (!found) return json(405, { error: `Use ${methods.join(' or ')}.` }, { allow: methods.join(', ') });
  return answer(found.route, runtime, { url, name: found.name, body: request.iterator({ destroyOnReturn: false }) });
}

export async function serve(
  runtime: Runtime,
  port: number,
  { readOnly = false } = {},
): Promise<{ url: string; close(): void }> {
  const server = createServer((request, response) => {
    void dispatch(runtime, request, readOnly)
      .catch(() => json(400, { error: 'The address cannot be read.' }))
      .then(({ status, headers, body }) => response.writeHead(status, headers).end(body));
  });
  await once(server.listen(port, '127.0.0.1'), 'listening');
  return {
    url: `http://127.0.0.1:${(server.address() as AddressInfo).port}`,
    close: () => server.close().closeAllConnections(),
  };
}

import functions from '@azure/functions';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { text as textOf } from 'node:stream/consumers';
import { registerFunctions } from '../../src/functions/register.js';
import { credential } from './fixture.js';

export const HOST_KEY = 'hush-host';
export const functionKey = (name) => `hush-of-${name}`;

/** The values that an ASP.NET route template takes from a path, if it fits: `{name}`, `{name:regex(…)}` or `{*rest}`. */
function routeValues(template, path) {
  const segments = path.replace(/\/$/, '').split('/').map(decodeURIComponent);
  const values = {};
  for (const part of template.split('/')) {
    const [, star, name, pattern = ''] = /^\{(\*?)(\w+)(?::regex\((.*)\))?\}$/.exec(part) ?? [];
    const text = star ? segments.splice(0).join('/') : segments.shift();
    if (!star && !text) return undefined;
    if (name ? !new RegExp(pattern, 'i').test(text) : text.toLowerCase() !== part.toLowerCase()) return undefined;
    if (name && text) values[name] = text;
  }
  return segments.length === 0 ? values : undefined;
}

/** Registers the app's functions, and calls them as the host would: it keeps no outputs of an invocation that throws. */
export function functionApp(settings, durable?) {
  const registered = {};
  const register = (name, options) => (registered[name] = options);
  const app = { timer: register, storageQueue: register, storageBlob: register, eventHub: register, http: register };
  registerFunctions({ app, output: functions.output, durable }, { settings, credential });
  const logs = [];
  const errors = [];
  const outputs = [];
  async function invoke(name, input, triggerMetadata = {}) {
    const { handler, extraInputs, extraOutputs = [] } = registered[name];
    const context = new functions.InvocationContext({
      functionName: name,
      triggerMetadata,
      options: { extraInputs },
      logHandler: (level, line) => (level === 'error' ? errors : logs).push(line),
    });
    const result = await handler(input, context);
    const sent = extraOutputs.flatMap((binding) => context.extraOutputs.get(binding) ?? []);
    outputs.push(...JSON.parse(JSON.stringify(sent)));
    return result;
  }
  /** As the host does, it picks a function by method and route, and takes a host key or a key of that function. */
  async function send(method, address, { headers = {}, body = undefined } = {}) {
    const url = new URL(address, 'http://127.0.0.1');
    const fitting = Object.entries(registered).flatMap(([name, { methods, route }]) => {
      const params = methods?.includes(method) && routeValues(`api/${route}`, url.pathname.slice(1));
      return params ? [{ name, params }] : [];
    });
    // Versions of the host differ in which one they take.
    if (fitting.length > 1) throw new Error(`Several functions fit ${method} ${url.pathname}.`);
    if (fitting.length === 0) return { status: 404 };
    const [{ name, params }] = fitting;
    const key = headers['x-functions-key'] ?? url.searchParams.get('code');
    if (registered[name].authLevel !== 'anonymous' && ![HOST_KEY, functionKey(name)].includes(key))
      return { status: 401 };
    const request = { method, url: url.href, headers, params, body: body ? { string: body } : undefined };
    return invoke(name, new functions.HttpRequest(request));
  }
  /** Calls a route, such as `POST pipelines/p/run`, with the host key. */
  async function http(route, body?) {
    const [method, path] = route.split(' ');
    const reply = await send(method, `/api/${path}`, { headers: { 'x-functions-key': HOST_KEY }, body });
    return [reply.status, reply.body && JSON.parse(reply.body)];
  }
  async function listen() {
    const server = createServer(async (request, response) => {
      const reply = await send(request.method, request.url, { headers: request.headers, body: await textOf(request) });
      response.writeHead(reply.status, reply.headers).end(reply.body);
    });
    await once(server.listen(0, '127.0.0.1'), 'listening');
    return { url: `http://127.0.0.1:${server.address().port}`, close: () => server.close().closeAllConnections() };
  }
  return { registered, invoke, send, http, listen, logs, errors, outputs };
}

/**
 * The routes as functions. The host checks keys by function: a host key opens all, and a function's key only that one.
 * So one function answers every GET, and its key is the viewer's. Each POST is a function of its own.
 */
import type { HttpRequest } from '@azure/functions';
import type { Reply } from '../web/reply.js';
import { NO_SUCH_ROUTE, routesAt, type Route } from '../web/route.js';
import { answer, ROUTES } from '../web/routes.js';
import type { Context, Host } from './host.js';
import { signsUsersIn } from '../runtime/settings.js';
import { VIEWER_FUNCTION } from '../runtime/viewer-function.js';

export function registerRoutes(host: Host): void {
  const { app } = host.libraries;

  // App Service authentication sets the header, and drops a caller's own. While it is off, anyone could send one.
  const signsIn = signsUsersIn(host.runtime.setting);

  async function respond(
    route: Route,
    name: string,
    { url, body, headers }: HttpRequest,
    context: Context,
  ): Promise<Reply> {
    const user = (signsIn && headers.get('x-ms-client-principal-name')) || undefined;
    const request = { url: new URL(url), name, body, user, handOver: host.handOver(context) };
    const reply = await host.within(context, () => answer(route, host.runtime, request));
    if (reply.status === 500) context.error(reply.body);
    return reply;
  }

  const reading = ROUTES.filter(({ method }) => method === 'GET');
  const areas = new Set(reading.map(({ path }) => path.split('/')[0]));
  app.http(VIEWER_FUNCTION, {
    methods: ['GET'],
    // The host may take the first route that fits, not the best, so a bare catch-all could hide an app's own functions.
    route: `{area:regex(^(${[...areas].join('|')})$)}/{*rest}`,
    authLevel: 'function',
    // It reads the status of jobs. It has no output to the queue, where a message starts a pass.
    extraInputs: host.bindings.extraInputs,
    handler(request, context) {
      const [found] = routesAt(reading, `${request.params.area}/${request.params.rest ?? ''}`);
      return found ? respond(found.route, found.name, request, context) : NO_SUCH_ROUTE;
    },
  });

  for (const route of ROUTES.filter((each) => !reading.includes(each))) {
    app.http(route.id, {
      methods: [route.method],
      route: route.path,
      authLevel: 'function',
      ...host.bindings,
      handler: (request, context) => respond(route, request.params.name ?? '', request, context),
    });
  }
}

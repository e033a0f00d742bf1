import { answer, JOB_ROUTE, ROUTES } from '../web/routes.js';
import type { Task } from '../pass/shards/tasks.js';
import type { RuntimeOptions } from '../runtime/create-runtime.js';
import { announcementOf, NO_HINTS, readHints } from './events.js';
import { Host, type Context, type Libraries } from './host.js';
import { registerAnnouncements, registerDataHubs } from './hub-triggers.js';
import { ACTIVITY, ORCHESTRATOR, rebuildOrchestrator } from './scale-out.js';

/** Registers every trigger. It reads only the pipeline files, since the host allows an app only 30 s to start. */
export function registerFunctions(libraries: Libraries, options: Omit<RuntimeOptions, 'log'> = {}): void {
  const { app, durable } = libraries;
  const host = new Host(libraries, options);
  const { runtime, bindings } = host;

  app.timer('timer', {
    schedule: host.setting('TIMER_SCHEDULE') ?? '0 */15 * * * *',
    ...bindings,
    handler: (_timer, context) => host.passes(context, 'all', host.problems),
  });
  app.storageQueue('commitQueue', {
    ...host.queue,
    ...bindings,
    handler: async (message, context) => host.passes(context, [readHints(message)]),
  });
  registerBlobTriggers(host);
  registerDataHubs(host);

  for (const route of durable ? [...ROUTES, JOB_ROUTE] : ROUTES) {
    app.http(route.id, {
      methods: [route.method],
      route: route.path,
      authLevel: 'function',
      ...bindings,
      async handler({ url, params, body }, context) {
        const request = { url: new URL(url), name: params.name ?? '', body, handOver: host.handOver(context) };
        const reply = await host.within(context, () => answer(route, runtime, request));
        if (reply.status === 500) context.error(reply.body);
        return reply;
      },
    });
  }

  durable?.app.orchestration(ORCHESTRATOR, rebuildOrchestrator(durable));
  durable?.app.activity(ACTIVITY, {
    handler: (task: Task, context: Context) =>
      host.within(context, async () => (await import('../pass/shards/tasks.js')).runTask(runtime, task)),
  });
}

function registerBlobTriggers(host: Host): void {
  const { app } = host.libraries;
  const trigger = {
    source: 'EventGrid',
    connection: host.setting('COMMIT_CONNECTION') ?? 'AzureWebJobsStorage',
    ...host.bindings,
  } as const;
  const runPasses = (_blob: unknown, context: Context): Promise<void> =>
    host.passes(context, [{ ...NO_HINTS, blobUrls: [String(context.triggerMetadata?.uri)] }]);

  const commits = host.setting('COMMIT_CONTAINER');
  if (commits)
    app.storageBlob('commitBlob', {
      ...trigger,
      path: `${commits}/{table}/_delta_log/{version}.json`,
      handler: runPasses,
    });

  const hub = registerAnnouncements(host);
  const landing = host.setting('LANDING_CONTAINER');
  if (!landing) return;
  app.storageBlob('landingBlob', {
    ...trigger,
    path: `${landing}/{name}`,
    extraOutputs: hub ? [hub] : trigger.extraOutputs,
    handler: hub
      ? async (blob, context) => context.extraOutputs.set(hub, announcementOf(blob, context.triggerMetadata))
      : runPasses,
  });
}

import type * as functions from '@azure/functions';
import { AsyncLocalStorage } from 'node:async_hooks';
import { answer, ROUTES } from '../http/routes.js';
import { createRuntime, type RuntimeOptions } from '../runtime/create-runtime.js';
import { readQueueMessage, type QueueWork } from './events.js';
import { runPasses } from './passes.js';

type Context = functions.InvocationContext;

/** Registers every trigger. It does no I/O, since the host allows an app only 30 s to start. */
export function registerFunctions(
  { app, output }: Pick<typeof functions, 'app' | 'output'>,
  options: Omit<RuntimeOptions, 'log'>,
): void {
  // One runtime keeps secrets cached between invocations, and each invocation still gets its own log lines.
  const invocation = new AsyncLocalStorage<Context>();
  const info = (message: string): void => invocation.getStore()?.log(message);
  const runtime = createRuntime({
    ...options,
    log: { info, progress: () => undefined, record: (fields) => info(JSON.stringify(fields)) },
  });

  const queue = { queueName: runtime.setting('COMMIT_QUEUE') ?? 'delta-commits', connection: 'AzureWebJobsStorage' };
  const backlog = output.storageQueue(queue);
  const extraOutputs = [backlog];
  const handOver =
    (context: Context) =>
    (pipeline: string): void => {
      context.extraOutputs.set(backlog, [...((context.extraOutputs.get(backlog) ?? []) as object[]), { pipeline }]);
    };
  const passes = (context: Context, work: QueueWork | 'all'): Promise<void> =>
    invocation.run(context, () => runPasses(runtime, work, handOver(context)));

  app.timer('timer', {
    schedule: runtime.setting('TIMER_SCHEDULE') ?? '0 */15 * * * *',
    extraOutputs,
    handler: (_timer, context) => passes(context, 'all'),
  });

  app.storageQueue('commitQueue', {
    ...queue,
    extraOutputs,
    handler: async (message, context) => passes(context, readQueueMessage(message)),
  });

  const container = runtime.setting('COMMIT_CONTAINER');
  if (container) {
    app.storageBlob('commitBlob', {
      path: `${container}/{table}/_delta_log/{version}.json`,
      source: 'EventGrid',
      connection: runtime.setting('COMMIT_CONNECTION') ?? 'AzureWebJobsStorage',
      extraOutputs,
      handler: (_blob, context) => passes(context, { pipelines: [], blobUrls: [String(context.triggerMetadata?.uri)] }),
    });
  }

  for (const route of ROUTES) {
    app.http(route.id, {
      methods: [route.method],
      route: route.path,
      authLevel: 'function',
      extraOutputs,
      async handler({ url, params, body }, context) {
        const reply = await invocation.run(context, () =>
          answer(route, runtime, { url: new URL(url), name: params.name ?? '', body, handOver: handOver(context) }),
        );
        if (reply.status === 500) context.error(reply.body);
        return reply;
      },
    });
  }
}

import { loadLineage } from '../definition/lineage/lineage.js';
import type { Task } from '../pass/jobs/phases.js';
import type { RuntimeOptions } from '../runtime/create-runtime.js';
import { registerBlobTriggers } from './blob-triggers.js';
import { readHints } from './hints.js';
import { Host, type Context, type Libraries } from './host.js';
import { registerRoutes } from './http-triggers.js';
import { registerDataHubs } from './hub-triggers.js';
import { ACTIVITY, ORCHESTRATOR, rebuildOrchestrator } from './scale-out.js';

/** Registers every trigger. It reads only the pipeline files, since the host allows an app only 30 s to start. */
export function registerFunctions(libraries: Libraries, options: Omit<RuntimeOptions, 'log'> = {}): void {
  const { app, durable } = libraries;
  const host = new Host(libraries, options);
  const { runtime, bindings } = host;

  app.timer('timer', {
    schedule: host.setting('TIMER_SCHEDULE') ?? '0 */15 * * * *',
    ...bindings,
    handler: (_timer, context) => host.tick(context),
  });
  app.storageQueue('commitQueue', {
    ...host.queue,
    ...bindings,
    handler(message, context) {
      const origin = `Message ${String(context.triggerMetadata?.id ?? '?')} of ${host.queue.queueName}`;
      return host.react(context, readHints(message, origin));
    },
  });
  registerBlobTriggers(host);
  registerDataHubs(host);
  registerRoutes(host);

  // Read here so that a malformed value is reported and ignored, instead of failing every pass.
  if (durable) host.setting('SCALE_OUT_SHARDS');
  durable?.app.orchestration(ORCHESTRATOR, rebuildOrchestrator(durable));
  durable?.app.activity(ACTIVITY, {
    extraOutputs: bindings.extraOutputs,
    handler: (task: Task, context: Context) =>
      host.within(context, async () => {
        const result = await (await import('../pass/jobs/tasks.js')).runTask(runtime, task);
        if (result.report) await startFollowers(host, context, task.job.pipeline);
        return result;
      }),
  });
}

/** After a job has published. The message names the job's own pipeline, whose pass knows whether other jobs are still running. */
async function startFollowers(host: Host, context: Context, pipeline: string): Promise<void> {
  const { lineage, named } = await loadLineage(host.runtime, [pipeline]);
  if (named.some((each) => lineage.followersOf(each).length > 0)) host.handOver(context).enqueue({ pipeline });
}

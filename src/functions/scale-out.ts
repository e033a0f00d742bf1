import type { InvocationContext } from '@azure/functions';
import type * as durable from 'durable-functions';
import { messageOf } from '../errors.js';
import type { Jobs, JobStatus } from '../pass/jobs/hand-over.js';
import type { Job } from '../pass/options.js';
import { phasesOf, type Failure, type Task } from '../pass/jobs/phases.js';
import type { TaskResult } from '../pass/jobs/tasks.js';

export type Durable = Pick<typeof durable, 'app' | 'input' | 'getClient' | 'RetryOptions'>;

export const ORCHESTRATOR = 'rebuild';
export const ACTIVITY = 'rebuildTask';

/** With the waits below, about an hour: long enough for another job to publish. */
const MAX_ATTEMPTS = 16;

export function rebuildOrchestrator({ RetryOptions }: Pick<Durable, 'RetryOptions'>): durable.OrchestrationHandler {
  const retries = Object.assign(new RetryOptions(10_000, MAX_ATTEMPTS), {
    backoffCoefficient: 2,
    maxRetryIntervalInMilliseconds: 300_000,
  });
  return function* ({ df }) {
    let job = df.getInput<Job>();
    const call = (task: Task): durable.Task => df.callActivityWithRetry(ACTIVITY, retries, task);
    let results: TaskResult[] = [];
    let failure: Failure | undefined;
    try {
      results = (yield df.Task.all([call({ job, kind: 'pin' })])) as TaskResult[];
      job = results[0]?.job ?? job;
      failure = results[0]?.failure;
      for (const tasks of failure ? [] : phasesOf(job)) {
        results = (yield df.Task.all(tasks.map(call))) as TaskResult[];
        failure = results.find((result) => result.failure)?.failure;
        if (failure) break;
      }
    } catch (error) {
      failure = { error: messageOf(error) };
    }
    yield call({ job, kind: 'finish', failure });
    if (failure) throw new Error(failure.error);
    return results[0]?.report;
  };
}

export function jobsOf({ getClient }: Durable, context: InvocationContext): Jobs {
  async function status(id: string): Promise<JobStatus | undefined> {
    const found = await getClient(context)
      .getStatus(id)
      .catch((error: unknown) => (/HTTP 404/.test(messageOf(error)) ? undefined : Promise.reject(error)));
    if (!found) return undefined;
    const isOver = ['Failed', 'Terminated', 'Canceled'].includes(found.runtimeStatus);
    return {
      id,
      status: found.runtimeStatus === 'Completed' ? 'done' : isOver ? 'failed' : 'running',
      outcome: found.output ?? null,
    };
  }
  const isRunning = async ({ id }: Job): Promise<boolean> => (await status(id))?.status === 'running';

  return {
    status,
    async start(job) {
      if (await isRunning(job)) return;
      await getClient(context)
        .startNew(ORCHESTRATOR, { instanceId: job.id, input: job })
        // Another trigger may have started it in the same moment.
        .catch(async (error: unknown) => (await isRunning(job)) || Promise.reject(error));
    },
  };
}

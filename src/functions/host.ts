import type * as functions from '@azure/functions';
import { AsyncLocalStorage } from 'node:async_hooks';
import { messageOf } from '../errors.js';
import { createRuntime, type RuntimeOptions } from '../runtime/create-runtime.js';
import type { Runtime } from '../runtime/runtime.js';
import { checkedSetting, type SettingName } from '../runtime/settings.js';
import type { Hints } from './events.js';
import { runPasses, type HandOver } from './passes.js';
import { jobsOf, type Durable } from './scale-out.js';

/** Enough for a commit a minute. */
const KEEP_CONNECTIONS_MS = 90_000;

export type Context = functions.InvocationContext;

/** `@azure/functions`, and `durable-functions` for an app that scales out. */
export type Libraries = Pick<typeof functions, 'app' | 'output'> & { durable?: Durable };

/** What the triggers share. One runtime keeps secrets cached between invocations, and each still gets its own log lines. */
export class Host {
  readonly runtime: Runtime;
  /** Wrong settings, which must not keep other functions from loading. The timer reports them. */
  readonly problems: string[] = [];
  readonly queue: { queueName: string; connection: string };
  /** For every trigger that runs passes. */
  readonly bindings: { extraInputs: functions.FunctionInput[]; extraOutputs: functions.FunctionOutput[] };
  private readonly backlog: functions.StorageQueueOutput;
  private readonly invocation = new AsyncLocalStorage<Context>();

  constructor(
    readonly libraries: Libraries,
    options: Omit<RuntimeOptions, 'log'>,
  ) {
    const info = (message: string): void => this.invocation.getStore()?.log(message);
    this.runtime = createRuntime({
      keepConnectionsMs: KEEP_CONNECTIONS_MS,
      ...options,
      log: { info, progress: () => undefined, record: (fields) => info(JSON.stringify(fields)) },
    });
    this.queue = { queueName: this.setting('COMMIT_QUEUE') ?? 'delta-commits', connection: 'AzureWebJobsStorage' };
    this.backlog = libraries.output.storageQueue(this.queue);
    this.bindings = {
      extraInputs: libraries.durable ? [libraries.durable.input.durableClient()] : [],
      extraOutputs: [this.backlog],
    };
  }

  /** Undefined also for a malformed value. */
  setting(name: SettingName): string | undefined {
    try {
      return checkedSetting(this.runtime.setting, name);
    } catch (error) {
      this.problems.push(messageOf(error));
      return undefined;
    }
  }

  within<T>(context: Context, work: () => Promise<T>): Promise<T> {
    return this.invocation.run(context, work);
  }

  handOver(context: Context): HandOver {
    const { backlog, libraries } = this;
    return {
      backlog: (pipeline) =>
        context.extraOutputs.set(backlog, [...((context.extraOutputs.get(backlog) ?? []) as object[]), { pipeline }]),
      jobs: libraries.durable && jobsOf(libraries.durable, context),
    };
  }

  passes(context: Context, hints: Hints[] | 'all', problems?: string[]): Promise<void> {
    return this.within(context, () => runPasses(this.runtime, hints, this.handOver(context), problems));
  }
}

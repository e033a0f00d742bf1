import type * as functions from '@azure/functions';
import { AsyncLocalStorage } from 'node:async_hooks';
import { Timer } from '../delivery/timer.js';
import { ContextualizerError, messageOf } from '../errors.js';
import { createRuntime, type RuntimeOptions } from '../runtime/create-runtime.js';
import type { Runtime } from '../runtime/runtime.js';
import { checkedSetting, type SettingName } from '../runtime/settings.js';
import { AppliedCommits } from './applied-commits.js';
import type { HandOver } from '../pass/jobs/hand-over.js';
import type { Hints } from './hints.js';
import { Passes, type Failure } from './passes.js';
import type { PassRequest } from '../pass/jobs/run-options.js';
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
  private readonly queueOutput: functions.StorageQueueOutput;
  private readonly invocation = new AsyncLocalStorage<Context>();
  private readonly applied = new AppliedCommits();
  private readonly timer: Timer;
  private readonly malformed = new Set<string>();

  constructor(
    readonly libraries: Libraries,
    options: Omit<RuntimeOptions, 'log'>,
  ) {
    const info = (message: string): void => this.invocation.getStore()?.log(message);
    const runtime = createRuntime({
      keepConnectionsMs: KEEP_CONNECTIONS_MS,
      ...options,
      log: { info, progress: () => undefined, record: (fields) => info(JSON.stringify(fields)) },
    });
    this.runtime = { ...runtime, setting: (name) => (this.malformed.has(name) ? undefined : runtime.setting(name)) };
    this.timer = new Timer(this.runtime);
    this.queue = { queueName: this.setting('COMMIT_QUEUE') ?? 'delta-commits', connection: 'AzureWebJobsStorage' };
    this.queueOutput = libraries.output.storageQueue(this.queue);
    this.bindings = {
      extraInputs: libraries.durable ? [libraries.durable.input.durableClient()] : [],
      extraOutputs: [this.queueOutput],
    };
  }

  /** A malformed value is noted as a problem, and from then on the whole app takes the setting to be unset. */
  setting(name: SettingName): string | undefined {
    try {
      return checkedSetting(this.runtime.setting, name);
    } catch (error) {
      this.problems.push(messageOf(error));
      this.malformed.add(name);
      return undefined;
    }
  }

  within<T>(context: Context, work: () => Promise<T>): Promise<T> {
    return this.invocation.run(context, work);
  }

  handOver(context: Context): HandOver {
    const { durable } = this.libraries;
    return {
      enqueue: (request) => context.extraOutputs.set(this.queueOutput, [...this.enqueued(context), request]),
      jobs: durable && jobsOf(durable, context),
    };
  }

  /** Runs every pipeline, and sends what is due. Anything wrong fails the invocation, once the rest is done. */
  async tick(context: Context): Promise<void> {
    const failures = await this.passes(context, (passes) => passes.runAll(this.timer));
    this.fail(context, [...this.problems.map((message) => ({ message })), ...failures]);
  }

  /** Runs the pipelines that the hints concern. Only what another try might mend fails the invocation. */
  async react(context: Context, hints: Hints): Promise<void> {
    const failures = await this.passes(context, (passes) => passes.runConcerned(hints));
    for (const { message, request } of failures) if (!request) context.error(this.runtime.redact(message));
    this.fail(
      context,
      failures.filter(({ request }) => request),
    );
  }

  private passes(context: Context, run: (passes: Passes) => Promise<Failure[]>): Promise<Failure[]> {
    return this.within(context, () => run(new Passes(this.runtime, this.handOver(context), this.applied)));
  }

  /**
   * The host drops the queue messages of an invocation that throws. So one that has handed work over only logs its
   * failures, and gives each pass that should be tried again a message of its own.
   */
  private fail(context: Context, failures: Failure[]): void {
    if (failures.length === 0) return;
    const text = this.runtime.redact(failures.map(({ message }) => message).join('\n'));
    if (this.enqueued(context).length === 0) throw new ContextualizerError(text);
    context.error(text);
    for (const { request } of failures) if (request) this.handOver(context).enqueue(request);
  }

  private enqueued(context: Context): PassRequest[] {
    return (context.extraOutputs.get(this.queueOutput) ?? []) as PassRequest[];
  }
}

import { loadPipeline } from '../../definition/load.js';
import type { Pipeline } from '../../definition/pipeline.js';
import { ContextualizerError } from '../../errors.js';
import { shownError } from '../../plain-words.js';
import type { Runtime } from '../../runtime/runtime.js';
import { checkedSetting } from '../../runtime/settings.js';
import type { Storage } from '../../storage/storage.js';
import { openTarget } from '../open-target.js';
import type { Job, PassOptions } from '../options.js';
import { isAboutData, runPass } from '../pass.js';
import { stepOfJob } from '../plan/plan.js';
import { failedReport, type PassReport } from '../report.js';
import { runHistoryOf, withSession, type Session } from '../session.js';
import { changeInput, findRange, snapshotInput } from '../step/read.js';
import { writerOf } from '../step/store.js';
import { transformRows } from '../step/transform-rows.js';
import { clearWorkArea, openWorkArea } from '../upkeep/work-areas.js';
import { BuiltShards } from './built-shards.js';
import { jobToPublish } from './job.js';
import type { Failure, Task } from './phases.js';
import { WorkArea } from './work-area.js';

const DEFAULT_SCALE_OUT_SHARDS = 4;

/** A task throws only what is worth trying again. */
export interface TaskResult {
  job?: Job;
  report?: PassReport;
  failure?: Failure;
}

/** The options of a pass that leaves large work to jobs. */
export function scaleOutOptions(runtime: Runtime): Pick<PassOptions, 'scaleOut'> {
  return {
    scaleOut: { aboveShards: Number(checkedSetting(runtime.setting, 'SCALE_OUT_SHARDS') ?? DEFAULT_SCALE_OUT_SHARDS) },
  };
}

export async function runTask(runtime: Runtime, task: Task): Promise<TaskResult> {
  try {
    return await perform(runtime, task, await openWorkArea(runtime, task.job.id));
  } catch (error) {
    const message = shownError(runtime, error);
    if (error instanceof ContextualizerError && !error.retryable)
      return { failure: { error: message, dataError: isAboutData(error) } };
    throw new ContextualizerError(message, { retryable: true });
  }
}

async function perform(runtime: Runtime, task: Task, area: Storage): Promise<TaskResult> {
  const { job } = task;
  if (task.kind === 'pin') {
    // An earlier attempt's version stands, so that its finished shards count.
    await area.put('job.json', Buffer.from(JSON.stringify(job)));
    const pinned = JSON.parse((await area.read('job.json')).toString()) as Job;
    return { job: { ...pinned, replaces: job.replaces, allowLoss: job.allowLoss } };
  }
  if (task.kind === 'finish' && (!task.failure || task.failure.dataError)) await clearWorkArea(area);
  const pipeline = await loadPipeline(runtime, job.pipeline);
  if (task.kind === 'finish') return task.failure ? recordFailure(runtime, pipeline, task.failure) : {};
  if (task.kind !== 'publish') {
    await withSession(runtime, pipeline, (session) =>
      session.workspace.scope(() => workOnShards(session, task, area)),
    ).catch((error: unknown) => {
      // The publishing pass meets the same rows, and can look for a later commit that corrects them.
      if (!job.changes || !isAboutData(error)) throw error;
    });
    return {};
  }

  const report = await runPass(runtime, pipeline, {
    ...scaleOutOptions(runtime),
    publish: { job, area },
    skipsCollect: true,
  });
  if (report.status === 'busy')
    throw new ContextualizerError(`Another pass of ${pipeline.name} holds the lock.`, { retryable: true });
  return report.error ? { failure: { error: report.error, dataError: report.dataError } } : { report };
}

async function workOnShards(session: Session, task: Task, area: Storage): Promise<void> {
  const { job } = task;
  const definition = session.pipeline.targets[job.target];
  const context = definition && (await openTarget(session, definition, { publish: { job, area } }));
  const end = await session.source.table.at(job.version);
  // The pipeline or its target has moved on, and `publish` will see that too.
  if (!context || !jobToPublish(context, end)) return;
  // Rows that are not in the snapshot are left to the publishing pass.
  const step = stepOfJob({ ...job, replaces: false }, end.version);
  const range = await findRange(context, step, end);
  const input = await (step.action === 'load' ? snapshotInput(context, end) : changeInput(context, range));
  if (input.shardCount === 1) return;
  const change = await transformRows(context, step, input);
  if (!change?.shards.shared) return;
  const { shared } = change.shards;
  if (!('shard' in task)) return shared.compare();
  if (task.kind !== 'build') return shared[task.kind]?.(task.shard);
  await new BuiltShards(context, change.stages, WorkArea.of(context.workspace, area)).build(
    task.shard,
    () => shared.compute(task.shard),
    async (shard) => {
      await change.stages.writer.prepare();
      return (await writerOf(change)).add(shard);
    },
  );
}

/** So that `status`, the page and the alerts show it. */
async function recordFailure(runtime: Runtime, pipeline: Pipeline, { error }: Failure): Promise<TaskResult> {
  const report = failedReport(pipeline.name, error);
  runtime.log.record({ event: 'contextualizer.pass', ...report });
  await withSession(runtime, pipeline, (session) =>
    runHistoryOf(session).record({
      ...report,
      startedAt: new Date(runtime.now()).toISOString(),
    }),
  );
  return {};
}

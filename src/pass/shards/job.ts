import { version as duckVersion } from '@duckdb/node-api';
import { definitionHash } from '../../definition/definition-hash.js';
import type { TableVersion } from '../../delta/reader.js';
import { idOf } from '../../digest.js';
import type { Work } from '../../targets/modes/steps.js';
import type { StepContext } from '../open-target.js';
import type { Job, PassOptions } from '../options.js';

/** Raise it when the files of a work area change, so that a job does not take up those of an earlier release. */
const WORK_AREA_FORMAT = 2;

/** DuckDB's version counts, since its hash function may change. */
export function jobId({ pipeline, mode, state, position }: StepContext, { tableId }: TableVersion): string {
  const work = [state.id, tableId, definitionHash(pipeline, mode.name), position?.publishedJob];
  return idOf(JSON.stringify([...work, duckVersion(), WORK_AREA_FORMAT]));
}

/** The job that this pass publishes, unless it has been published, or the pipeline or source has changed since. */
export function jobToPublish(context: StepContext, version: TableVersion): PassOptions['publish'] {
  const { publish } = context.options;
  return publish?.job.id === jobId(context, version) ? publish : undefined;
}

/** The job to which a load is left, if it has more shards than its plan allows. */
export function jobFor(context: StepContext, step: Work, end: TableVersion, shards: number): Job | undefined {
  const { pipeline, definition, options } = context;
  if (step.action !== 'load' || shards <= (step.maxShards ?? Infinity)) return undefined;
  return {
    id: jobId(context, end),
    pipeline: pipeline.name,
    target: pipeline.targets.indexOf(definition),
    version: end.version,
    shards,
    shardBytes: options.shardBytes,
    replaces: step.replaces,
    allowLoss: options.allowLoss,
  };
}

import { version as duckVersion } from '@duckdb/node-api';
import { definitionHash } from '../../definition/definition-hash.js';
import type { TableVersion } from '../../delta/reader.js';
import { idOf } from '../../digest.js';
import type { StepContext } from '../open-target.js';
import type { Job, PassOptions } from '../options.js';

/** Raise it when the files of a work area change, so that a job does not take up those of an earlier release. */
const WORK_AREA_FORMAT = 5;

/** DuckDB's version counts, since its hash function may change. Changes are worked out for one state of the target. */
export function jobId(context: StepContext, { tableId }: TableVersion, { changes }: Pick<Job, 'changes'>): string {
  const { pipeline, definition, state, position, ownership } = context;
  const work = [state.id, tableId, definitionHash(pipeline, definition), position?.publishedJob];
  const basis = changes ? [position?.version, ownership.watermark?.updatedMs] : [];
  return idOf(JSON.stringify([...work, ...basis, duckVersion(), WORK_AREA_FORMAT]));
}

/** The job that this pass publishes, unless it has been published, or the pipeline or source has changed since. */
export function jobToPublish(context: StepContext, version: TableVersion): PassOptions['publish'] {
  const { publish } = context.options;
  return publish && publish.job.id === jobId(context, version, publish.job) ? publish : undefined;
}

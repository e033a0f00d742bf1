import { version as duckVersion } from '@duckdb/node-api';
import { idOf } from '../../digest.js';
import type { TableVersion } from '../../delta/reader.js';
import { ContextualizerError } from '../../errors.js';
import type { PassOptions } from '../report.js';
import { definitionHash } from '../step.js';
import type { TargetContext } from '../target-context.js';

/** A first load or rebuild that is spread over many instances. */
export interface Job {
  /** The same for every attempt at the same work, whatever the source's version. */
  id: string;
  pipeline: string;
  /** The target's index in the pipeline file. */
  target: number;
  version: number;
  shards: number;
  shardBytes: number | undefined;
  replaces: boolean;
}

/** Ends a target's part in a pass, with the job that will do it. */
export class TooLargeError extends ContextualizerError {
  constructor(readonly job: Job) {
    super(`The work has ${job.shards} shards, and is left to many instances.`);
  }
}

/** DuckDB's hash function may differ between its versions. */
export function jobId({ pipeline, definition, state, position }: TargetContext, { tableId }: TableVersion): string {
  const identity = [state.id, tableId, definitionHash(pipeline, definition), position?.publishedJob, duckVersion()];
  return idOf(JSON.stringify(identity));
}

/** The job that this pass publishes, unless it has been published, or the pipeline or source has changed since. */
export function dueJob(context: TargetContext, version: TableVersion): PassOptions['publish'] {
  const { publish } = context.options;
  return publish?.job.id === jobId(context, version) ? publish : undefined;
}

/** @throws TooLargeError */
export function requireWithinReach(context: TargetContext, end: TableVersion, shards: number, replaces: boolean): void {
  const { pipeline, definition, options, position } = context;
  const { scaleOut, shardBytes, dryRun } = options;
  if (!scaleOut || dryRun || shards <= scaleOut.aboveShards) return;
  // Passes go on while a job runs, and history cannot go back to the job's version.
  if (definition.mode === 'history' && position) return;
  const id = jobId(context, end);
  const target = pipeline.targets.indexOf(definition);
  throw new TooLargeError({ id, pipeline: pipeline.name, target, version: end.version, shards, shardBytes, replaces });
}

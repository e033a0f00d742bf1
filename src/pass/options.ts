import type { UpdateOptions } from '../sources/source.js';
import type { Storage } from '../storage/storage.js';
import type { StepLimits } from './plan/steps.js';

export interface PassOptions extends UpdateOptions {
  fromVersion?: number;
  /** In a dry run: how many changed rows of each target to report. */
  show?: number;
  /** Limits the pass to the target with this table or URL. */
  target?: string;
  /** Bounds each committed step of a backlog. */
  step?: StepLimits;
  /** Bounds the files of each shard. */
  shardBytes?: number;
  /** Bounds the decoded rows of each shard. By default it follows the memory. */
  shardMemoryBytes?: number;
  /** A step with more shards is not done, but reported under `jobs`. */
  scaleOut?: { aboveShards: number };
  /** Finishes a job, from the shards in its work area. */
  publish?: { job: Job; area: Storage };
}

/** A step that is spread over many instances. */
export interface Job {
  /** The same for every attempt at the same work, whatever the source's version. */
  id: string;
  pipeline: string;
  /** The target's index in the pipeline file. */
  target: number;
  version: number;
  shards: number;
  shardBytes: number | undefined;
  shardMemoryBytes?: number;
  /** Unset for a first load or rebuild. Otherwise it applies the commits from `from` on, if any, and reads `parts` parts. */
  changes?: { from: number; parts: number };
  replaces: boolean;
  allowLoss?: boolean;
}

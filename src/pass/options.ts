import type { UpdateOptions } from '../sources/source.js';
import type { Storage } from '../storage/storage.js';
import type { StepLimits } from '../targets/modes/steps.js';

export interface PassOptions extends UpdateOptions {
  fromVersion?: number;
  /** Limits the pass to the target with this table or URL. */
  target?: string;
  /** Bounds each committed step of a backlog. */
  step?: StepLimits;
  /** Bounds each shard of a first load or rebuild. */
  shardBytes?: number;
  /** A first load or rebuild with more shards is not done, but reported under `jobs`. */
  scaleOut?: { aboveShards: number };
  /** Finishes a job, from the shards in its work area. */
  publish?: { job: Job; area: Storage };
}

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
  allowLoss?: boolean;
}

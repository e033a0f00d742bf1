import type { TableVersion } from '../../../delta/reader.js';
import type { InvalidRows } from '../../../transform/invalid-rows.js';
import type { Relation } from '../../../workspace/relation.js';
import type { Counts } from '../../../table/table.js';
import type { StepContext } from '../../open-target.js';
import type { Session } from '../../session.js';
import type { RowCounts } from '../../report.js';
import type { Admitted, Stages } from '../stages.js';
import type { CommitBatch } from '../commit-batch.js';

/** A shard's rows, ready for the target. Rows and keys are in its names and types. All the rows of a key are in one shard. */
export interface Shard extends Admitted {
  /** The rows without a key, if they are to be replaced. */
  keyless?: InvalidRows;
  /** For a snapshot: no key has several rows. */
  hasUniqueKeys?: boolean;
  /** For changes by key: every key that it touches, and among them those that only the graph has changed. */
  keys?: Relation;
  repairs?: Relation;
  touched?: TouchedKeys;
  /** The `key_id`s whose entries in the state go. */
  staleEntries?: Relation;
  /** For a mode that keeps each of several commits. */
  batch?: CommitBatch;
  /** For appended rows: the source rows that they were made from. */
  sourceRows?: Relation;
  /** Set if another process has written the files. `rows` then has only the key and the context. */
  draft?: {
    /** Takes the place of writing. */
    adopt(): Partial<Counts>;
    /** Fetches the rows whole. */
    rows(): Promise<Relation>;
  };
}

/** What is known of a shard's `keys`, as plain data. */
interface TouchedKeys {
  /** There are at most this many. */
  count: number;
  hasSourceChanges: boolean;
  repairedRows: number;
  /** No repaired key gains or loses a row. */
  repairsKeepRows: boolean;
}

/** Shards that another process can build, each by itself. */
export interface SharedWork {
  /** Looks at the keys of one part of the source. */
  survey(part: number): Promise<void>;
  /** Does whatever of the survey is not done, and draws the conclusion. */
  compare(): Promise<void>;
  /** Leaves a part's rows where the shards that need them can find them. */
  split?(part: number): Promise<void>;
  /** Undefined if there turned out to be fewer shards. */
  compute(shard: number): Promise<Shard | undefined>;
}

export interface ShardSequence {
  /** Set if there are no others. */
  only?: Shard;
  /** A shard's rows last only until `take` returns. */
  forEach(take: (shard: Shard, isLast: boolean) => Promise<void>): Promise<void>;
  /** Undefined for a single shard. */
  shared?: SharedWork;
}

export function tellProgress({ runtime, pipeline }: Session, index: number, count: number): void {
  runtime.log.progress(`${pipeline.name}: shard ${index + 1} of ${count}`);
}

export function singleShard(only: Shard): ShardSequence {
  return { only, forEach: (take) => take(only, true) };
}

/** Writes shards to the table, one after the other. */
export interface ShardWriter {
  add(shard: Shard): Promise<Partial<Counts>>;
  finish?(): Promise<Partial<Counts>>;
}

/** A step's rows, worked out or ready to be. */
export interface Change {
  /** It stands for the whole source, replaces the rows of some keys, or adds rows. */
  kind: 'snapshot' | 'keys' | 'inserts';
  end: TableVersion;
  stages: Stages;
  shards: ShardSequence;
  /** The job that it publishes. */
  jobId?: string;
  /** Call it when the table is prepared. */
  startWriting(): Promise<ShardWriter>;
}

export interface Written {
  counts: RowCounts;
  hasKeysWithHiddenRows: boolean;
  sourceRows?: number;
}

export interface ChangeTimes {
  sourceMs: number;
  graphMs: number;
}

/**
 * When history takes a step's changes to have happened. The graph has no clock, so its changes date from now, unless
 * later commits are waiting: those must keep their own times.
 */
export async function changeTimes({ runtime, source, mode }: StepContext, version: number): Promise<ChangeTimes> {
  const nowMs = Math.floor(runtime.now());
  if (!mode.keepsHistory) return { sourceMs: nowMs, graphMs: nowMs };
  const sourceMs = (await source.table.commitTimeMs(version)) ?? nowMs;
  return { sourceMs, graphMs: (await source.table.hasCommitAfter(version)) ? sourceMs : nowMs };
}

/** What planning gives. All of it is plain data. */

export interface StepLimits {
  maxCommits: number;
  maxBytes: number;
}

/** Brings the target to the source's snapshot at a version. */
export interface LoadStep {
  action: 'load';
  version: number;
  /** Rows that are not in the snapshot go. A mode that writes by key always does so. */
  replaces: boolean;
}

/** Applies commits from `from` on: up to `to`, or as far as the limits allow. */
export interface ApplyStep {
  action: 'apply';
  from: number;
  to: number;
  limits?: StepLimits;
  /** Every commit's rows are stored with that commit's time. If that cannot be done in one step, the commits go one by one. */
  keepsEachCommit?: true;
}

/** Applies no commit. It repairs rows, and brings summaries and the stored definition up to date. */
interface RefreshStep {
  action: 'refresh';
  version: number;
}

/** What a table may hold that the source and the graph do not. */
export interface AtStake {
  /**
   * `own`: rows that are no loss while the source has their key.
   * `foreign`: rows that are a loss unless the step gives their key again.
   * `appended`: rows that are a loss unless the step gives each of them again, as it is.
   */
  rows: 'own' | 'foreign' | 'appended';
  /** The answers that must not change: those of `repair: false`, or all. */
  answers?: 'kept' | 'all';
  /** Where such rows come from, as a sentence. Unset if only answers are at stake. */
  origin?: string;
  /** Nothing hints at such rows, so they count only if the source shows that it never gave them. */
  needsProof?: true;
  /** The source's versions that the table's rows came from. What the source has changed since is followed. */
  heldVersions?: number[];
  /** How to lose nothing, as a sentence. */
  wayOut: string;
}

export type Work = (LoadStep | ApplyStep | RefreshStep) & {
  reason: string;
  /** The step is refused if it would lose any of this. */
  atStake?: AtStake;
  /** With more shards, the step is left to a job. */
  maxShards?: number;
  /** The table has this step's rows already, and only its state has to catch up. */
  stateOnly?: true;
  /** From this version on, the commits before the step's last have bad rows. Their other rows are stored first, commit by commit. */
  joinsFrom?: number;
  /** The report tells the reason, since the step mends or accepts something. */
  isNotable?: true;
};

/** Whether a failure comes from the call or pipeline file, or from the source's rows or files. */
export type Blame = 'usage' | 'data';

export type Step = Work | { action: 'none'; reason: string } | { action: 'refuse'; reason: string; blame?: Blame };

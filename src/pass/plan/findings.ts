/** What planning takes. All of it is plain data. */
import type { Damage, Drift } from '../../targets/target.js';
import type { Remedies } from './remedies.js';
import type { Blame, StepLimits, Work } from './steps.js';

/** A step that was tried and not stored. */
export interface Setback {
  step: Work;
  /**
   * `new columns`: a commit renames, drops or retypes a column, so the rows before it cannot be carried on.
   * `bad rows`: the rows or columns where the step ended cannot be stored. A later commit may correct them.
   * `unreadable`: a file or commit is gone or damaged.
   * `loss`: the guard stopped it.
   * `absent rows`: the default guard stopped it, for rows that a later version may bring back.
   * `irreplaceable`: it would have lost what is at stake.
   */
  cause: 'new columns' | 'bad rows' | 'unreadable' | 'loss' | 'absent rows' | 'irreplaceable';
  /** Where the step would have ended. */
  version: number;
  message: string;
  blame?: Blame;
}

export interface SourceVersion {
  version: number;
  tableId: string;
  columnIdentities: string[];
}

export interface Findings {
  target: string;
  remedies: Remedies;
  sourceUrl: string;
  latest: SourceVersion;
  /** Where the target stands. Undefined before its first step. */
  position?: SourceVersion & { partial?: boolean };
  /** Since the position, the source got a new id within the same log, as by `CREATE OR REPLACE`. */
  wasReplaced?: boolean;
  startingVersion?: number;
  /** The source's versions are deliveries that waited for the first pass. */
  hasEarlyDeliveries?: boolean;
  tableExists: boolean;
  holdsHistory?: boolean;
  /** The pipeline file has changed what is stored. */
  isEdited?: boolean;
  /** These two are looked for only when nothing else is due. */
  hasStaleSummary?: boolean;
  hasChangedAnswers?: boolean;
  drift?: Drift;
  damage?: Damage;
  /** Why the table belongs to another pipeline, with the remedy. */
  conflict?: string;
  /** Set if another app or database has written the table last. It completes "The table was written". */
  stranger?: string;
  /** The table has been written by appending, whatever its mode is now. */
  holdsAppendedRows?: boolean;
  /** The table may have retired rows, and the pipeline file no longer marks them in their column. */
  forsakesRetired?: boolean;
  /** The table has answers that `repair: false` has kept. */
  keepsAnswers?: boolean;
  /** The step takes the table from another pipeline, app or database. */
  takesTableOver?: boolean;
  /** The other pipelines that append to the table. */
  sharers?: string[];
  /** The job that this pass publishes. */
  job?: { version: number; replaces: boolean; changes?: { from: number } };
  options: {
    full?: boolean;
    fromVersion?: number;
    dryRun?: boolean;
    allowLoss?: boolean;
    namesTarget?: boolean;
    limits?: StepLimits;
    maxShards?: number;
  };
  /** The steps that were tried since the last one was stored, oldest first. */
  setbacks: Setback[];
  /** How many commits are worth a try in one step that keeps each of them. One unless it is given. */
  commitsPerStep?: number;
}

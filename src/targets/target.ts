import type { Database } from '../database/database.js';
import type { Pipeline } from '../definition/pipeline.js';
import type { TargetOutline } from '../definition/targets.js';
import type { Drafts } from '../delta/write/drafts.js';
import type { Connections } from '../runtime/connections.js';
import type { Position, PositionDetails } from '../state/position.js';
import type { StoredColumn, Table } from '../table/table.js';

export interface TargetContext extends Connections {
  pipeline: Pipeline;
}

/** A place that a pipeline writes. */
export interface Target extends TargetOutline {
  /** Holds the target's state and summaries. */
  database: Database;
  /** Spells the target in one way, for the id of its state. */
  identity: string[];
  /** Otherwise nested values become JSON. */
  keepsNested: boolean;
  /** Looks at the table as it is now, for one step. In a dry run, it stores nothing outside `database`. */
  open(position: Position | undefined, options: { dryRun?: boolean; full?: boolean }): Promise<TargetTable>;
}

/** A table's commit went through, and that of its state did not. */
export interface Drift {
  /** The source's version that the table holds, if it holds one. */
  heldVersion: number | undefined;
}

/** Something other than this pipeline has changed the table's rows. */
export interface Damage {
  /** Completes a sentence that begins with the table's name. */
  what: string;
  /** The table has no rows, but its state does not say whether it ever had any. */
  isUnproven?: boolean;
  /** A version of the table from before the damage. */
  soundVersion?: number;
}

export interface Inspection {
  drift?: Drift;
  damage?: Damage;
  /** A pass with another database has written the table last. */
  wasWrittenElsewhere?: boolean;
}

/** Tells one pipeline's writes to a table from all others. */
export interface Writing {
  stateName: string;
  sourceTableId: string;
}

export interface TableWriter extends Writing {
  updatedMs: number;
}

export interface TargetTable {
  rows: Table;
  /** Set if other processes can write files of `rows`, for one process to commit. */
  drafts?: Drafts;
  /** The pipeline as this table needs it, if that is not as its file has it. */
  pipeline?: Pipeline;
  /** Undefined if the table does not exist. */
  existing: StoredColumn[] | undefined;
  /** Set by `inspect`, where an empty table is all that would tell other pipelines that their rows are gone. */
  readonly wasEmpty?: boolean;
  /** Fails if the table has a feature that we cannot write. */
  requireWritable(): Promise<void>;
  /** The pipelines that the table itself says have written it. */
  writers(): Promise<TableWriter[]>;
  /** Compares the table with its stored position. With `allowsAppends`, rows that others have added are no damage. */
  inspect(by: Writing, allowsAppends: boolean): Promise<Inspection>;
  /** Begins a step, ahead of its transaction. */
  begin?(by: Writing): Promise<void>;
  /** What the position must remember of a table that is sound, and that no step has written. */
  detailsNow(): Promise<TableDetails>;
  /**
   * Ends a step, inside the transaction that stores its position, and returns what that must remember of the table.
   * With `stateOnly`, the table had the step's rows already.
   */
  commit(by: Writing, version: number, stateOnly: boolean): Promise<TableDetails>;
}

export type TableDetails = Pick<PositionDetails, 'gold' | 'sql'>;

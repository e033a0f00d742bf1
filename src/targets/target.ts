import type { Database } from '../database/database.js';
import type { Pipeline } from '../definition/pipeline.js';
import type { TargetOutline } from '../definition/targets.js';
import type { TableVersion } from '../delta/reader.js';
import type { Connections } from '../runtime/connections.js';
import type { Position, PositionDetails } from '../state/target-state.js';
import type { StoredColumn, Table } from '../workspace/tables/table.js';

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
  open(position: Position | undefined, options: { dryRun?: boolean }): Promise<TargetTable>;
}

/** A table's commit went through, and that of its state did not. */
export interface Drift {
  /** The source's version that the table holds, if it holds one. */
  heldVersion: number | undefined;
}

export interface TargetTable {
  rows: Table;
  /** Undefined if the table does not exist. */
  existing: StoredColumn[] | undefined;
  /** Fails if the table has a feature that we cannot write. */
  requireWritable(): Promise<void>;
  /** Compares the table with its stored position, for a source with this table id. */
  findDrift(sourceTableId: string): Promise<Drift | undefined>;
  /**
   * Ends a step, inside the transaction that stores its position, and returns what that must remember of the table.
   * With `stateOnly`, the table had the step's rows already.
   */
  commit(end: TableVersion, stateOnly: boolean): Promise<TableDetails>;
}

export type TableDetails = Pick<PositionDetails, 'gold'>;

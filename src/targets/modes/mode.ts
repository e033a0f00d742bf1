import type { ModeName, ModeRules } from '../../definition/targets.js';
import type { Column, Relation } from '../../workspace/relation.js';
import type { Counts, Filter } from '../../table/table.js';
import type { Workspace } from '../../workspace/workspace.js';
import type { BoundTarget } from '../bound-target.js';
import type { Damage, Drift } from '../target.js';
import type { Findings, Setback, SourceVersion } from './findings.js';
import type { Step, Work } from './steps.js';

/** How a target follows its source: what it needs, how it plans, and how it writes. Planning reads only its arguments. */
export interface Mode extends ModeRules {
  name: ModeName;
  /** What it takes from the source's change feed. */
  reads: 'all changes' | 'inserts' | 'nothing';
  /** The columns that it adds to the table, and fills itself. */
  addedColumns?: Column[];
  /** It keeps past rows too, each with the time of its change. */
  keepsHistory?: boolean;
  /** Tells the current rows from the past ones. */
  currentRows?: Filter;

  /** What a rebuild erases or skips for good, as a sentence. */
  rebuildCost?: string;

  /** For a target with no position. */
  planFirstStep(found: Findings): Step;
  /** For a target that can go on from its position. */
  planNextStep(found: Findings, position: SourceVersion): Step;
  /** For `--full`. `canGoOn` is false if the target cannot go on from its position, or has none. */
  planRebuild(found: Findings, canGoOn: boolean): Step;
  /** For a table that is ahead of its state. */
  planAfterDrift(found: Findings, drift: Drift): Step;
  /** For a table that something else has changed. */
  planAfterDamage(found: Findings, damage: Damage, position: SourceVersion): Step;
  /** Another way, after a step that could not be stored. Undefined if there is none. */
  planAfterSetback(found: Findings, setback: Setback): Work | undefined;
  /** Why the target cannot go on from its position, with the remedy, where the mode has a reason of its own. */
  refusal?(found: Findings, position: SourceVersion): string | undefined;

  writer(target: BoundTarget, workspace: Workspace): RowWriter;
}

/** Writes rows that are in the table's names and types. `atMs` is when they became true. */
export interface RowWriter {
  /** Creates or alters the table. */
  prepare(): Promise<void>;
  /** Deletes every row, and returns their number. */
  clear(): Promise<number>;
  /** Adds rows whose keys the table has never had. */
  insert(rows: Relation, atMs: number): Promise<number>;
  /** Makes these the only current rows of `keys`. */
  merge(rows: Relation, keys: Relation | 'all', atMs: number): Promise<Counts>;
  /** As `merge`, for keys whose rows are known to differ. */
  replace(rows: Relation, keys: Relation, atMs: number): Promise<void>;
  /** As a `merge` for each commit in turn, where that differs from one of the last. */
  mergeCommits?(commits: CommitRows): Promise<Counts>;
}

/** What several commits make of some keys. */
export interface CommitRows {
  /** The table's columns, and last the version of the commit after which the key has this row. */
  rows: Relation;
  /** The key's columns, the version and the time of each commit that touches the key. */
  touches: Relation;
}

/** For a table that holds only current rows. */
export function plainWriter(target: BoundTarget): RowWriter {
  const { table, key } = target;
  return {
    prepare: () => target.prepare(),
    clear: () => table.clear(),
    insert: (rows) => table.insert(rows),
    merge: (rows, keys) => table.merge(key, rows, keys),
    replace: (rows, keys) => table.replace(key, rows, keys),
  };
}

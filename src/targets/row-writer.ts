import type { Counts } from '../table/table.js';
import type { Relation } from '../workspace/relation.js';
import type { BoundTarget } from './bound-target.js';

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
  /** Those of the `leaving` rows that a `merge` of `rows` would keep as retired. */
  retired?(leaving: Relation, rows: Relation, atMs: number): Promise<{ before: Relation; after: Relation }>;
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

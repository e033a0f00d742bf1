import type { Column, Relation } from '../workspace/relation.js';

/** A table as of one version. */
export interface TableVersion {
  version: number;
  tableId: string;
  columns: Column[];
  /** One text per column, which changes when it is renamed, retyped, or dropped and added again. */
  columnIdentities: string[];
  /** Text to store with a position. Passed back in `known`, it saves reading the log up to this version again. */
  bookmark: string;
}

export type KnownVersion = Pick<TableVersion, 'version' | 'bookmark'>;

export interface ChangeRange {
  from: number;
  to: number;
  known?: KnownVersion;
  /**
   * Ends the batch early: past either limit, or before a commit that changes columns other than by adding some.
   * A batch always holds the commit `from`.
   */
  step?: { maxCommits: number; maxBytes: number };
  /** Leaves removed files unread. */
  insertsOnly?: boolean;
}

export interface ChangeBatch {
  /** The last version in the batch. */
  end: TableVersion;
  /**
   * Fetches the files: `end.columns`, then `_change_type`, `_commit_version` and `_commit_timestamp`.
   * If the table has a column of one of those names, the added one ends in a further underscore.
   */
  read(): Promise<Relation>;
}

/** Some of a snapshot's files. */
export interface SnapshotPart {
  /** Fetches them, and gives their rows. */
  read(): Promise<Relation>;
  /** Bounds of a whole-number column, by the log's statistics; NaN if they do not tell. */
  rangeOf(column: string): [min: number, max: number];
}

export interface DeltaReader {
  /** Takes one storage request if `known` is still the latest. A recreated table shows its new id. */
  latest(known?: KnownVersion): Promise<TableVersion>;
  at(version: number, known?: KnownVersion): Promise<TableVersion>;
  /** Takes one storage request. */
  hasCommitAfter(version: number): Promise<boolean>;
  /** Fails, with the statement that turns it on, unless the change feed is on at this version. */
  requireChangeFeed(version: TableVersion): void;
  /** The rows at a version. With `holding`, files whose statistics rule out all of its rows are left out. */
  snapshot(version: number, holding?: Relation): Promise<Relation>;
  /** The same rows, in at least one part. Every call splits them the same way. */
  snapshotParts(version: number, maxBytes: number, holding?: Relation): Promise<SnapshotPart[]>;
  /** Undefined once the commit's log file has been cleaned up. */
  commitTimeMs(version: number): Promise<number | undefined>;
  changes(range: ChangeRange): Promise<ChangeBatch>;
}

import type { Period } from '../table/table.js';
import type { Column, Relation } from '../workspace/relation.js';
import type { PlacedRows } from './traced-rows.js';

/** A table as of one version. */
export interface TableVersion {
  version: number;
  tableId: string;
  columns: Column[];
  hasChangeFeed: boolean;
  /** Texts of which one is lost when a column or nested field is renamed, retyped, dropped, or brought back. */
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
  /** Only the rows of type `insert` are wanted, so files that hold none can be left unread. */
  insertsOnly?: boolean;
  /**
   * Works out changes from the files that a commit rewrites, where there is no feed. Without it, such a commit is refused.
   * An update then shows as a delete and an insert. With `insertsOnly` it is left out, and `key` helps to recognise it.
   */
  withoutFeed?: { key: string[] };
}

export interface ChangeBatch {
  /** The last version in the batch. */
  end: TableVersion;
  /**
   * Fetches the files: `end.columns`, then `_change_type`, `_commit_version` and `_commit_timestamp`.
   * If the table has a column of one of those names, the added one ends in a further underscore.
   */
  read(): Promise<Relation>;
  /** The same rows, in at least one part. Every call splits them the same way. */
  parts(limits: PartLimits): Promise<Part[]>;
}

export interface PartLimits {
  /** Whole files are put together up to this size. */
  maxFileBytes: number;
  /** The memory for a part's rows. A file whose rows need more is read in several parts. */
  maxDecodedBytes?: number;
}

/** Some files, or a section of one. */
export interface Part {
  /** Fetches them, and gives their rows. */
  read(): Promise<Relation>;
  fileBytes: number;
  /** Estimates of the memory that all its rows take, and that one takes. The second is 0 if no file had to be measured. */
  decodedBytes: number;
  rowBytes: number;
  /** The most that a thread may need to read the rows and write them. Also 0 if no file had to be measured. */
  threadBytes: number;
}

export interface SnapshotPart extends Part {
  /** Bounds of a whole-number column, by the log's statistics; NaN if they do not tell. */
  rangeOf(column: string): [min: number, max: number];
  /** In place of `read`, if the rows are as their files hold them. */
  readPlaced?(): Promise<PlacedRows>;
}

export interface DeltaReader {
  /** Takes one storage request if `known` is still the latest. A recreated table shows its new id. */
  latest(known?: KnownVersion): Promise<TableVersion>;
  at(version: number, known?: KnownVersion): Promise<TableVersion>;
  /** Takes one storage request. */
  hasCommitAfter(version: number): Promise<boolean>;
  /**
   * Whether the table got a new id within one continuous log, as by `CREATE OR REPLACE`. False if the id is the same, if
   * the table was deleted and made again, or if its log no longer reaches back to `earlier`.
   */
  wasReplaced(earlier: Pick<TableVersion, 'version' | 'tableId'>, latest: TableVersion): Promise<boolean>;
  /** The rows at a version. With `holding`, files whose statistics rule out all of its rows are left out. */
  snapshot(version: number, holding?: Relation): Promise<Relation>;
  /** The same rows, in at least one part. Every call splits them the same way. A number is `maxFileBytes`. Files outside `period` may be left out. */
  snapshotParts(
    version: number,
    limits: PartLimits | number,
    holding?: Relation,
    period?: Period,
  ): Promise<SnapshotPart[]>;
  /** Undefined once the commit's log file has been cleaned up. */
  commitTimeMs(version: number): Promise<number | undefined>;
  changes(range: ChangeRange): Promise<ChangeBatch>;
}

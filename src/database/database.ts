import type { Column, Relation } from '../workspace/relation.js';

/** Equality tests on columns, joined by AND. */
export type Filter = Record<string, string | number>;

/** A column of a database table, and what it can hold exactly. */
export interface StoredColumn extends Column {
  /** As T-SQL spells it, such as `nvarchar(50)`. */
  declaredType: string;
  nullable: boolean;
  /** Identity, computed and graph columns, which cannot be written. */
  generated: boolean;
  /** In UTF-16 units for text, and bytes for binary. */
  maxLength?: number;
  /** Set for `char` and `varchar`, which do not hold all of Unicode in `maxLength` units. */
  charset?: 'ascii' | 'latin1' | 'utf8';
  /** Digits kept after the second. */
  fractionDigits?: number;
  /** Bounds, as DuckDB text, where they are narrower than those of `type` or than the years 1 to 9999. */
  range?: [string, string];
  /** Holds NaN, infinities and any year, as a Delta column does. */
  unbounded?: boolean;
  /** Delta reads an empty partition value as NULL. */
  isPartition?: boolean;
}

export interface Counts {
  inserted: number;
  updated: number;
  deleted: number;
}

export interface Selection {
  columns: string[];
  where?: Filter;
  /** Keeps the rows that equal one of these distinct rows, in its columns. */
  matching?: Relation;
}

/** `type` is that of the result. */
export interface Measure extends Column {
  kind: 'sum' | 'min' | 'max';
  column: string;
}

export interface Aggregation {
  by: string[];
  /** Keeps the rows whose time column is at or after `from` and before `to`, both ISO 8601 in UTC. */
  period?: { column: string; from: string; to: string };
  /** Keeps the groups that equal one of these distinct rows. */
  matching?: Relation;
  where?: Filter;
  measures?: Measure[];
}

/**
 * Rows go in and out as workspace relations, whose columns are flat, bear the table's column names, and hold only
 * values that fit. Comparisons are exact, whatever the collation: case, accents and trailing spaces count.
 * NULL equals NULL, and a key may have several rows.
 */
export interface Table {
  /** The workspace scans it, and so searches any column as quickly as it would the source's files. */
  readonly isLocal: boolean;
  /** Undefined if the table does not exist. */
  describe(): Promise<StoredColumn[] | undefined>;
  /** As `describe`, where that is quicker. */
  columnNames(): Promise<string[] | undefined>;
  /** The columns that `create` or `addColumns` would make. Refuses a key that the database cannot index. */
  plan(columns: Column[], key: string[]): StoredColumn[];
  /** Also makes a missing schema, and an index on `key`. Columns outside `key` are nullable. `churns` is a hint: every pass rewrites the table. */
  create(columns: Column[], key: string[], options?: { churns: boolean }): Promise<void>;
  addColumns(columns: Column[]): Promise<void>;
  /** Changes a column to the type that `plan` gives. */
  widenColumn(column: Column, key: string[]): Promise<void>;
  /** Copies rows into the workspace. */
  read(selection: Selection): Promise<Relation>;
  /** The `by` columns, a BIGINT `_count` and the measures, grouped in the database. */
  countBy(aggregation: Aggregation): Promise<Relation>;
  insert(rows: Relation): Promise<number>;
  /**
   * Makes `rows` the only rows of the distinct `keys`, or of the whole table. `keys` includes every key of `rows`.
   * A key whose rows are already right is not written. A key with one row before and after is updated in place, so
   * that it keeps its other columns. A changed key that goes from n to m rows counts min(n, m) as updated, and the
   * difference as inserted or deleted.
   */
  merge(key: string[], rows: Relation, keys: Relation | 'all'): Promise<Counts>;
  /** As `merge`, for keys that have no NULL and are known to differ: they may be written without a look at the old rows. */
  replace(key: string[], rows: Relation, keys: Relation): Promise<void>;
  /** In the rows that pass the filter, sets the columns outside `key` as the one row with their key has them. */
  update(key: string[], rows: Relation, where?: Filter): Promise<void>;
  isEmpty(): Promise<boolean>;
  /** Deletes the rows that pass the filter; all of them, for an empty one. */
  remove(where: Filter): Promise<number>;
}

export interface LookupRequest {
  /** A T-SQL SELECT. */
  query: string;
  /** `_id` (BIGINT), then `_in0`, `_in1`…: distinct, flat and never NULL. */
  inputs: Relation;
  /** The query's column for each `_in`. A text column and a number are compared as text. */
  on: string[];
  outputs: string[];
  /** `loose` ignores case and surrounding spaces in text. */
  match: 'exact' | 'loose';
}

export interface TrackedChanges {
  /** The version to ask from next time. */
  version: string;
  /** The primary keys that changed, and their rows now. Undefined if the changes are no longer all known. */
  changes?: { keys: Relation; rows: Relation };
}

export interface Lock {
  release(): Promise<void>;
}

/** One session, bound to a workspace and opened on first use. It takes one call at a time. */
export interface Database {
  /** `name` is T-SQL: `t`, `dbo.t` or `[a b].[t]`. */
  table(name: string): Table;
  /** Undefined at once if another session holds the lock. The lock ends with its holder's process. */
  tryLock(name: string): Promise<Lock | undefined>;
  /** Commits if `work` returns, unless `rollBack` is set. Covers changes to tables' definitions too. */
  transaction<T>(work: () => Promise<T>, options?: { rollBack?: boolean }): Promise<T>;
  /** Runs T-SQL, `GO` included, and returns its result sets. */
  runScript(script: string): Promise<Relation[]>;
  describeQuery(query: string): Promise<Column[]>;
  /** The distinct values of some columns of a query. */
  readQuery(query: string, columns: string[]): Promise<Relation>;
  /** Every row of a query. A read that breaks off fails. */
  readAll(query: string): Promise<Relation>;
  /** What change tracking knows of a table since a version. */
  trackedChanges(table: string, since: string | undefined): Promise<TrackedChanges>;
  /** The distinct answers: `_id`, then `_out0`, `_out1`… Only the inputs go out, and only their answers come back. */
  lookup(request: LookupRequest): Promise<Relation>;
  /** Where files belong that are too large for a table, if this database has such a place. */
  readonly fileFolder?: string;
  close(): Promise<void>;
}

import type { Column, Relation } from '../workspace/relation.js';
import type { SqlTable } from './sql-table.js';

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
  table(name: string): SqlTable;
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
  /** No other session can use it while this one does. */
  readonly isExclusive?: boolean;
  /** Where files belong that are too large for a table, if this database has such a place. */
  readonly fileFolder?: string;
  close(): Promise<void>;
}

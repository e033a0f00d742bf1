import type { Column, Relation } from '../workspace/relation.js';
import type { Filter } from '../table/table.js';
import type { SqlColumn } from './declared-type.js';
import type { ExactRead } from './exact-read.js';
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

/** Where a table keeps earlier answers to a lookup. */
interface AnswersTable {
  table: string;
  where: Filter;
  /** Its columns: a unique id, the input as a JSON array of DuckDB's texts, and the answer as an array of such arrays. */
  id: string;
  input: string;
  answer: string;
}

export interface ChangeRequest extends Omit<LookupRequest, 'inputs'> {
  /** The types that the stored inputs had. */
  inputs: Column[];
  stored: AnswersTable;
}

export interface DigestRequest {
  query: string;
  columns: string[];
  maxRows: number;
  /** It had few enough rows last time, so they need not be counted first. */
  wasSmall: boolean;
}

export interface TrackedChanges {
  /** The version to ask from next time. */
  version: string;
  /** The primary keys that changed, and their rows now. Undefined if the changes are no longer all known. */
  changes?: {
    keys: Relation;
    rows: Relation;
    /** How many rows the table has, given if it may have been truncated, which leaves no tracked changes. */
    tableRowCount?: number;
  };
}

export interface Lock {
  /** The file that stands for it, which outlasts it. */
  readonly file?: string;
  release(): Promise<void>;
}

/** One session, bound to a workspace and opened on first use. It takes one call at a time. */
export interface Database {
  /** `name` is T-SQL: `t`, `dbo.t` or `[a b].[t]`. */
  table(name: string): SqlTable;
  /** A hint that these tables will be described, so that one call can fetch them all. */
  expectTables?(names: string[]): void;
  /** A hint, ahead of a transaction, that it writes very many rows of about this size. */
  expectLongRows?(rowBytes: number): Promise<void>;
  /** Undefined at once if another session holds the lock. The lock ends with its holder's process. */
  tryLock(name: string): Promise<Lock | undefined>;
  /** Commits if `work` returns, unless `rollBack` is set. Covers changes to tables' definitions too. */
  transaction<T>(work: () => Promise<T>, options?: { rollBack?: boolean }): Promise<T>;
  /** Runs T-SQL, `GO` included, and returns its result sets. If it fails, it is undone. `notify` hears its messages. */
  runScript(script: string, notify?: (message: string) => void): Promise<Relation[]>;
  describeQuery(query: string): Promise<SqlColumn[]>;
  /** The distinct values of some columns of a query, in their canonical form. */
  readQuery(query: string, columns: string[]): Promise<Relation>;
  /** Every row of a query, as the database spells it. A read that breaks off fails, and so does one that `exactly` forbids to round. */
  readAll(query: string, exactly?: ExactRead): Promise<Relation>;
  /** What change tracking knows of a table since a version. */
  trackedChanges(table: string, since: string | undefined, exactly?: ExactRead): Promise<TrackedChanges>;
  /** The distinct answers: `_id`, then `_out0`, `_out1`… Only the inputs go out, and only their answers come back. */
  lookup(request: LookupRequest): Promise<Relation>;
  /**
   * The ids of the stored answers that the query may no longer give, found without moving any. None that has changed is
   * missing. Undefined if the database cannot tell.
   */
  changedAnswers?(request: ChangeRequest): Promise<Relation | undefined>;
  /**
   * A `digest` that stays the same only while these columns of the query do. There is none if the query has too many rows,
   * fails, or may give others from one moment to the next. Undefined if this is no time to try.
   */
  digestQuery?(request: DigestRequest): Promise<{ digest?: string } | undefined>;
  /** Those of a query's columns that have a time with a seventh digit after the second, which is read rounded. */
  roundedColumns?(query: string, columns: string[]): Promise<string[]>;
  /** Statements that make the indexes which a search of the query by these columns lacks. */
  missingLookupIndexes?(query: string, columns: string[]): Promise<string[]>;
  /** The server and the database, with no secret. */
  address?(): Promise<string>;
  /** No other session can use it while this one does. */
  readonly isExclusive?: boolean;
  /** Where files belong that are too large for a table, if this database has such a place. */
  readonly fileFolder?: string;
  /** Gives this session state tables of its own. */
  readonly stateTablePrefix?: string;
  close(): Promise<void>;
}

import type { DuckDBType } from '@duckdb/node-api';
import type { Column, Relation } from '../workspace/relation.js';
import type { Conversion } from './conversion.js';

/** Equality tests on columns, joined by AND. NULL equals NULL. */
export type Filter = Record<string, string | number | null>;

/** The characters beyond ASCII that an encoding holds, by the bytes that each takes. */
export interface CodePage {
  oneByte: string;
  twoBytes: string;
}

/** A column of a table, and what it can hold exactly. */
export interface StoredColumn extends Column {
  /** As its database or Delta spells it, such as `nvarchar(50)`. */
  declaredType: string;
  nullable: boolean;
  /** Identity, computed and graph columns, which cannot be written. */
  generated: boolean;
  /** In UTF-16 units for text, and bytes for binary. */
  maxLength?: number;
  /** Set for `char` and `varchar`, whose `maxLength` counts bytes in this encoding. */
  charset?: 'utf8' | CodePage;
  /** The database fills it when a row gives no value. */
  hasDefault?: boolean;
  /** Digits kept after the second. */
  fractionDigits?: number;
  /** Bounds, as DuckDB text, where they are narrower than those of `type` or than the years 1 to 9999. */
  range?: [string, string];
  /** Holds NaN, infinities and any year, as a Delta column does. */
  unbounded?: boolean;
  /** Delta reads an empty partition value as NULL. */
  isPartition?: boolean;
}

/** Something that a table demands of every row, and that its writers must check themselves. */
export interface RowRule {
  columns: string[];
  reason: string;
  /** SQL that is true of a row that breaks the rule, given the SQL for each of `columns`. */
  isBroken(valueOf: (column: string) => string): string;
}

export interface Counts {
  inserted: number;
  updated: number;
  deleted: number;
}

/** Keeps the rows whose time in a column is at or after `fromMs` and before `untilMs`. */
export interface Period {
  column: string;
  fromMs: number;
  untilMs: number;
}

/** A user's test of a row, for a server and for the workspace. */
export interface Condition {
  tsql: string;
  lowered: string;
}

/** The pieces in which DuckDB's SQL and T-SQL differ. Columns go by their names in the table. */
export interface Dialect {
  /** FROM and WHERE, for the table `t`. More tests can follow with AND. */
  rows: string;
  column(name: string): string;
  /** Values that are all equal only if the column's are, exactly. The first is the column's own. */
  exact(name: string): string[];
  /** A date or time as a BIGINT of microseconds since 1970, in UTC. */
  micros(name: string): string;
  /** A moment, to compare with this column. */
  time(ms: number, name: string): string;
  cast(value: string, type: DuckDBType): string;
  /** A value as the outermost SELECT must give it. */
  result(value: string, column: Column): string;
}

export interface RowQuery {
  where?: Filter;
  condition?: Condition;
  /** Of the result, in its order. */
  columns: Column[];
  build(dialect: Dialect): string;
}

export interface TimeSearch {
  column: Column;
  /** Only earlier times count. */
  beforeMs: number;
  /** Any time from this one on will do as the answer. */
  enoughMs: number;
}

export interface Selection {
  columns: string[];
  /** With `endColumn`, rows are spans that must overlap it. With `newest`, older rows than that many may be left out, but none of the same time. */
  period?: Period & { endColumn?: string; newest?: number };
  where?: Filter;
  condition?: Condition;
  /** Keeps the rows that equal one of these distinct rows, in its columns. */
  matching?: Relation;
}

/** `type` is that of the result. */
export interface Measure extends Column {
  kind: 'sum' | 'min' | 'max';
  column: string;
}

/** Tells which rows are copies of one source row, each with another of its answers. */
export interface Copies {
  /** Rows that agree in these columns, in their group and in what is measured count as one. */
  identity: string[];
  /** Where source rows can be alike: rows that agree in these columns too come from different ones, and all count. */
  answers?: string[];
}

export interface Aggregation {
  by: string[];
  /** Counts and measures each source row once in a group. */
  once?: Copies;
  /** Keeps the rows that equal one of these distinct rows. */
  matching?: Relation;
  where?: Filter;
  measures?: Measure[];
}

export type Right = 'SELECT' | 'INSERT' | 'UPDATE' | 'DELETE' | 'ALTER';

export interface Update {
  key: string[];
  rows: Relation;
  where: Filter;
  /** The stored rows that it must touch. */
  replaced: Relation;
}

export interface ManyWrites {
  /** Each write has a range of keys to itself. */
  byKeyRanges: boolean;
}

/**
 * Stored rows that take a difference, in a database or in Delta.
 *
 * Rows go in and out as workspace relations, whose columns are flat, bear the table's column names, and hold only
 * values that fit, in their canonical form. Comparisons are exact, whatever the collation: case, accents and trailing spaces count.
 * NULL equals NULL, and a key may have several rows.
 */
export abstract class Table {
  /** The workspace scans it, and so searches any column as quickly as it would the source's files. */
  abstract readonly isLocal: boolean;

  /** Undefined if the table does not exist. */
  abstract describe(): Promise<StoredColumn[] | undefined>;
  /** The columns that `create` or `addColumns` would make. Refuses a key that the database cannot index. */
  abstract plan(columns: Column[], key: string[]): StoredColumn[];
  /** Also makes a missing schema, and an index on `key`. Columns outside `key` are nullable. */
  abstract create(columns: Column[], key: string[]): Promise<void>;
  abstract addColumns(columns: Column[]): Promise<void>;
  /** Changes a column to the type that `plan` gives. */
  abstract widenColumn(column: Column, key: string[]): Promise<void>;
  /** Changes columns to the types that `plan` gives, with their values. Call it before rows are written in the transaction. */
  abstract convertColumns(conversions: Conversion[], key: string[]): Promise<void>;

  abstract isEmpty(): Promise<boolean>;
  /** Copies rows into the workspace. */
  abstract read(selection: Selection): Promise<Relation>;
  /** Groups in the database. The result has the `by` columns as `group0`…, a BIGINT `row_count`, and the measures as `measure0`… */
  abstract countBy(aggregation: Aggregation): Promise<Relation>;
  /** Runs a query in the database, and stores its result. */
  abstract query(query: RowQuery): Promise<Relation>;
  /** The greatest time in a column, or -Infinity. */
  abstract newestTime(search: TimeSearch): Promise<number>;

  abstract insert(rows: Relation): Promise<number>;
  /**
   * Makes `rows` the only rows of the distinct `keys`, or of the whole table. `keys` includes every key of `rows`.
   * A key whose rows are already right is not written. A key with one row before and after is updated in place, so
   * that it keeps its other columns. A changed key that goes from n to m rows counts min(n, m) as updated, and the
   * difference as inserted or deleted.
   */
  abstract merge(key: string[], rows: Relation, keys: Relation | 'all'): Promise<Counts>;
  /** In the rows that pass the filter, sets the columns outside `key` as the one row with their key has them. */
  abstract update(key: string[], rows: Relation, where?: Filter): Promise<void>;
  /** Deletes every row, and returns their number. */
  abstract clear(): Promise<number>;

  /** As `merge`, for keys that have no NULL and are known to differ: they may be written without a look at the old rows. */
  async replace(key: string[], rows: Relation, keys: Relation): Promise<void> {
    await this.merge(key, rows, keys);
  }

  /** A database takes both in one call. */
  async updateThenInsert({ key, rows, where }: Update, inserts: Relation): Promise<void> {
    await this.update(key, rows, where);
    await this.insert(inserts);
  }

  rules(): RowRule[] {
    return [];
  }

  /**
   * As `read`, without a copy, so the rows last only until the next write. Those with other keys than `near` may be left
   * out. Undefined if the rows cannot be reached so, or need too many files at once.
   */
  async view(_selection: Pick<Selection, 'columns' | 'where'>, _near?: Relation): Promise<Relation | undefined> {
    return undefined;
  }

  /** NaN if that is not known at little cost. */
  async countRows(): Promise<number> {
    return NaN;
  }

  /** Whether `insert` takes any number of rows in the same memory. */
  streamsInserts(): boolean {
    return false;
  }

  /** A hint that this transaction takes many large writes, which have no key in common. */
  expectManyWrites(_how: ManyWrites): void {}

  /** Does what was put off: by that hint, or because rows had to wait for others. Fails if some still break a constraint. */
  async finishWrites(): Promise<void> {}

  /** The GRANT statements that the user needs to have these rights, or to create the table if it is missing. */
  async missingRights(_wanted: Right[]): Promise<string[]> {
    return [];
  }

  /** The statement that makes an index for a search by these columns, if the table lacks one. */
  async missingIndex(_columns: string[]): Promise<string | undefined> {
    return undefined;
  }
}

import { distinct, namesOf, project, union, type Column, type Relation } from '../workspace/relation.js';
import { diffWithTable, isEmptyDiff, type KeyDiff } from '../table/key-diff.js';
import { Table, type Counts, type Filter, type TimeSearch, type Update } from '../table/table.js';
import { writesFor } from './diff-writes.js';
import { graphKindOf, isEnd } from '../tsql/graph-columns.js';
import { insertion, updateByKey, type Write } from './writes.js';
import { queryNewestTime } from '../table/newest-time.js';
import type { Workspace } from '../workspace/workspace.js';

/** A table that takes statements. */
export abstract class SqlTable extends Table {
  constructor(protected readonly workspace: Workspace) {
    super();
  }

  /** `churns` is a hint: the table is one of our own, and every pass rewrites it. */
  abstract override create(columns: Column[], key: string[], options?: { churns: boolean }): Promise<void>;
  /** Makes the table's schema, if that is missing. */
  abstract createSchema(): Promise<void>;
  /** Deletes the rows that pass the filter, and returns their number. */
  abstract remove(where: Filter): Promise<number>;
  /** Another one after the table is dropped and made again. Undefined if it has none yet. Its cost does not grow with the table. */
  abstract findId(): Promise<string | undefined>;
  /** Gives the table an id, if its database has not. */
  abstract assignId(): Promise<string | undefined>;
  /** The columns of its primary key, if it has one. */
  abstract primaryKey(): Promise<string[]>;
  /**
   * Runs the writes in their order, and fails if one touches another number of rows than expected. Returns the number
   * of rows given to the inserts.
   */
  protected abstract write(writes: Write[]): Promise<number>;

  /** As `describe`, where that is quicker. */
  async columnNames(): Promise<string[] | undefined> {
    const stored = await this.describe();
    return stored && namesOf(stored);
  }

  newestTime(search: TimeSearch): Promise<number> {
    return queryNewestTime(this.workspace, search, (query) => this.query(query));
  }

  insert(rows: Relation): Promise<number> {
    return this.write([insertion(rows)]);
  }

  /** The ends of an edge cannot be updated, so they count as part of its key. */
  async merge(key: string[], rows: Relation, keys: Relation | 'all'): Promise<Counts> {
    const ends = namesOf(rows.columns).filter((name) => isEnd(name) && !key.includes(name));
    if (ends.length === 0 || graphKindOf((await this.describe()) ?? []) !== 'edge')
      return this.mergeBy(key, rows, keys);
    const identity = [...key, ...ends];
    if (keys === 'all') return this.mergeBy(identity, rows, keys);
    const wanted = await this.workspace.stored(rows);
    const held = await this.read({ columns: identity, matching: keys });
    return this.mergeBy(identity, wanted, distinct(union(project(wanted, identity), held)));
  }

  async update(key: string[], rows: Relation, where?: Filter): Promise<void> {
    await this.write([updateByKey(key, rows, where)]);
  }

  override async updateThenInsert({ key, rows, where, replaced }: Update, inserts: Relation): Promise<void> {
    await this.write([updateByKey(key, rows, where, await this.workspace.count(replaced)), insertion(inserts)]);
  }

  /** As `replace`, for a table of our own: nothing depends on its rows, so they may be deleted and inserted. */
  overwrite(key: string[], rows: Relation, keys: Relation): Promise<void> {
    return this.replace(key, rows, keys);
  }

  clear(): Promise<number> {
    return this.remove({});
  }

  private async mergeBy(key: string[], rows: Relation, keys: Relation | 'all'): Promise<Counts> {
    if (await this.isEmpty()) return { inserted: await this.insert(rows), updated: 0, deleted: 0 };
    const diff = await diffWithTable(this.workspace, this, { key, rows }, keys);
    if (!isEmptyDiff(diff)) await this.apply(key, diff);
    return diff.counts;
  }

  /** Writes a difference that is not empty. */
  protected async apply(key: string[], diff: KeyDiff): Promise<void> {
    const keepsRowsInPlace = diff.has.reinserts && !(await this.isPlain(diff.inserts));
    await this.write(await writesFor(this.workspace, key, diff, keepsRowsInPlace));
  }

  /** Whether nothing could tell an update of these rows from a delete and an insert. */
  protected abstract isPlain(rows: Relation): Promise<boolean>;
}

import { namesOf, type Column, type Relation } from '../workspace/relation.js';
import type { Workspace } from '../workspace/workspace.js';
import type { Conversion } from './conversion.js';
import { diffForMerge, type KeyDiff } from './key-diff.js';
import type { Aggregation, Counts, Filter, RowQuery, Selection, StoredColumn, Table, Update } from './table.js';

/** Compares rows in the workspace, where equality is exact, so that every kind of table merges alike. */
export abstract class BaseTable implements Table {
  readonly isLocal: boolean = true;

  constructor(protected readonly workspace: Workspace) {}

  abstract describe(): Promise<StoredColumn[] | undefined>;
  abstract plan(columns: Column[], key: string[]): StoredColumn[];
  abstract create(columns: Column[], key: string[]): Promise<void>;
  abstract addColumns(columns: Column[]): Promise<void>;
  abstract widenColumn(column: Column, key: string[]): Promise<void>;
  abstract convertColumns(conversions: Conversion[], key: string[]): Promise<void>;
  abstract read(selection: Selection): Promise<Relation>;
  abstract countBy(aggregation: Aggregation): Promise<Relation>;
  abstract query(query: RowQuery): Promise<Relation>;
  abstract insert(rows: Relation): Promise<number>;
  abstract clear(): Promise<number>;
  abstract isEmpty(): Promise<boolean>;
  abstract update(key: string[], rows: Relation, where?: Filter): Promise<void>;
  /** The `merge` into a table that is not empty. */
  protected abstract mergeIntoRows(key: string[], rows: Relation, keys: Relation | 'all'): Promise<Counts>;

  async merge(key: string[], rows: Relation, keys: Relation | 'all'): Promise<Counts> {
    if (await this.isEmpty()) return { inserted: await this.insert(rows), updated: 0, deleted: 0 };
    return this.mergeIntoRows(key, rows, keys);
  }

  async replace(key: string[], rows: Relation, keys: Relation): Promise<void> {
    await this.merge(key, rows, keys);
  }

  async updateThenInsert({ key, rows, where }: Update, inserts: Relation): Promise<void> {
    await this.update(key, rows, where);
    await this.insert(inserts);
  }

  protected async compare(key: string[], rows: Relation, keys: Relation | 'all'): Promise<KeyDiff> {
    const stored = await this.read({ columns: namesOf(rows.columns), matching: keys === 'all' ? undefined : keys });
    return diffForMerge(this.workspace, { key, stored, rows }, keys);
  }
}

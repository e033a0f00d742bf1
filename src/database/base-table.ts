import { namesOf, type Column, type Relation } from '../workspace/relation.js';
import type { Workspace } from '../workspace/workspace.js';
import type { Aggregation, Counts, Filter, Selection, StoredColumn, Table } from './database.js';
import { diffByKey, type KeyDiff } from './key-diff.js';

/** Compares rows in the workspace, where equality is exact, so that every kind of table merges alike. */
export abstract class BaseTable implements Table {
  constructor(protected readonly workspace: Workspace) {}

  abstract describe(): Promise<StoredColumn[] | undefined>;
  abstract plan(columns: Column[], key: string[]): StoredColumn[];
  abstract create(columns: Column[], key: string[]): Promise<void>;
  abstract addColumns(columns: Column[]): Promise<void>;
  abstract widenColumn(column: Column, key: string[]): Promise<void>;
  abstract read(selection: Selection): Promise<Relation>;
  abstract countBy(aggregation: Aggregation): Promise<Relation>;
  abstract insert(rows: Relation): Promise<number>;
  abstract remove(where: Filter): Promise<number>;
  abstract isEmpty(): Promise<boolean>;
  abstract update(key: string[], rows: Relation, where?: Filter): Promise<void>;
  /** Writes a difference that is not empty. */
  protected abstract apply(key: string[], diff: KeyDiff): Promise<void>;

  async merge(key: string[], rows: Relation, keys: Relation | 'all'): Promise<Counts> {
    if (await this.isEmpty()) return { inserted: await this.insert(rows), updated: 0, deleted: 0 };
    const stored = await this.read({ columns: namesOf(rows.columns), matching: keys === 'all' ? undefined : keys });
    const diff = await diffByKey(this.workspace, key, stored, rows);
    if (diff.keys.rowCount > 0) await this.apply(key, diff);
    return diff.counts;
  }
}

/** A table that takes statements. */
export abstract class SqlTable extends BaseTable {
  protected abstract removeKeys(keys: Relation): Promise<void>;

  protected async apply(key: string[], { has, removals, updates, inserts }: KeyDiff): Promise<void> {
    if (has.removals) await this.removeKeys(removals);
    if (has.updates) await this.update(key, updates);
    if (has.inserts) await this.insert(inserts);
  }
}

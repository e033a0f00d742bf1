import { namesOf, type Column, type Relation } from '../workspace/relation.js';
import type { Workspace } from '../workspace/workspace.js';
import type { Aggregation, Counts, Filter, Selection, StoredColumn, Table } from './database.js';
import { diffByKey } from './key-diff.js';

/** Compares rows in the workspace, where equality is exact, so that both databases merge alike. */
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
  protected abstract isEmpty(): Promise<boolean>;
  protected abstract updateByKey(key: string[], rows: Relation): Promise<void>;
  /** NULL equals NULL here, since a table that we take over may have such keys. */
  protected abstract removeKeys(keys: Relation): Promise<void>;

  async merge(key: string[], rows: Relation, keys: Relation | 'all'): Promise<Counts> {
    if (await this.isEmpty()) return { inserted: await this.insert(rows), updated: 0, deleted: 0 };
    const stored = await this.read({ columns: namesOf(rows.columns), matching: keys === 'all' ? undefined : keys });
    const { counts, has, updates, removals, inserts } = await diffByKey(this.workspace, key, stored, rows);
    if (has.removals) await this.removeKeys(removals);
    if (has.updates) await this.updateByKey(key, updates);
    if (has.inserts) await this.insert(inserts);
    return counts;
  }
}

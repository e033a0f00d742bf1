import { namesOf, project, type Column, type Relation } from '../workspace/relation.js';
import { sameValues } from '../workspace/sql.js';
import { BaseTable } from '../workspace/tables/base-table.js';
import type { KeyDiff } from '../workspace/tables/key-diff.js';
import type { Filter } from '../workspace/tables/table.js';

/** A table that takes statements. */
export abstract class SqlTable extends BaseTable {
  /** `churns` is a hint: every pass rewrites the table. */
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
  protected abstract removeKeys(keys: Relation): Promise<void>;

  /** As `describe`, where that is quicker. */
  async columnNames(): Promise<string[] | undefined> {
    const stored = await this.describe();
    return stored && namesOf(stored);
  }

  clear(): Promise<number> {
    return this.remove({});
  }

  protected async apply(key: string[], { has, removals, updates, replaced, inserts }: KeyDiff): Promise<void> {
    if (has.removals) await this.removeKeys(removals);
    if (has.updates) await this.update(key, await this.withoutSameColumns(key, updates, replaced));
    if (has.inserts) await this.insert(inserts);
  }

  /** A column that no row changes is neither sent nor written. */
  private async withoutSameColumns(key: string[], updates: Relation, stored: Relation): Promise<Relation> {
    const rows = await this.workspace.store(`FROM ${updates.sql}`);
    const others = namesOf(rows.columns).filter((name) => !key.includes(name));
    const tests = others.map((name) => `bool_or(NOT (${sameValues([name], 's', 'r')}))`);
    const { differs } = await this.workspace.row<{ differs: boolean[] }>(
      `SELECT [${tests.join(', ')}] AS differs FROM ${stored.sql} s JOIN ${rows.sql} r ON ${sameValues(key, 's', 'r')}`,
    );
    return project(rows, [...key, ...others.filter((_, index) => differs[index])]);
  }
}

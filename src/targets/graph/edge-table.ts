import { VARCHAR } from '@duckdb/node-api';
import { EDGE_ID, FROM_ID, pseudoColumnOf, TO_ID } from '../../database/graph-columns.js';
import {
  distinct,
  filtered,
  findColumn,
  namesOf,
  numbered,
  project,
  renamed,
  union,
  withoutKeys,
  type Column,
  type Relation,
} from '../../workspace/relation.js';
import { anyNull } from '../../workspace/sql.js';
import type { Counts, Selection, StoredColumn } from '../../workspace/tables/table.js';
import { GraphTable } from './graph-table.js';

const END_IDS: string[] = [FROM_ID, TO_ID];

/** Each edge holds the key of its row. Edges without one were added by others, and are neither read nor removed. */
export class EdgeTable extends GraphTable {
  protected readonly kind = 'edge';
  private stored: StoredColumn[] | undefined;

  /** The graph columns have the names that statements use, and the ends can be written. */
  override async describe(): Promise<StoredColumn[] | undefined> {
    this.stored = await super.describe();
    return this.stored?.map((column) => {
      const name = pseudoColumnOf(column) ?? column.name;
      return END_IDS.includes(name) ? { ...column, name, type: VARCHAR, generated: false } : { ...column, name };
    });
  }

  override async create(columns: Column[], key: string[]): Promise<void> {
    await super.create(
      columns.filter(({ name }) => !END_IDS.includes(name)),
      key,
    );
    await this.describe();
  }

  override async addColumns(columns: Column[]): Promise<void> {
    await super.addColumns(columns);
    await this.describe();
  }

  override async read({ columns, matching, where }: Selection): Promise<Relation> {
    const { key } = this.place;
    if (!key.every((name) => findColumn(this.stored ?? [], name)))
      return filtered(await this.readAny(columns), 'false');
    const all = new Map([...key, ...columns].map((name) => [name.toLowerCase(), name]));
    const rows = await this.readAny([...all.values()], { matching, where });
    return project(filtered(rows, `NOT ${anyNull(key)}`), columns);
  }

  insert(rows: Relation): Promise<number> {
    return this.table.insert(this.underStoredNames(rows));
  }

  /** The ends of an edge cannot be updated, so here they count as part of its key. */
  async merge(key: string[], rows: Relation, keys: Relation | 'all'): Promise<Counts> {
    const identity = [...key, ...END_IDS];
    const wanted = await this.place.workspace.stored(rows);
    if (keys === 'all') await this.adopt(project(wanted, identity));
    const held = await this.read({ columns: identity, matching: keys === 'all' ? undefined : keys });
    const touched = this.underStoredNames(distinct(union(project(wanted, identity), held)));
    return this.table.merge(namesOf(touched.columns), this.underStoredNames(wanted), touched);
  }

  /** Gives its key to an edge that is there already, so that a graph that was loaded by hand does not get it twice. */
  private async adopt(wanted: Relation): Promise<void> {
    const { workspace, key } = this.place;
    const all = await this.readAny([EDGE_ID, ...namesOf(wanted.columns)]);
    const unowned = numbered(project(filtered(all, anyNull(key)), [...END_IDS, EDGE_ID]));
    const missing = numbered(project(withoutKeys(wanted, project(all, namesOf(wanted.columns))), [...END_IDS, ...key]));
    const placed = ({ sql }: Relation): string =>
      `(SELECT *, row_number() OVER (PARTITION BY c0, c1 ORDER BY c2) AS place FROM ${sql})`;
    const pairs = await workspace.store(
      `SELECT u.c2 AS id, ${key.map((_, at) => `m.c${at + 2}`).join(', ')} FROM ${placed(unowned)} u JOIN ${placed(missing)} m USING (c0, c1, place)`,
    );
    if (pairs.rowCount > 0)
      await this.table.update([this.storedName(EDGE_ID)], this.underStoredNames(renamed(pairs, [EDGE_ID, ...key])));
  }

  private async readAny(columns: string[], selection: Omit<Selection, 'columns'> = {}): Promise<Relation> {
    const stored = columns.map((name) => this.storedName(name));
    return renamed(await this.table.read({ ...selection, columns: stored }), columns);
  }

  private storedName(name: string): string {
    return this.stored?.find((column) => pseudoColumnOf(column) === name)?.name ?? name;
  }

  private underStoredNames(rows: Relation): Relation {
    return renamed(
      rows,
      rows.columns.map(({ name }) => this.storedName(name)),
    );
  }
}

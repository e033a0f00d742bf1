import { EDGE_ID, FROM_ID, isEnd, TO_ID } from '../../tsql/graph-columns.js';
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
import { anyNull, quoteName } from '../../workspace/sql.js';
import type { Counts, Selection, StoredColumn } from '../../table/table.js';
import { GraphTable } from './graph-table.js';

/** Each edge holds the key of its row. Edges without one were added by others, and are neither read nor removed. */
export class EdgeTable extends GraphTable {
  protected readonly kind = 'edge';
  private stored: StoredColumn[] | undefined;

  override async describe(): Promise<StoredColumn[] | undefined> {
    return (this.stored = await super.describe());
  }

  override async create(columns: Column[], key: string[]): Promise<void> {
    await super.create(
      columns.filter(({ name }) => !isEnd(name)),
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
      return filtered(await this.table.read({ columns }), 'false');
    const all = new Map([...key, ...columns].map((name) => [name.toLowerCase(), name]));
    const rows = await this.table.read({ columns: [...all.values()], matching, where });
    return project(filtered(rows, `NOT ${anyNull(key)}`), columns);
  }

  insert(rows: Relation): Promise<number> {
    return this.table.insert(rows);
  }

  async merge(key: string[], rows: Relation, keys: Relation | 'all'): Promise<Counts> {
    if (keys !== 'all') return this.table.merge(key, rows, filtered(keys, `NOT ${anyNull(key)}`));
    const identity = [...key, FROM_ID, TO_ID];
    const wanted = await this.place.workspace.stored(rows);
    await this.adopt(wanted);
    const owned = await this.read({ columns: identity });
    return this.table.merge(identity, wanted, distinct(union(project(wanted, identity), owned)));
  }

  async removeRetired(column: string): Promise<void> {
    const { workspace, key } = this.place;
    const retired = filtered(await this.read({ columns: [...key, column] }), `${quoteName(column)} IS NOT NULL`);
    const keys = await workspace.stored(distinct(project(retired, key)));
    await this.table.merge(key, filtered(keys, 'false'), keys);
  }

  /** Gives its key to an edge that is there already, so that a graph that was loaded by hand does not get it twice. */
  async adopt(rows: Relation): Promise<void> {
    const { workspace, key } = this.place;
    const wanted = project(rows, [...key, FROM_ID, TO_ID]);
    const all = await this.table.read({ columns: [EDGE_ID, ...namesOf(wanted.columns)] });
    const unowned = numbered(project(filtered(all, anyNull(key)), [FROM_ID, TO_ID, EDGE_ID]));
    const missing = numbered(
      project(withoutKeys(wanted, project(all, namesOf(wanted.columns))), [FROM_ID, TO_ID, ...key]),
    );
    const placed = ({ sql }: Relation): string =>
      `(SELECT *, row_number() OVER (PARTITION BY c0, c1 ORDER BY c2) AS place FROM ${sql})`;
    const pairs = await workspace.store(
      `SELECT u.c2 AS id, ${key.map((_, at) => `m.c${at + 2}`).join(', ')} FROM ${placed(unowned)} u JOIN ${placed(missing)} m USING (c0, c1, place)`,
    );
    if (pairs.rowCount > 0) await this.table.update([EDGE_ID], renamed(pairs, [EDGE_ID, ...key]));
  }
}

import { DuckDBTypeId } from '@duckdb/node-api';
import { typeNameOf } from '../../database/declared-type.js';
import { UsageError } from '../../errors.js';
import { diffForMerge } from '../../table/key-diff.js';
import type { Counts, StoredColumn } from '../../table/table.js';
import {
  distinct,
  filtered,
  namesOf,
  project,
  union,
  withKeys,
  withoutKeys,
  type Relation,
} from '../../workspace/relation.js';
import { quoteName } from '../../workspace/sql.js';
import type { Workspace } from '../../workspace/workspace.js';
import type { BoundTarget } from '../bound-target.js';
import type { RowWriter } from '../row-writer.js';
import { EdgeTable } from './edge-table.js';

/** Of some keys that a step leaves without a row, those that the source has lost. They are in the table's names and types. */
export type LostKeys = (keys: Relation) => Promise<Relation>;

/**
 * Keeps the rows of a key that the source has lost, and notes the time in them. As in history, the counts are those of
 * the current rows: a row that retires is deleted, and one that returns is inserted.
 */
export class RetiringWriter implements RowWriter {
  private readonly column: StoredColumn;

  constructor(
    private readonly target: BoundTarget,
    private readonly workspace: Workspace,
    private readonly lostAmong: LostKeys,
  ) {
    const { name, type, declaredType, nullable } = (this.column = target.modeColumns[0] as StoredColumn);
    if (!nullable || ![DuckDBTypeId.TIMESTAMP, DuckDBTypeId.TIMESTAMP_TZ].includes(type.typeId))
      throw new UsageError(
        `The column ${name} of ${target.name} is ${declaredType}${nullable ? '' : ' NOT NULL'}, and retire needs a date with a time that can be NULL. Make it datetime2 NULL, or give retire another column.`,
      );
  }

  prepare(): Promise<void> {
    return this.target.prepare();
  }

  clear(): Promise<number> {
    return this.target.table.clear();
  }

  insert(rows: Relation): Promise<number> {
    return this.target.table.insert(this.marked(rows));
  }

  async merge(given: Relation, keys: Relation | 'all', atMs: number): Promise<Counts> {
    const { workspace, target, column } = this;
    const { table, key } = target;
    const rows = await workspace.stored(given);
    if (keys === 'all' && table instanceof EdgeTable) await table.adopt(rows);
    const stored = await table.read({
      columns: namesOf([...rows.columns, column]),
      matching: keys === 'all' ? undefined : keys,
    });
    const current = project(filtered(stored, `${quoteName(column.name)} IS NULL`), namesOf(rows.columns));
    const { counts } = await diffForMerge(workspace, { key, stored: current, rows }, keys);

    const lost = await this.lostOf(stored, rows);
    const others = withoutKeys(distinct(union(project(rows, key), project(stored, key))), lost);
    await table.merge(key, this.marked(rows), await workspace.stored(others));
    const retiring = await workspace.stored(withKeys(lost, distinct(project(current, key))));
    if (retiring.rowCount > 0) await table.update(key, this.marked(retiring, atMs), { [column.name]: null });
    return counts;
  }

  async replace(rows: Relation, keys: Relation, atMs: number): Promise<void> {
    await this.merge(rows, keys, atMs);
  }

  async retired(leaving: Relation, rows: Relation, atMs: number): Promise<{ before: Relation; after: Relation }> {
    const kept = withKeys(leaving, await this.lostOf(leaving, rows));
    return { before: this.marked(kept), after: this.marked(kept, atMs) };
  }

  private async lostOf(stored: Relation, rows: Relation): Promise<Relation> {
    const { workspace } = this;
    const { key } = this.target;
    const left = await workspace.stored(distinct(withoutKeys(project(stored, key), project(rows, key))));
    return left.rowCount > 0 ? workspace.stored(await this.lostAmong(left)) : left;
  }

  /** Adds the column, with the time in UTC as far as it holds it exactly, or with NULL. */
  private marked(rows: Relation, atMs?: number): Relation {
    const { column } = this;
    const kind = typeNameOf(column);
    const stepMs =
      kind === 'smalldatetime' ? 60_000 : kind === 'datetime' || (column.fractionDigits ?? 6) < 3 ? 1000 : 1;
    const time = atMs === undefined ? 'NULL' : `epoch_ms(${atMs - (atMs % stepMs)})`;
    return {
      sql: `(SELECT *, CAST(${time} AS ${column.type}) AS ${quoteName(column.name)} FROM ${rows.sql})`,
      columns: [...rows.columns, column],
    };
  }
}

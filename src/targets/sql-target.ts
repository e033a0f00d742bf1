import type { StoredColumn, Table } from '../database/database.js';
import { ContextualizerError } from '../errors.js';
import type { PositionDetails } from '../state/target-state.js';
import { findColumn, namesOf, type Column, type Relation } from '../workspace/relation.js';
import { nameList, quoteName } from '../workspace/sql.js';
import { fit, type Fit } from './fit.js';
import { isWidening } from './widening.js';

export interface TargetPlan {
  name: string;
  table: Table;
  /** Undefined for a table that is yet to be created. */
  existing: StoredColumn[] | undefined;
  result: Column[];
  /** Empty for an `append` target. */
  key: string[];
  earlier: Pick<PositionDetails, 'writtenColumns' | 'ownedColumns'> | undefined;
}

/** Maps a pipeline's result to the columns of a SQL table, as they are or are about to be. */
export class SqlTarget {
  readonly table: Table;
  /** The key as the table spells it. */
  readonly key: string[];
  readonly writtenColumns: string[];
  readonly ownedColumns: string[];
  private readonly added: Column[] = [];
  private readonly widened: Column[] = [];
  private readonly mappings: { from: Column; to: StoredColumn }[];

  constructor(private readonly plan: TargetPlan) {
    const { name, table, existing = [], result, key, earlier } = plan;
    const owned = plan.existing ? (earlier?.ownedColumns ?? []) : [];
    const planned = table.plan(result, plan.existing ? key.filter((column) => owned.includes(column)) : key);
    this.mappings = result.map((from, index) => {
      const stored = findColumn(existing, from.name);
      const fresh = planned[index] as StoredColumn;
      if (stored?.generated) {
        throw new ContextualizerError(
          `The database generates the column ${stored.name} of ${name}, so it cannot be written. Rename or drop it in the pipeline.`,
        );
      }
      const widens = stored && owned.includes(stored.name) && isWidening(stored.type, fresh.type);
      if (!stored) this.added.push(from);
      if (widens) this.widened.push(from);
      return { from, to: stored && !widens ? stored : fresh };
    });
    this.table = table;
    this.key = namesOf(this.keyMappings().map(({ to }) => to));
    this.writtenColumns = namesOf(this.mappings.map(({ to }) => to));
    this.ownedColumns = [...owned, ...namesOf(this.added)];
  }

  /** Creates the table, or adds and widens columns. Call it in the transaction that writes. */
  async prepare(): Promise<void> {
    const { existing, result, key } = this.plan;
    if (!existing) return this.table.create(result, key);
    if (this.added.length > 0) await this.table.addColumns(this.added);
    for (const column of this.widened) await this.table.widenColumn(column, key);
  }

  /** SQL for the reason why a result row cannot be stored, or NULL. */
  problem(): string {
    return `coalesce(${this.mappings.map(({ from, to }) => this.fitOf(from, to).problem).join(', ')})`;
  }

  /** Result rows in the table's names and types. A column that we once wrote and no longer do is emptied. */
  storable(rows: Relation): Relation {
    const { existing = [], earlier } = this.plan;
    const retired = existing.filter(
      ({ name, nullable }) => nullable && earlier?.writtenColumns.includes(name) && !this.writtenColumns.includes(name),
    );
    const values = [
      ...this.mappings.map(({ from, to }) => `${this.fitOf(from, to).value} AS ${quoteName(to.name)}`),
      ...retired.map(({ name, type }) => `NULL::${type} AS ${quoteName(name)}`),
    ];
    return {
      sql: `(SELECT ${values.join(', ')} FROM ${rows.sql})`,
      columns: [...this.mappings.map(({ to }) => to), ...retired],
    };
  }

  /** Source keys in the table's names and types, less those that it cannot hold. */
  storableKeys(keys: Relation): Relation {
    const fits = this.keyFits(keys);
    const values = fits.map(({ value }, index) => `${value} AS ${quoteName(this.key[index] ?? '')}`);
    return {
      sql: `(SELECT ${values.join(', ')} FROM ${keys.sql} k WHERE ${fits.map(({ problem }) => `${problem} IS NULL`).join(' AND ')})`,
      columns: this.keyMappings().map(({ to }) => to),
    };
  }

  /** SQL for those of the source keys that have rows in the table. */
  async heldKeys(keys: Relation): Promise<string> {
    const select = `SELECT ${nameList(namesOf(keys.columns), 'k')} FROM ${keys.sql} k`;
    if (this.keyMappings().some(({ from }) => this.added.includes(from))) return `(${select} WHERE false)`;
    const held = await this.table.read({ columns: this.key, matching: this.storableKeys(keys) });
    const same = this.keyFits(keys).map(({ value }, index) => `${value} = h.${quoteName(this.key[index] ?? '')}`);
    return `(${select} SEMI JOIN ${held.sql} h ON ${same.join(' AND ')})`;
  }

  private fitOf(from: Column, to: StoredColumn): Fit {
    return fit(quoteName(from.name), from.type, to, this.plan.key.includes(from.name));
  }

  private keyMappings(): { from: Column; to: StoredColumn }[] {
    return this.plan.key.flatMap((name) => this.mappings.filter(({ from }) => from.name === name));
  }

  private keyFits(keys: Relation): Fit[] {
    return this.keyMappings().map(({ from, to }, index) =>
      fit(`k.${quoteName(keys.columns[index]?.name ?? '')}`, from.type, to, true),
    );
  }
}

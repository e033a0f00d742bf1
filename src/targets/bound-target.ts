import { DuckDBTypeId } from '@duckdb/node-api';
import type { Counts, StoredColumn, Table } from '../database/database.js';
import { ContextualizerError, UsageError } from '../errors.js';
import type { PositionDetails } from '../state/target-state.js';
import { findColumn, isNested, namesOf, type Column, type Relation } from '../workspace/relation.js';
import { nameList, quoteName } from '../workspace/sql.js';
import type { Workspace } from '../workspace/workspace.js';
import { fit, type Fit } from './fit.js';
import { CURRENT, History, HISTORY_COLUMNS } from './modes/history-writer.js';
import { isWidening } from './widening.js';

export interface TargetPlan {
  workspace: Workspace;
  name: string;
  table: Table;
  /** Undefined for a table that is yet to be created. */
  existing: StoredColumn[] | undefined;
  result: Column[];
  /** Empty for a target that is not written by key. */
  key: string[];
  earlier: Pick<PositionDetails, 'writtenColumns' | 'ownedColumns'> | undefined;
  keepsHistory?: boolean;
}

/** Maps a pipeline's result to the columns of a table, as they are or are about to be. */
export class BoundTarget {
  readonly table: Table;
  /** The key as the table spells it. */
  readonly key: string[];
  readonly writtenColumns: string[];
  readonly ownedColumns: string[];
  private readonly wanted: Column[];
  private readonly added: Column[] = [];
  private readonly widened: Column[] = [];
  private readonly mappings: { from: Column; to: StoredColumn }[];
  private readonly history: History | undefined;

  constructor(private readonly plan: TargetPlan) {
    const { workspace, name, table, existing = [], result, key, earlier, keepsHistory } = plan;
    const taken = keepsHistory && HISTORY_COLUMNS.find((column) => findColumn(result, column.name));
    if (taken)
      throw new UsageError(
        `History adds the column ${taken.name} to ${name}, and the result has one already. Rename or drop it in the pipeline.`,
      );
    this.wanted = keepsHistory ? [...result, ...HISTORY_COLUMNS] : result;
    const owned = plan.existing ? (earlier?.ownedColumns ?? []) : [];
    const planned = table.plan(this.wanted, plan.existing ? key.filter((column) => owned.includes(column)) : key);
    const mappings = this.wanted.map((from, index) => {
      const stored = findColumn(existing, from.name);
      const fresh = planned[index] as StoredColumn;
      const widens = stored && owned.includes(stored.name) && isWidening(stored.type, fresh.type);
      if (stored && !widens) requireUsable(name, stored, from);
      if (!stored) this.added.push(from);
      if (widens) this.widened.push(from);
      return { from, to: stored && !widens ? stored : fresh };
    });
    // A SQL column may have a default, but nothing fills a Delta column.
    const unfilled = existing.find(
      (column) => column.unbounded && !column.nullable && !findColumn(this.wanted, column.name),
    );
    if (unfilled)
      throw new ContextualizerError(
        `The column ${unfilled.name} of ${name} cannot be NULL, and the result lacks it. Add it with derive.`,
      );

    this.mappings = mappings.slice(0, result.length);
    this.table = table;
    this.key = namesOf(this.keyMappings().map(({ to }) => to));
    this.writtenColumns = namesOf(this.mappings.map(({ to }) => to));
    this.ownedColumns = [...owned, ...namesOf(this.added)];
    this.history = keepsHistory
      ? new History(workspace, table, this.key, { name, columns: mappings.map(({ to }) => to) })
      : undefined;
  }

  /** Creates the table, or adds and widens columns. Call it in the transaction that writes. */
  async prepare(): Promise<void> {
    const { name, existing, key } = this.plan;
    if (!existing) return this.table.create(this.wanted, key);
    const lacking = this.history && HISTORY_COLUMNS.slice(0, 2).find((column) => this.added.includes(column));
    if (lacking && !(await this.table.isEmpty()))
      throw new ContextualizerError(
        `${name} has rows but no column ${lacking.name}, so it holds no history. Give history a new table.`,
      );
    if (this.added.length > 0) await this.table.addColumns(this.added);
    for (const column of this.widened) await this.table.widenColumn(column, key);
  }

  /** Adds storable rows whose keys the table has never had. `atMs` is when they became true. */
  insert(rows: Relation, atMs: number): Promise<number> {
    return this.history ? this.history.open(rows, atMs) : this.table.insert(rows);
  }

  /** Makes storable rows the only rows of `keys`. */
  merge(rows: Relation, keys: Relation | 'all', atMs: number): Promise<Counts> {
    return this.history ? this.history.merge(rows, keys, atMs) : this.table.merge(this.key, rows, keys);
  }

  /** As `merge`, for keys whose rows are known to differ. */
  async replace(rows: Relation, keys: Relation, atMs: number): Promise<void> {
    await (this.history ? this.history.merge(rows, keys, atMs) : this.table.replace(this.key, rows, keys));
  }

  /** The table's column for one of the result, if earlier passes wrote it and it gives their values back unchanged. */
  faithfulColumn(name: string | undefined): StoredColumn | undefined {
    const { from, to } = this.mappings.find((mapping) => mapping.from.name === name) ?? {};
    if (!from || !to || this.added.includes(from) || this.widened.includes(from)) return undefined;
    // `fit` proves that a value converts back, but not that a type such as char(5) leaves text as it is.
    const isText = [DuckDBTypeId.VARCHAR, DuckDBTypeId.BLOB].includes(to.type.typeId);
    const isVerbatim = !isText || /^(n?varchar|varbinary|string|binary$)/.test(to.declaredType);
    return isVerbatim && this.plan.earlier?.writtenColumns.includes(to.name) ? to : undefined;
  }

  /** Leaves out the past. */
  read(columns: string[], matching?: Relation): Promise<Relation> {
    return this.table.read({ columns, matching, where: this.history && CURRENT });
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
    const held = await this.read(this.key, this.storableKeys(keys));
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

function requireUsable(table: string, stored: StoredColumn, { type }: Column): void {
  if (stored.generated) {
    throw new ContextualizerError(
      `The database generates the column ${stored.name} of ${table}, so it cannot be written. Rename or drop it in the pipeline.`,
    );
  }
  if (
    [type, stored.type].some(isNested) &&
    type.toString() !== stored.type.toString() &&
    !isWidening(type, stored.type)
  )
    throw new ContextualizerError(
      `The column ${stored.name} of ${table} is ${stored.declaredType}, which cannot hold ${type}. Change its type, or cast it with derive.`,
    );
}

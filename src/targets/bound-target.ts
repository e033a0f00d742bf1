import type { DuckDBType } from '@duckdb/node-api';
import { canonicalFormOf } from '../database/canonical-form.js';
import { isOpaque } from '../database/declared-type.js';
import { ContextualizerError, UsageError } from '../errors.js';
import type { PositionDetails } from '../state/position.js';
import { findField, labelsOf, type Field } from '../transform/fields.js';
import { NO_PROBLEM } from '../transform/invalid-rows.js';
import {
  distinct,
  findColumn,
  hasNoRows,
  isNested,
  namesOf,
  noStoredRows,
  unusedName,
  type Column,
  type Relation,
} from '../workspace/relation.js';
import { quoteName, quoteText } from '../workspace/sql.js';
import type { Conversion } from '../table/conversion.js';
import type { Filter, StoredColumn, Table } from '../table/table.js';
import { fit, type Fit } from './fit.js';
import { refusalOf, type RefusedRows } from './refused-rows.js';
import { commonType, isWidening } from './widening.js';

export interface Binding {
  name: string;
  table: Table;
  /** Undefined for a table that is yet to be created. */
  existing: StoredColumn[] | undefined;
  result: Field[];
  /** Empty for a target that is not written by key. */
  key: Field[];
  /** Columns that the mode fills itself. */
  modeColumns?: Column[];
  /** Tells the current rows from past ones, by those columns. */
  currentRows?: Filter;
  earlier?: Pick<PositionDetails, 'writtenColumns' | 'ownedColumns'>;
  refused?: RefusedRows[];
  /** Every row is about to be written again, so no stored value has to be kept. */
  replacesAllRows?: boolean;
  /** Columns of our own that hold only NULL, and so can take any type. */
  emptyColumns?: string[];
  /** Columns of our own that follow a change of type in the source. */
  conversions?: Conversion[];
}

interface Mapping {
  from: Field;
  to: StoredColumn;
  /** The column holds what earlier passes wrote, in the type that it has now. */
  isSettled: boolean;
}

/** Maps a pipeline's result to the columns of a table, as they are or are about to be. Users' names come back here. */
export class BoundTarget {
  readonly name: string;
  readonly table: Table;
  /** The key as the table spells it. */
  readonly key: string[];
  readonly keyColumns: StoredColumn[];
  readonly writtenColumns: string[];
  readonly ownedColumns: string[];
  /** The mode's columns, as the table has them. */
  readonly modeColumns: StoredColumn[];
  /** The columns that `prepare` adds. */
  readonly added: Column[] = [];
  private readonly wanted: Column[];
  private readonly widened: Column[] = [];
  private readonly mappings: Mapping[];
  private isPrepared = false;

  constructor(private readonly binding: Binding) {
    const { name, table, existing = [], result, modeColumns = [], earlier } = binding;
    const taken = modeColumns.find((column) => findField(result, column.name));
    if (taken)
      throw new UsageError(
        `The target ${name} adds the column ${taken.name} itself, and the result has one already. Rename or drop it in the pipeline.`,
      );
    const key = labelsOf(binding.key);
    this.wanted = [...result.map(({ label, type }) => ({ name: label, type })), ...modeColumns];
    const owned = binding.existing ? (earlier?.ownedColumns ?? []) : [];
    const planned = table.plan(this.wanted, binding.existing ? key.filter((column) => owned.includes(column)) : key);
    const columns = this.wanted.map((from, index) => {
      const stored = findColumn(existing, from.name);
      const fresh = planned[index] as StoredColumn;
      if (!stored) {
        this.added.push(from);
        return fresh;
      }
      if (this.conversions.some(({ column }) => column.name === stored.name)) return { ...fresh, name: stored.name };
      const type = owned.includes(stored.name) ? this.newTypeOf(stored, fresh.type) : undefined;
      if (!type) {
        requireUsable(name, stored, from);
        return stored;
      }
      this.widened.push(type === fresh.type ? from : { name: from.name, type });
      return { ...fresh, type };
    });
    // A SQL column may have a default, but nothing fills a Delta column.
    const unfilled = existing.find(
      (column) => column.unbounded && !column.nullable && !findColumn(this.wanted, column.name),
    );
    if (unfilled)
      throw new ContextualizerError(
        `The column ${unfilled.name} of ${name} cannot be NULL, and the result lacks it. Add it with derive.`,
      );

    this.mappings = result.map((from, index) => {
      const to = columns[index] as StoredColumn;
      return { from, to, isSettled: existing.includes(to) && earlier?.writtenColumns.includes(to.name) === true };
    });
    this.modeColumns = columns.slice(result.length);
    this.name = name;
    this.table = table;
    this.keyColumns = this.keyMappings().map(({ to }) => to);
    this.key = namesOf(this.keyColumns);
    this.writtenColumns = namesOf(this.mappings.map(({ to }) => to));
    this.ownedColumns = [...owned, ...namesOf(this.added)];
  }

  private get conversions(): Conversion[] {
    return this.binding.conversions ?? [];
  }

  /** The converted columns, in the types that they had before `prepare`. */
  get convertedFrom(): Column[] {
    return this.conversions.flatMap(({ column }) => findColumn(this.binding.existing ?? [], column.name) ?? []);
  }

  get isNew(): boolean {
    return !this.binding.existing;
  }

  /** Creates the table, or adds and widens columns. Call it in the transaction that writes. */
  async prepare(): Promise<void> {
    if (this.isPrepared) return;
    this.isPrepared = true;
    const key = labelsOf(this.binding.key);
    if (this.isNew) return this.table.create(this.wanted, key);
    if (this.added.length > 0) await this.table.addColumns(this.added);
    for (const column of this.widened) await this.table.widenColumn(column, key);
    if (this.conversions.length > 0) await this.table.convertColumns(this.conversions, key);
  }

  /** The table's columns for those of these fields that are in the result. */
  columnsFor(fields: Field[]): string[] {
    return fields.flatMap(({ name }) =>
      this.mappings.filter(({ from }) => from.name === name).map(({ to }) => to.name),
    );
  }

  /** The columns that hold structs as JSON text. */
  get structTextColumns(): string[] {
    return this.columnsFor(this.binding.result.filter((field) => field.isStructText));
  }

  /** The table's column from which a field's values can be read back unchanged, if there is one. */
  exactCopyOf(field: Field): StoredColumn | undefined {
    const { to, isSettled } =
      this.mappings.find(({ from }) => from.name === field.name && String(from.type) === String(field.type)) ?? {};
    if (!to || !isSettled) return undefined;
    return canonicalFormOf(to) || isOpaque(to) ? undefined : to;
  }

  /** SQL for the reason why the result row `r` cannot be stored, or NULL. */
  problem(): string {
    const fits = this.mappings.map(({ from, to }) => ({ name: to.name, ...this.fitOf(from, to) }));
    const valueOf = (column: string): string | undefined => findColumn(fits, column)?.value;
    // The table itself checks the rules that involve other columns.
    const rules = this.table
      .rules()
      .filter(({ columns }) => columns.every(valueOf))
      .map(
        ({ isBroken, reason }) =>
          `CASE WHEN ${isBroken((column) => `${valueOf(column)}`)} THEN ${quoteText(reason)} END`,
      );
    const refusals = (this.binding.refused ?? []).map((rows) => refusalOf(rows, valueOf));
    const problems = [...fits.map(({ problem }) => problem), ...rules, ...refusals].filter((sql) => sql !== NO_PROBLEM);
    return problems.length > 0 ? `coalesce(${problems.join(', ')})` : NO_PROBLEM;
  }

  /** Result rows in the table's names and types. A column that we once wrote and no longer do is emptied. The `carried` columns follow. */
  storable(rows: Relation, carried: Column[] = []): Relation {
    const { existing = [], earlier } = this.binding;
    const retired = existing.filter(
      ({ name, nullable }) =>
        nullable &&
        earlier?.writtenColumns.includes(name) &&
        !this.writtenColumns.includes(name) &&
        !findColumn(this.modeColumns, name),
    );
    const values = [
      ...this.mappings.map(({ from, to }) => `${this.fitOf(from, to).value} AS ${quoteName(to.name)}`),
      ...retired.map(({ name, type }) => `NULL::${type} AS ${quoteName(name)}`),
    ];
    return withCarried(values, [...this.mappings.map(({ to }) => to), ...retired], carried, `${rows.sql} r`);
  }

  /** Source keys in the table's names and types, less those that it cannot hold. The `carried` columns follow. */
  storableKeys(keys: Relation, carried: Column[] = []): Relation {
    const fits = this.keyFits();
    const values = fits.map(({ value }, index) => `${value} AS ${quoteName(this.key[index] ?? '')}`);
    const conditions = fits.map(({ problem }) => `${problem} IS NULL`);
    const storable = withCarried(values, this.keyColumns, carried, `${keys.sql} k WHERE ${conditions.join(' AND ')}`);
    return this.hasLooseKey ? distinct(storable) : storable;
  }

  /** Whether the table takes several spellings of a key for one. */
  get hasLooseKey(): boolean {
    return this.keyColumns.some(canonicalFormOf);
  }

  /** SQL for the key of the source row `k`, as the table holds it. */
  storedKeyValues(): string[] {
    return this.keyFits().map(({ value }) => value);
  }

  /** Each column that is written, with the type of its values. */
  get columnTypes(): { to: StoredColumn; from: DuckDBType }[] {
    return this.mappings.map(({ from, to }) => ({ to, from: from.type }));
  }

  /** Whether `prepare` changes the definition of a table that exists. */
  get altersTable(): boolean {
    return !this.isNew && this.added.length + this.widened.length > 0;
  }

  /** Whether the table had this column before `prepare`. */
  isStored(name: string): boolean {
    return findColumn(this.binding.existing ?? [], name) !== undefined;
  }

  /** Leaves out the past, of which a table without the mode's columns has none. */
  get currentRows(): Filter | undefined {
    return this.modeColumns.every(({ name }) => this.isStored(name)) ? this.binding.currentRows : undefined;
  }

  readCurrent(columns: string[], matching?: Relation): Promise<Relation> {
    return this.table.read({ columns, matching, where: this.currentRows });
  }

  /** Those of the source keys that have current rows in the table. */
  async heldKeys(keys: Relation): Promise<Relation> {
    if (!this.key.every((name) => this.isStored(name))) return noStoredRows(keys.columns);
    const held = await this.readCurrent(this.key, this.storableKeys(keys));
    if (hasNoRows(held)) return noStoredRows(keys.columns);
    const same = this.keyFits().map(({ value }, index) => `${value} = h.${quoteName(this.key[index] ?? '')}`);
    return {
      sql: `(SELECT k.* FROM ${keys.sql} k SEMI JOIN ${held.sql} h ON ${same.join(' AND ')})`,
      columns: keys.columns,
    };
  }

  /** The type that a column of our own should change to, if any. */
  private newTypeOf({ name, type }: StoredColumn, wanted: DuckDBType): DuckDBType | undefined {
    if (String(type) === String(wanted)) return undefined;
    if (isWidening(type, wanted) || this.binding.emptyColumns?.includes(name)) return wanted;
    if (![type, wanted].some(isNested) || isWidening(wanted, type)) return undefined;
    // A nested field was renamed or retyped. Rows that stay keep their old fields.
    return this.binding.replacesAllRows ? wanted : commonType(type, wanted);
  }

  private fitOf(from: Field, to: StoredColumn): Fit {
    return fit(`r.${from.name}`, from.type, to, findColumn(this.binding.key, from.name) !== undefined);
  }

  private keyMappings(): Mapping[] {
    return this.binding.key.flatMap(({ name }) => this.mappings.filter(({ from }) => from.name === name));
  }

  private keyFits(): Fit[] {
    return this.keyMappings().map(({ from, to }) => fit(`k.${from.name}`, from.type, to, true));
  }
}

/** A SELECT of `values`, and then of the carried columns under names that the table does not have. */
function withCarried(values: string[], columns: Column[], carried: Column[], from: string): Relation {
  const added = carried.map(({ name, type }) => ({ name: unusedName(columns, name), type }));
  const list = [...values, ...carried.map(({ name }, index) => `${name} AS ${added[index]?.name}`)];
  return { sql: `(SELECT ${list.join(', ')} FROM ${from})`, columns: [...columns, ...added] };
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

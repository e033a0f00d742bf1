import { randomInt } from 'node:crypto';
import { findColumn, namesOf, union, type Column, type Relation } from '../../workspace/relation.js';
import { nameList, passes, quoteName, quoteText } from '../../workspace/sql.js';
import { converted, type Conversion } from '../../table/conversion.js';
import type { KeyDiff } from '../../table/key-diff.js';
import { aggregationQuery, joinOn, selectionQuery } from '../../table/local-rows.js';
import { queryColumn } from '../../table/query-column.js';
import type { Aggregation, Filter, RowQuery, Selection, StoredColumn } from '../../table/table.js';
import { queryLocally } from '../../table/row-query.js';
import type { Workspace } from '../../workspace/workspace.js';
import { columnFromRow } from '../catalog-columns.js';
import { capacityOf, declaredTypeFor, type SqlColumn } from '../declared-type.js';
import { SqlTable } from '../sql-table.js';
import type { TableName } from '../table-name.js';
import { columnRows } from '../../tsql/column-rows.js';
import { duckSchema, tableIdSequence } from '../../tsql/names.js';
import { hasComputedColumns, relationOf, type Table } from '../../tsql/schema.js';
import type { Write } from '../writes.js';
import type { Catalog } from './catalog.js';
import { readConstraints } from './constraints.js';
import { declaredConstraints } from './declared-constraints.js';
import { isPaddedText, runWrites, unpadded } from './embedded-writes.js';
import { UNDECLARED } from './table-comment.js';

export class EmbeddedTable extends SqlTable {
  readonly isLocal = true;
  private readonly schema: string;
  private readonly sql: string;
  /** As `describe` last found them. */
  private declared: StoredColumn[] | undefined;
  private hasComputed = false;
  private takesManyWrites = false;
  /** A state table is never described. */
  private isTarget = false;

  constructor(
    workspace: Workspace,
    private readonly open: (access?: 'write') => Promise<void>,
    private readonly name: TableName,
    private readonly catalog: Catalog,
  ) {
    super(workspace);
    this.schema = duckSchema(name);
    this.sql = `_embedded.${quoteName(this.schema)}.${quoteName(name.name)}`;
  }

  override async columnNames(): Promise<string[] | undefined> {
    const stored = await this.columnsIfAny();
    return stored && namesOf(stored);
  }

  async describe(): Promise<StoredColumn[] | undefined> {
    this.isTarget = true;
    const stored = await this.columnsIfAny();
    if (!stored) return undefined;
    const table = await this.definition();
    if (!table) return undefined;
    this.hasComputed = hasComputedColumns(table);
    const typed = this.hasComputed ? (await this.withComputed(table)).columns : stored;
    this.declared = columnRows(table).flatMap((row) => {
      const column = columnFromRow(row);
      if (!column) return [];
      const type = findColumn(typed, column.name)?.type ?? column.type;
      // A column that a target made has the type that it would have on a server.
      const isUndeclared = findColumn(table.columns, column.name)?.undeclaredType !== undefined;
      return { ...column, ...(isUndeclared ? capacityOf(declaredTypeFor(type)) : {}), type };
    });
    return this.declared;
  }

  plan(columns: Column[], key: string[]): StoredColumn[] {
    return columns.map(({ name, type }) => ({
      name,
      type,
      declaredType: declaredTypeFor(type),
      nullable: !key.includes(name),
      generated: false,
    }));
  }

  async createSchema(): Promise<void> {
    await this.define(`CREATE SCHEMA IF NOT EXISTS _embedded.${quoteName(this.schema)}`);
  }

  /** Makes no index: DuckDB joins by scanning, and an index would only slow writes. */
  async create(columns: Column[], _key: string[], { churns = false } = {}): Promise<void> {
    const definitions = columns.map(
      ({ name, type }) => `${quoteName(name)} ${type} ${churns ? 'USING COMPRESSION uncompressed' : ''}`,
    );
    await this.createSchema();
    await this.define(
      `CREATE TABLE ${this.sql} (${definitions.join(', ')});
       COMMENT ON TABLE ${this.sql} IS '${UNDECLARED}'`,
    );
  }

  async addColumns(columns: Column[]): Promise<void> {
    for (const { name, type } of columns) await this.alter(`ADD COLUMN ${quoteName(name)} ${type}`);
  }

  async widenColumn({ name, type }: Column): Promise<void> {
    await this.alter(`ALTER ${quoteName(name)} TYPE ${type}`);
  }

  /** DuckDB alters no table that the transaction has written, so the rows are set aside and written after every change. */
  async convertColumns(conversions: Conversion[]): Promise<void> {
    // Until then, a column that cannot be NULL needs some value of its new type.
    const standIns: (string | undefined)[] = [];
    for (const { values } of conversions) {
      const query = `SELECT new::VARCHAR AS text FROM ${values?.sql} WHERE new IS NOT NULL LIMIT 1`;
      standIns.push(values && (await this.workspace.rows<{ text: string }>(query))[0]?.text);
    }
    const old = { sql: this.sql, columns: await this.columns() };
    const rows =
      standIns.some((text) => text !== undefined) && (await this.workspace.stored(converted(old, conversions)));
    for (const [index, { column, values }] of conversions.entries()) {
      const text = standIns[index];
      const using = values ? `USING CAST(${text === undefined ? 'NULL' : quoteText(text)} AS ${column.type})` : '';
      await this.alter(`ALTER ${quoteName(column.name)} TYPE ${column.type} ${using}`);
    }
    if (!rows) return;
    await this.clear();
    await this.insert(rows);
  }

  async read(selection: Selection): Promise<Relation> {
    const { sql, columns } = await this.view(selection);
    return this.workspace.store(`FROM ${sql}`, columns);
  }

  override async view(selection: Selection): Promise<Relation> {
    const contents = await this.contents();
    const columns = selection.columns.map((name) => queryColumn(contents.columns, name));
    return { sql: `(${await selectionQuery(this.workspace, contents, selection)})`, columns };
  }

  override async countRows(): Promise<number> {
    return this.workspace.count(await this.contents());
  }

  async countBy(aggregation: Aggregation): Promise<Relation> {
    return this.workspace.store(await aggregationQuery(this.workspace, await this.contents(), aggregation));
  }

  async query(query: RowQuery): Promise<Relation> {
    return queryLocally(this.workspace, await this.contents(), query);
  }

  remove(where: Filter): Promise<number> {
    return this.run(`DELETE FROM ${this.sql} t WHERE ${passes(where)}`);
  }

  async findId(): Promise<string | undefined> {
    await this.open();
    const [row] = await this.workspace.rows<{ id: string }>(
      `SELECT start_value AS id FROM duckdb_sequences()
       WHERE database_name = '_embedded' AND lower(schema_name) = lower(${quoteText(this.schema)}) AND sequence_name = '${tableIdSequence(this.name)}'`,
    );
    return row?.id;
  }

  async assignId(): Promise<string> {
    const id = randomInt(1, 2 ** 47);
    await this.run(
      `CREATE OR REPLACE SEQUENCE _embedded.${quoteName(this.schema)}.${tableIdSequence(this.name)} START ${id}`,
    );
    return String(id);
  }

  async primaryKey(): Promise<string[]> {
    return (await this.definition())?.constraints.find(({ kind }) => kind === 'PRIMARY KEY')?.columns ?? [];
  }

  async isEmpty(): Promise<boolean> {
    await this.open();
    return (await this.workspace.rows(`SELECT 1 FROM ${this.sql} LIMIT 1`)).length === 0;
  }

  /** An UPDATE has the next checkpoint compress whole columns again. Other columns and foreign keys need one all the same. */
  override async replace(key: string[], rows: Relation, keys: Relation): Promise<void> {
    if ((await this.hasPaddedText()) || !(await this.isPlain(rows))) return super.replace(key, rows, keys);
    await this.deleteAndInsert(rows, keys);
  }

  override async overwrite(key: string[], rows: Relation, keys: Relation): Promise<void> {
    if ((await this.columns()).length !== rows.columns.length) return super.overwrite(key, rows, keys);
    await this.deleteAndInsert(rows, keys);
  }

  private async deleteAndInsert(rows: Relation, keys: Relation): Promise<void> {
    await this.run(`DELETE FROM ${this.sql} t USING ${keys.sql} k WHERE ${joinOn(keys.columns)}`);
    await this.insert(rows);
  }

  override expectManyWrites(): void {
    this.takesManyWrites = true;
  }

  /** DuckDB holds an UPDATE's old and new values in memory until the commit, while inserted rows go to the file. */
  protected override async apply(key: string[], diff: KeyDiff): Promise<void> {
    const mayReplace =
      this.takesManyWrites &&
      diff.has.updates &&
      !(await this.hasPaddedText()) &&
      (await this.isPlain(diff.updates)) &&
      (await this.isListedAs(`comment = '${UNDECLARED}'`));
    if (!mayReplace) return super.apply(key, diff);
    const { updates, oldRows, inserts, has } = diff;
    await super.apply(key, {
      ...diff,
      removed: oldRows,
      inserts: has.inserts ? union(inserts, updates) : updates,
      has: { updates: false, removals: true, inserts: true, reinserts: true },
    });
  }

  protected isPlain(rows: Relation): Promise<boolean> {
    return this.isListedAs(`column_count = ${rows.columns.length} AND index_count = 0`);
  }

  protected async write(writes: Write[]): Promise<number> {
    const isConstrained = this.declared && (await this.isListedAs('(index_count > 0 OR check_constraint_count > 0)'));
    const declared = this.declared ? await this.catalog.read(() => declaredConstraints(this.catalog, this.name)) : [];
    await this.open('write');
    const table = {
      workspace: this.workspace,
      sql: this.sql,
      label: `${this.name.schema}.${this.name.name}`,
      columns: await this.knownTypes(),
      takesManyWrites: this.takesManyWrites,
      isTarget: this.isTarget,
    };
    const constraints =
      isConstrained || declared.length > 0
        ? await readConstraints(table, this.name.name, this.inCatalog(), declared)
        : [];
    return runWrites(table, writes, constraints);
  }

  private async hasPaddedText(): Promise<boolean> {
    return (await this.knownTypes()).some(isPaddedText);
  }

  /** With their declared types if the table has been described, as a target has and a state table has not. */
  private async knownTypes(columns?: Column[]): Promise<SqlColumn[]> {
    return (columns ?? (await this.columns())).map((column) => ({
      ...findColumn(this.declared ?? [], column.name),
      ...column,
    }));
  }

  /** Padding is taken off. GUIDs and times have types of their own here, which keep one form. */
  private async contents(): Promise<Relation> {
    const table = this.hasComputed ? await this.definition() : undefined;
    const rows = table ? await this.withComputed(table) : { sql: this.sql, columns: await this.columns() };
    const columns = await this.knownTypes(rows.columns);
    if (!columns.some(isPaddedText)) return { sql: rows.sql, columns };
    const values = columns.map((column) => `${unpadded(column, 't')} AS ${quoteName(column.name)}`);
    return { sql: `(SELECT ${values.join(', ')} FROM ${rows.sql} t)`, columns };
  }

  private async definition(): Promise<Table | undefined> {
    await this.open();
    return this.catalog.read(() => this.catalog.find(this.name));
  }

  /** DuckDB does not store computed columns. */
  private withComputed(table: Table): Promise<Relation> {
    return this.workspace.view(`SELECT ${nameList(namesOf(table.columns))} FROM ${relationOf(table)}`);
  }

  private async isListedAs(condition: string): Promise<boolean> {
    await this.open();
    return (
      (await this.workspace.rows(`SELECT 1 FROM duckdb_tables() WHERE ${this.inCatalog()} AND ${condition}`)).length > 0
    );
  }

  private inCatalog(): string {
    return `database_name = '_embedded' AND lower(schema_name) = lower(${quoteText(this.schema)}) AND lower(table_name) = lower(${quoteText(this.name.name)})`;
  }

  private columnsIfAny(): Promise<Column[] | undefined> {
    return this.columns().catch((error: Error) =>
      /^Catalog Error/.test(error.message) ? undefined : Promise.reject(error),
    );
  }

  private async columns(): Promise<Column[]> {
    await this.open();
    return this.catalog.columnsOf(`FROM ${this.sql}`);
  }

  private alter(change: string): Promise<number> {
    return this.define(`ALTER TABLE ${this.sql} ${change}`);
  }

  private define(sql: string): Promise<number> {
    this.catalog.forgetColumns();
    return this.run(sql);
  }

  private async run(sql: string): Promise<number> {
    await this.open('write');
    return this.workspace.run(sql);
  }
}

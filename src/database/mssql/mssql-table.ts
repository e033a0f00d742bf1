import { ContextualizerError } from '../../errors.js';
import { conform, emptyRelation, renamed, unusedName, type Column, type Relation } from '../../workspace/relation.js';
import type { Conversion } from '../../table/conversion.js';
import { queryColumn } from '../../table/query-column.js';
import type { Aggregation, Filter, Right, RowQuery, Selection, StoredColumn } from '../../table/table.js';
import { inCanonicalForm } from '../canonical-form.js';
import type { SqlColumn } from '../declared-type.js';
import { SqlTable } from '../sql-table.js';
import type { TableName } from '../table-name.js';
import { deletion, insertion, type Write } from '../writes.js';
import { aggregationStatement } from './statements/aggregation.js';
import { conditionsOf, dialectFor } from './statements/dialect.js';
import { indexedColumns, type CatalogTable, type TableColumn } from './catalog.js';
import { readPrimaryKey } from './change-tracking.js';
import { statementsFor } from './checked-writes.js';
import { keyJoins } from './statements/key-joins.js';
import { bracket, literal, tableSql } from './statements/quoting.js';
import type { ServerSession } from './session.js';
import { stage } from './staging.js';
import { columnSql, passes, readable } from './statements/statements.js';
import { findMissingIndex, findMissingRights } from './table-advice.js';
import {
  columnDefinition,
  createStatements,
  indexStatement,
  KEY_INDEX,
  planColumns,
} from './statements/table-definition.js';

export class MssqlTable extends SqlTable {
  readonly isLocal = false;

  constructor(
    private readonly session: ServerSession,
    private readonly name: TableName,
  ) {
    super(session.transfer.workspace);
  }

  async describe(): Promise<TableColumn[] | undefined> {
    return (await this.session.catalog.find(this.name))?.columns;
  }

  plan(columns: Column[], key: string[]): StoredColumn[] {
    return planColumns(tableSql(this.name), columns, key);
  }

  async createSchema(): Promise<void> {
    const { schema } = this.name;
    await this.batch(`IF SCHEMA_ID(${literal(schema)}) IS NULL EXEC(${literal(`CREATE SCHEMA ${bracket(schema)}`)})`);
  }

  async create(columns: Column[], key: string[], { churns = false } = {}): Promise<void> {
    await this.createSchema();
    for (const statement of createStatements(tableSql(this.name), columns, key, churns)) await this.define(statement);
  }

  async addColumns(columns: Column[]): Promise<void> {
    const { sql } = await this.stored();
    for (const column of this.plan(columns, []))
      await this.define(`ALTER TABLE ${sql} ADD ${columnDefinition(column)}`);
  }

  async widenColumn(column: Column, key: string[]): Promise<void> {
    const { sql, columns } = await this.stored();
    const others = columns.filter(({ name }) => name !== column.name);
    const { declaredType } = this.plan([column, ...others], key)[0] as StoredColumn;
    const wasIndexed = key.includes(column.name) && (await this.dropKeyIndex());
    await this.define(`ALTER TABLE ${sql} ALTER COLUMN ${bracket(column.name)} ${declaredType}`);
    if (wasIndexed) await this.batch(indexStatement(sql, key));
  }

  /** The server's own conversions round a float and refuse most spellings, so new values wait in a column of their own. */
  async convertColumns(conversions: Conversion[], key: string[]): Promise<void> {
    for (const { column, values } of conversions) {
      if (!values) {
        await this.widenColumn(column, key);
        continue;
      }
      const { sql, columns: all } = await this.stored();
      const planned = this.plan([column, ...all.filter(({ name }) => name !== column.name)], key)[0] as StoredColumn;
      const spare = { ...planned, name: unusedName(all, 'contextualizer_converted'), nullable: true };
      const [name, spareName] = [bracket(column.name), bracket(spare.name)];
      const alter = (change: string): Promise<void> => this.define(`ALTER TABLE ${sql} ${change}`);
      await alter(`ADD ${columnDefinition(spare)}`);
      const pairs = renamed(values, [column.name, spare.name]);
      await this.update([column.name], conform(pairs, [queryColumn(all, column.name), spare]));
      const wasIndexed = key.includes(column.name) && (await this.dropKeyIndex());
      // Text converts to and from every type, which a number and a date do not.
      await alter(`ALTER COLUMN ${name} nvarchar(max)`);
      await this.batch(`UPDATE ${sql} SET ${name} = CONVERT(nvarchar(max), ${spareName})`);
      await alter(`ALTER COLUMN ${name} ${planned.declaredType}`);
      await this.batch(`UPDATE ${sql} SET ${name} = ${spareName}`);
      await alter(`DROP COLUMN ${spareName}`);
      if (wasIndexed) await this.batch(indexStatement(sql, key));
    }
  }

  async read({ columns, ...filters }: Selection): Promise<Relation> {
    const { matching, period } = filters;
    const table = await this.stored();
    const wanted = columns.map((name) => queryColumn(table.columns, name));
    const values = wanted.map((column) => readable(`t.${columnSql(column)}`, column));
    const selection = { list: values.join(', '), conditions: conditionsOf(table, filters), matching };
    if (!period?.newest) return this.selecting(selection, wanted);
    const names = values.map((_, index) => `v${index}`);
    const list = [
      ...values.map((value, index) => `${value} AS v${index}`),
      `RANK() OVER (ORDER BY t.${bracket(period.column)} DESC) AS place`,
    ];
    return this.selecting(
      { ...selection, list: list.join(', ') },
      wanted,
      (select) => `SELECT ${names.join(', ')} FROM (${select}) AS r WHERE place <= ${period.newest}`,
    );
  }

  async countBy(aggregation: Aggregation): Promise<Relation> {
    const { list, conditions, columns, around } = aggregationStatement((await this.stored()).columns, aggregation);
    return this.selecting({ list, conditions, matching: aggregation.matching }, columns, around);
  }

  async query(query: RowQuery): Promise<Relation> {
    const statement = query.build(dialectFor(await this.stored(), query));
    return this.workspace.stored(inCanonicalForm(await this.session.transfer.fetchOne(statement, query.columns)));
  }

  async remove(where: Filter): Promise<number> {
    const table = await this.stored();
    table.hasRows = false;
    // Without snapshot reads, only a lock on the whole table hides a replacement that is half done.
    const hint = Object.keys(where).length === 0 ? 'WITH (TABLOCKX)' : '';
    const [row] = await this.batch<{ n: number }>(
      `DELETE t FROM ${table.sql} AS t ${hint} WHERE ${passes(table.columns, where)}; SELECT @@ROWCOUNT AS n`,
    );
    return row?.n ?? 0;
  }

  /** It costs no round trip of its own within a transaction. A table that has gained other columns keeps them. */
  override async overwrite(key: string[], rows: Relation, keys: Relation): Promise<void> {
    const { connection, transfer } = this.session;
    const table = await this.stored();
    if (table.columns.length !== rows.columns.length) return super.overwrite(key, rows, keys);
    table.hasRows = false;
    await this.session.transaction(async () => {
      for (const write of [deletion(keys), insertion(rows)]) {
        const staged = await stage(transfer, write.rows);
        const statements = staged.rowCount > 0 ? await statementsFor(this.workspace, table, write) : [];
        for (const statement of statements) connection.queue(statement(staged.source));
        staged.release();
      }
    });
  }

  override finishWrites(): Promise<void> {
    return this.session.writes.finish();
  }

  async findId(): Promise<string | undefined> {
    return (await this.session.catalog.find(this.name))?.id.toString();
  }

  assignId(): Promise<string | undefined> {
    return this.findId();
  }

  async primaryKey(): Promise<string[]> {
    const table = await this.stored();
    return indexedColumns(table, await readPrimaryKey(this.session.transfer, table.sql));
  }

  async isEmpty(): Promise<boolean> {
    const table = await this.stored();
    table.hasRows ||= (await this.batch(`SELECT TOP 1 1 AS one FROM ${table.sql}`)).length > 0;
    return !table.hasRows;
  }

  override async missingRights(wanted: Right[]): Promise<string[]> {
    const { catalog, connection } = this.session;
    return findMissingRights(connection, this.name, await catalog.find(this.name), wanted);
  }

  override async missingIndex(columns: string[]): Promise<string | undefined> {
    return findMissingIndex(this.session.connection, await this.stored(), columns);
  }

  protected async write(writes: Write[]): Promise<number> {
    const table = await this.stored();
    if (writes.some(({ kind }) => kind === 'delete')) table.hasRows = false;
    return this.session.transaction(() =>
      this.session.writes.run(table, `${this.name.schema}.${this.name.name}`, writes),
    );
  }

  /** Triggers, foreign keys and change tracking all tell. */
  protected async isPlain(): Promise<boolean> {
    return false;
  }

  /** Fetches a statement around a SELECT of the rows that pass the conditions and equal one of `matching`. */
  private async selecting(
    { list, conditions, matching }: { list: string; conditions: string[]; matching: Relation | undefined },
    columns: SqlColumn[],
    around = (select: string): string => select,
  ): Promise<Relation> {
    const { transfer } = this.session;
    const table = await this.stored();
    const select = (join: string): string =>
      `SELECT ${list} FROM ${table.sql} AS t ${join} WHERE ${conditions.join(' AND ')}`;
    if (!matching) return inCanonicalForm(await transfer.fetchOne(around(select('')), columns));
    const key = matching.columns.map(({ name }) => queryColumn(table.columns, name));
    const joins = await keyJoins(this.workspace, key, matching);
    const staged = await stage(transfer, matching);
    const selects = joins.map((on) => select(`JOIN ${staged.source} AS s ON ${on}`));
    const rows =
      staged.rowCount > 0
        ? await transfer.fetchOne(around(selects.join(' UNION ALL ')), columns)
        : emptyRelation(columns);
    staged.release();
    return inCanonicalForm(rows);
  }

  private async stored(): Promise<CatalogTable> {
    const table = await this.session.catalog.find(this.name);
    if (table) return table;
    throw new ContextualizerError(`There is no table ${tableSql(this.name)}, or the user has no right to it.`);
  }

  /** False if the table lacks our index. Its maker may have given it a clustered one, and it can have no second. */
  private async dropKeyIndex(): Promise<boolean> {
    const { id, sql } = await this.stored();
    // Babelfish adds the table's name and a hash to the name of an index.
    const found = await this.batch(
      `SELECT name FROM sys.indexes WHERE object_id = ${id} AND name LIKE '${KEY_INDEX}%'`,
    );
    if (found.length > 0) await this.batch(`DROP INDEX ${KEY_INDEX} ON ${sql}`);
    return found.length > 0;
  }

  /** Runs a statement that changes the table's columns. */
  private async define(text: string): Promise<void> {
    this.session.forget();
    await this.batch(text);
  }

  private batch<Row>(text: string): Promise<Row[]> {
    return this.session.connection.batch<Row>(text);
  }
}

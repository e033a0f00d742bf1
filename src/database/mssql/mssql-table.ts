import { BIGINT } from '@duckdb/node-api';
import { conform, namesOf, renamed, unusedName, type Column, type Relation } from '../../workspace/relation.js';
import type { Conversion } from '../../workspace/tables/conversion.js';
import { queryColumn } from '../../workspace/tables/query-column.js';
import type { Aggregation, Filter, Selection, StoredColumn } from '../../workspace/tables/table.js';
import { capacityOf, declaredTypeFor } from '../declared-type.js';
import { SqlTable } from '../sql-table.js';
import type { TableName } from '../table-name.js';
import { readPrimaryKey } from './change-tracking.js';
import { keyJoins, type ServerColumn } from './key-joins.js';
import { bracket, exactGroup, exactText, isText, literal, readable } from './statements.js';
import { columnDefinition, createStatements, indexStatement, KEY_INDEX, planColumns } from './table-definition.js';
import type { Transfer } from './transfer.js';

interface CatalogColumn {
  name: string;
  type: string;
  max_length: number;
  precision: number;
  scale: number;
  is_nullable: boolean;
  is_identity: boolean;
  is_computed: boolean;
  collation_name: string | null;
}

function declaredType({ type, max_length: bytes, precision, scale }: CatalogColumn): string {
  if (/^(decimal|numeric)$/.test(type)) return `decimal(${precision},${scale})`;
  if (/^datetime(2|offset)$/.test(type)) return `${type}(${scale})`;
  if (!/(char|binary)$/.test(type)) return type;
  return `${type}(${bytes < 0 ? 'max' : type.startsWith('n') ? bytes / 2 : bytes})`;
}

function passes(where: Filter = {}): string[] {
  return [
    '1 = 1',
    ...Object.entries(where).map(
      ([name, value]) => `t.${bracket(name)} = ${typeof value === 'number' ? value : literal(value)}`,
    ),
  ];
}

export class MssqlTable extends SqlTable {
  override readonly isLocal = false;
  private readonly sql: string;
  private described: ServerColumn[] | undefined;

  constructor(
    private readonly transfer: Transfer,
    private readonly name: TableName,
  ) {
    super(transfer.workspace);
    this.sql = `${bracket(name.schema)}.${bracket(name.name)}`;
  }

  async describe(): Promise<ServerColumn[] | undefined> {
    const catalog = await this.batch<CatalogColumn>(
      `SELECT name, TYPE_NAME(system_type_id) AS type, max_length, [precision], scale, is_nullable, is_identity, is_computed, collation_name
       FROM sys.columns WHERE object_id = OBJECT_ID(${literal(this.sql)}) ORDER BY column_id`,
    );
    const columns = catalog.map((column): ServerColumn => {
      const { name, collation_name: collation } = column;
      const capacity = capacityOf(declaredType(column));
      const charset =
        capacity.charset &&
        (/_UTF8$/i.test(collation ?? '')
          ? 'utf8'
          : /^(SQL_Latin1_General_CP1_|Latin1_General)/i.test(collation ?? '')
            ? 'latin1'
            : 'ascii');
      return {
        ...capacity,
        name,
        charset,
        collation,
        nullable: column.is_nullable,
        generated: column.is_identity || column.is_computed || column.type === 'timestamp',
      };
    });
    return (this.described = columns.length > 0 ? columns : undefined);
  }

  plan(columns: Column[], key: string[]): StoredColumn[] {
    return planColumns(this.sql, columns, key);
  }

  async createSchema(): Promise<void> {
    const { schema } = this.name;
    await this.batch(`IF SCHEMA_ID(${literal(schema)}) IS NULL EXEC(${literal(`CREATE SCHEMA ${bracket(schema)}`)})`);
  }

  async create(columns: Column[], key: string[]): Promise<void> {
    await this.createSchema();
    for (const statement of createStatements(this.sql, columns, key)) await this.define(statement);
  }

  async addColumns(columns: Column[]): Promise<void> {
    for (const column of this.plan(columns, []))
      await this.define(`ALTER TABLE ${this.sql} ADD ${columnDefinition(column)}`);
  }

  async widenColumn(column: Column, key: string[]): Promise<void> {
    const isKey = key.includes(column.name);
    const others = (await this.columns()).filter(({ name }) => name !== column.name);
    const { declaredType } = this.plan([column, ...others], key)[0] as StoredColumn;
    if (isKey) await this.batch(`DROP INDEX IF EXISTS ${KEY_INDEX} ON ${this.sql}`);
    await this.define(`ALTER TABLE ${this.sql} ALTER COLUMN ${bracket(column.name)} ${declaredType}`);
    if (isKey) await this.batch(indexStatement(this.sql, key));
  }

  /** The server's own conversions round a float and refuse most spellings, so new values wait in a column of their own. */
  async convertColumns(conversions: Conversion[], key: string[]): Promise<void> {
    for (const { column, values } of conversions) {
      if (!values) {
        await this.widenColumn(column, key);
        continue;
      }
      const all = await this.columns();
      const isKey = key.includes(column.name);
      const planned = this.plan([column, ...all.filter(({ name }) => name !== column.name)], key)[0] as StoredColumn;
      const spare = { ...planned, name: unusedName(all, 'contextualizer_converted'), nullable: true };
      const [name, spareName] = [bracket(column.name), bracket(spare.name)];
      const alter = (change: string): Promise<void> => this.define(`ALTER TABLE ${this.sql} ${change}`);
      await alter(`ADD ${columnDefinition(spare)}`);
      const pairs = renamed(values, [column.name, spare.name]);
      await this.update([column.name], conform(pairs, [queryColumn(all, column.name), spare]));
      if (isKey) await this.batch(`DROP INDEX IF EXISTS ${KEY_INDEX} ON ${this.sql}`);
      // Text converts to and from every type, which a number and a date do not.
      await alter(`ALTER COLUMN ${name} nvarchar(max) NULL`);
      await this.batch(`UPDATE ${this.sql} SET ${name} = NULL`);
      await alter(`ALTER COLUMN ${name} ${planned.declaredType} NULL`);
      await this.batch(`UPDATE ${this.sql} SET ${name} = ${spareName}`);
      await alter(`DROP COLUMN ${spareName}`);
      if (!isKey) continue;
      await alter(`ALTER COLUMN ${columnDefinition(planned)}`);
      await this.batch(indexStatement(this.sql, key));
    }
  }

  async read({ columns, where, matching }: Selection): Promise<Relation> {
    const all = await this.columns();
    const wanted = columns.map((name) => queryColumn(all, name));
    const list = wanted.map((column) => readable(`t.${bracket(column.name)}`, column)).join(', ');
    return this.selecting(list, passes(where), matching, (select) => this.transfer.fetchOne(select, wanted));
  }

  async countBy({ by, period, matching, where, measures = [] }: Aggregation): Promise<Relation> {
    const all = await this.columns();
    const columns = by.map((name) => queryColumn(all, name));
    const groups = columns.flatMap((column, index) =>
      exactGroup(`t.${bracket(column.name)}`, column).map((value, part) => ({ value, name: `g${index}_${part}` })),
    );
    const inputs = measures.map((measure, index) => {
      const value = `t.${bracket(measure.column)}`;
      return {
        value: isText(measure) ? exactText(value) : `CONVERT(${declaredTypeFor(measure.type)}, ${value})`,
        name: `m${index}`,
      };
    });
    const bound = (column: string, operator: string, time: string): string =>
      `t.${bracket(column)} ${operator} CONVERT(datetime2(6), ${literal(time.replace('T', ' ').replace('Z', ''))})`;
    const within = period ? [bound(period.column, '>=', period.from), bound(period.column, '<', period.to)] : [];
    const results = [
      ...columns.map((column, index) => readable(`g${index}_0`, column)),
      'COUNT_BIG(*)',
      ...measures.map((measure, index) => readable(`${measure.kind.toUpperCase()}(m${index})`, measure)),
    ];
    const list = [...groups, ...inputs].map(({ value, name }) => `${value} AS ${name}`).join(', ');
    return this.selecting(list, [...within, ...passes(where)], matching, (select) =>
      this.transfer.fetchOne(
        `SELECT ${results.join(', ')} FROM (${select}) AS g GROUP BY ${namesOf(groups).join(', ')}`,
        [
          ...columns.map(({ type }, index) => ({ name: `group${index}`, type })),
          { name: 'row_count', type: BIGINT },
          ...measures.map(({ type }, index) => ({ name: `measure${index}`, type })),
        ],
      ),
    );
  }

  insert(rows: Relation): Promise<number> {
    return this.transfer.staged(rows, async (source, rowCount) => {
      await this.batch(
        `INSERT INTO ${this.sql} (${namesOf(rows.columns).map(bracket).join(', ')}) SELECT * FROM ${source} AS s`,
      );
      return rowCount;
    });
  }

  async remove(where: Filter): Promise<number> {
    // Without snapshot reads, only a lock on the whole table hides a replacement that is half done.
    const hint = Object.keys(where).length === 0 ? 'WITH (TABLOCKX)' : '';
    const [row] = await this.batch<{ n: number }>(
      `DELETE t FROM ${this.sql} AS t ${hint} WHERE ${passes(where).join(' AND ')}; SELECT @@ROWCOUNT AS n`,
    );
    return row?.n ?? 0;
  }

  async findId(): Promise<string | undefined> {
    const [row] = await this.batch<{ id: number | null }>(`SELECT OBJECT_ID(${literal(this.sql)}) AS id`);
    return row?.id?.toString();
  }

  assignId(): Promise<string | undefined> {
    return this.findId();
  }

  primaryKey(): Promise<string[]> {
    return readPrimaryKey(this.transfer, this.sql);
  }

  async isEmpty(): Promise<boolean> {
    return (await this.batch(`SELECT TOP 1 1 AS one FROM ${this.sql}`)).length === 0;
  }

  update(key: string[], rows: Relation, where?: Filter): Promise<void> {
    const changes = rows.columns.flatMap(({ name }, index) =>
      key.includes(name) ? [] : `${bracket(name)} = s.c${index}`,
    );
    return this.changing(`UPDATE t SET ${changes.join(', ')}`, rows, key, where);
  }

  protected removeKeys(keys: Relation): Promise<void> {
    return this.changing('DELETE t', keys, namesOf(keys.columns));
  }

  private async changing(verb: string, rows: Relation, key: string[], where?: Filter): Promise<void> {
    const joins = await keyJoins(this.workspace, await this.columns(), rows, key);
    await this.transfer.staged(rows, (source) =>
      this.batch(
        joins
          .map(
            (on) => `${verb} FROM ${this.sql} AS t JOIN ${source} AS s ON ${on} WHERE ${passes(where).join(' AND ')}`,
          )
          .join(';\n'),
      ),
    );
  }

  /** Gives `work` a SELECT of the rows that pass the conditions and equal one of `matching`. */
  private async selecting<T>(
    list: string,
    conditions: string[],
    matching: Relation | undefined,
    work: (select: string) => Promise<T>,
  ): Promise<T> {
    const select = (join: string): string =>
      `SELECT ${list} FROM ${this.sql} AS t ${join} WHERE ${conditions.join(' AND ')}`;
    if (!matching) return work(select(''));
    const joins = await keyJoins(this.workspace, await this.columns(), matching, namesOf(matching.columns));
    return this.transfer.staged(matching, (source) =>
      work(joins.map((on) => select(`JOIN ${source} AS s ON ${on}`)).join(' UNION ALL ')),
    );
  }

  private async columns(): Promise<ServerColumn[]> {
    return this.described ?? (await this.describe()) ?? [];
  }

  /** Runs a statement that changes the table's columns. */
  private async define(text: string): Promise<void> {
    this.described = undefined;
    await this.batch(text);
  }

  private batch<Row>(text: string): Promise<Row[]> {
    return this.transfer.connection.batch<Row>(text);
  }
}

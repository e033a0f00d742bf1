import { BIGINT, DuckDBTypeId } from '@duckdb/node-api';
import { UsageError } from '../../errors.js';
import { namesOf, type Column, type Relation } from '../../workspace/relation.js';
import { BaseTable } from '../base-table.js';
import type { Aggregation, Filter, Selection, StoredColumn } from '../database.js';
import { capacityOf, declaredTypeFor } from '../declared-type.js';
import { queryColumn } from '../query-column.js';
import type { TableName } from '../table-name.js';
import { bracket, EXACT_COLLATION, exactGroup, isText, literal, readable, sameText } from './statements.js';
import type { Transfer } from './transfer.js';

const INDEX_KEY_BYTES = 900;
const WIDEST_FIXED_TYPE_BYTES = 17;
const MAX_KEY_COLUMNS = 16;
const KEY_INDEX = 'contextualizer_key';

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

type ServerColumn = StoredColumn & { collation: string | null };

function declaredType({ type, max_length: bytes, precision, scale }: CatalogColumn): string {
  if (/^(decimal|numeric)$/.test(type)) return `decimal(${precision},${scale})`;
  if (/^datetime(2|offset)$/.test(type)) return `${type}(${scale})`;
  if (!/(char|binary)$/.test(type)) return type;
  return `${type}(${bytes < 0 ? 'max' : type.startsWith('n') ? bytes / 2 : bytes})`;
}

function definition({ name, declaredType, type, nullable }: StoredColumn): string {
  return `${bracket(name)} ${declaredType}${!nullable && isText({ name, type }) ? ` COLLATE ${EXACT_COLLATION}` : ''} ${nullable ? 'NULL' : 'NOT NULL'}`;
}

function passes(where: Filter = {}): string[] {
  return [
    '1 = 1',
    ...Object.entries(where).map(
      ([name, value]) => `t.${bracket(name)} = ${typeof value === 'number' ? value : literal(value)}`,
    ),
  ];
}

export class MssqlTable extends BaseTable {
  private readonly sql: string;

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
    if (catalog.length === 0) return undefined;
    return catalog.map((column) => {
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
  }

  /** The key's text and binary columns share the bytes that an index allows. */
  plan(columns: Column[], key: string[]): StoredColumn[] {
    if (key.length > MAX_KEY_COLUMNS)
      throw new UsageError(`The key of ${this.sql} has more than ${MAX_KEY_COLUMNS} columns. Use fewer.`);
    const sized = columns.filter(
      (column) => key.includes(column.name) && (isText(column) || column.type.typeId === DuckDBTypeId.BLOB),
    ).length;
    const length = Math.floor((INDEX_KEY_BYTES - WIDEST_FIXED_TYPE_BYTES * (key.length - sized)) / (2 * sized));
    return columns.map(({ name, type }) => ({
      ...capacityOf(declaredTypeFor(type, key.includes(name) ? length : 'max')),
      name,
      nullable: !key.includes(name),
      generated: false,
    }));
  }

  async create(columns: Column[], key: string[]): Promise<void> {
    const { schema } = this.name;
    await this.batch(`IF SCHEMA_ID(${literal(schema)}) IS NULL EXEC(${literal(`CREATE SCHEMA ${bracket(schema)}`)})`);
    await this.batch(`CREATE TABLE ${this.sql} (${this.plan(columns, key).map(definition).join(', ')})`);
    if (key.length > 0) await this.createIndex(key);
  }

  async addColumns(columns: Column[]): Promise<void> {
    for (const column of this.plan(columns, [])) await this.batch(`ALTER TABLE ${this.sql} ADD ${definition(column)}`);
  }

  async widenColumn(column: Column, key: string[]): Promise<void> {
    const isKey = key.includes(column.name);
    if (isKey) await this.batch(`DROP INDEX IF EXISTS ${KEY_INDEX} ON ${this.sql}`);
    await this.batch(`ALTER TABLE ${this.sql} ALTER COLUMN ${bracket(column.name)} ${declaredTypeFor(column.type)}`);
    if (isKey) await this.createIndex(key);
  }

  async read({ columns, where, matching }: Selection): Promise<Relation> {
    const all = (await this.describe()) ?? [];
    const wanted = columns.map((name) => queryColumn(all, name));
    const list = wanted.map((column) => readable(`t.${bracket(column.name)}`, column)).join(', ');
    const select = (join: string): Promise<Relation> =>
      this.transfer.fetchOne(
        `SELECT ${list} FROM ${this.sql} AS t ${join} WHERE ${passes(where).join(' AND ')}`,
        wanted,
      );
    return matching
      ? this.transfer.staged(matching, (source) =>
          select(`JOIN ${source} AS s ON ${sameKey(all, matching, namesOf(matching.columns))}`),
        )
      : select('');
  }

  async countBy({ by, period }: Aggregation): Promise<Relation> {
    const all = (await this.describe()) ?? [];
    const columns = by.map((name) => queryColumn(all, name));
    const groups = columns.flatMap((column, index) =>
      exactGroup(`t.${bracket(column.name)}`, column).map((value, part) => ({ value, name: `g${index}_${part}` })),
    );
    const bound = (operator: string, time: string): string =>
      `t.${bracket(period.column)} ${operator} CONVERT(datetime2(6), ${literal(time.replace('T', ' ').replace('Z', ''))})`;
    return this.transfer.fetchOne(
      `SELECT ${columns.map((column, index) => readable(`g${index}_0`, column)).join(', ')}, COUNT_BIG(*)
       FROM (SELECT ${groups.map(({ value, name }) => `${value} AS ${name}`).join(', ')} FROM ${this.sql} AS t
             WHERE ${bound('>=', period.from)} AND ${bound('<', period.to)}) AS g
       GROUP BY ${namesOf(groups).join(', ')}`,
      [...columns, { name: '_count', type: BIGINT }],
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
    const [row] = await this.batch<{ n: number }>(
      `DELETE t FROM ${this.sql} AS t WHERE ${passes(where).join(' AND ')}; SELECT @@ROWCOUNT AS n`,
    );
    return row?.n ?? 0;
  }

  protected async isEmpty(): Promise<boolean> {
    return (await this.batch(`SELECT TOP 1 1 AS one FROM ${this.sql}`)).length === 0;
  }

  protected async updateByKey(key: string[], rows: Relation): Promise<void> {
    const on = sameKey((await this.describe()) ?? [], rows, key);
    const changes = rows.columns.flatMap(({ name }, index) =>
      key.includes(name) ? [] : `${bracket(name)} = s.c${index}`,
    );
    await this.transfer.staged(rows, (source) =>
      this.batch(`UPDATE t SET ${changes.join(', ')} FROM ${this.sql} AS t JOIN ${source} AS s ON ${on}`),
    );
  }

  protected async removeKeys(keys: Relation): Promise<void> {
    const all = (await this.describe()) ?? [];
    const key = namesOf(keys.columns);
    // Every key with a NULL in it is stale. They go apart, so that the join can use the index.
    const nulls = key.filter((name) => queryColumn(all, name).nullable).map((name) => `${bracket(name)} IS NULL`);
    if (nulls.length > 0 && (await this.hasNull(keys)))
      await this.batch(`DELETE FROM ${this.sql} WHERE ${nulls.join(' OR ')}`);
    await this.transfer.staged(keys, (source) =>
      this.batch(`DELETE t FROM ${this.sql} AS t JOIN ${source} AS s ON ${sameKey(all, keys, key)}`),
    );
  }

  private async hasNull(rows: Relation): Promise<boolean> {
    return (
      (await this.workspace.count({ ...rows, sql: `(FROM ${rows.sql} WHERE COLUMNS(*) IS NOT NULL)` })) <
      (await this.workspace.count(rows))
    );
  }

  /** Not unique: a key has a row for each answer, and the server takes keys that differ in trailing spaces for one. */
  private async createIndex(key: string[]): Promise<void> {
    await this.batch(`CREATE CLUSTERED INDEX ${KEY_INDEX} ON ${this.sql} (${key.map(bracket).join(', ')})`);
  }

  private batch<Row>(text: string): Promise<Row[]> {
    return this.transfer.connection.batch<Row>(text);
  }
}

/** Joins the table `t` to staged rows `s`. Text is compared in the column's collation, for its index, and then exactly. */
function sameKey(stored: ServerColumn[], staged: Relation, key: string[]): string {
  const conditions = key.map((name) => {
    const { collation } = queryColumn(stored, name);
    const [left, right] = [`t.${bracket(name)}`, `s.c${namesOf(staged.columns).indexOf(name)}`];
    return collation && /^\w+$/.test(collation)
      ? `${left} = ${right} COLLATE ${collation} AND ${sameText(left, right)}`
      : `${left} = ${right}`;
  });
  return conditions.join(' AND ');
}

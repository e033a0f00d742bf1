import { UsageError } from '../../errors.js';
import type { StoredColumn } from '../../workspace/tables/table.js';
import { capacityOf } from '../declared-type.js';
import { parseTableName, type TableName } from '../table-name.js';
import { charsetOf } from './code-pages.js';
import type { Connection } from './connection.js';
import { literal, tableSql } from './quoting.js';
import type { ServerColumn } from './statements.js';

export type TableColumn = StoredColumn & ServerColumn;

export interface CatalogTable {
  id: number;
  /** The table's own name as T-SQL, also where it was named by a synonym. */
  sql: string;
  columns: TableColumn[];
  /** It was seen to have rows, and this session has deleted none since. */
  hasRows?: boolean;
}

interface ColumnRow {
  object_id: number;
  name: string;
  type: string;
  max_length: number;
  precision: number;
  scale: number;
  is_nullable: boolean;
  is_generated: number;
  has_default: number;
  collation_name: string | null;
  code_page: number | null;
}

/** A CLR type has no system type of its own, and `vector` and `json` pose as others. */
const COLUMNS = `SELECT object_id, name, max_length, [precision], scale, is_nullable, collation_name,
  CASE WHEN TYPE_NAME(system_type_id) IS NULL OR TYPE_NAME(user_type_id) IN ('vector', 'json') THEN TYPE_NAME(user_type_id) ELSE TYPE_NAME(system_type_id) END AS type,
  CASE WHEN is_identity = 1 OR is_computed = 1 OR generated_always_type > 0 OR is_hidden = 1 THEN 1 ELSE 0 END AS is_generated,
  CASE WHEN default_object_id > 0 THEN 1 ELSE 0 END AS has_default,
  CONVERT(int, COLLATIONPROPERTY(collation_name, 'CodePage')) AS code_page
FROM sys.columns`;

/** The type as T-SQL spells it, from the catalog's or the driver's description. */
export function declaredType({
  type,
  max_length: bytes,
  precision,
  scale,
}: Pick<ColumnRow, 'type' | 'max_length' | 'precision' | 'scale'>): string {
  if (/^(decimal|numeric)$/.test(type)) return `decimal(${precision},${scale})`;
  if (/^(time|datetime2|datetimeoffset)$/.test(type)) return `${type}(${scale})`;
  if (!/(char|binary)$/.test(type)) return type;
  return `${type}(${bytes < 0 || bytes > 8000 ? 'max' : type.startsWith('n') ? bytes / 2 : bytes})`;
}

function columnOf(row: ColumnRow): TableColumn {
  const capacity = capacityOf(declaredType(row));
  return {
    ...capacity,
    name: row.name,
    charset: capacity.charset && charsetOf(row.code_page),
    collation: row.collation_name,
    nullable: row.is_nullable,
    generated: row.is_generated === 1 || row.type === 'timestamp' || row.type === 'rowversion',
    hasDefault: row.has_default === 1,
  };
}

/** What a session knows of the server's tables. It asks about all that it expects in one round trip. */
export class Catalog {
  private readonly expected = new Set<string>();
  private readonly known = new Map<string, CatalogTable | undefined>();
  private databaseName = '';

  constructor(private readonly connection: Connection) {}

  expect(name: TableName): void {
    this.expected.add(tableSql(name));
  }

  /** Call it when a table may have changed. */
  forget(): void {
    this.known.clear();
  }

  async find(name: TableName): Promise<CatalogTable | undefined> {
    const sql = tableSql(name);
    this.expect(name);
    if (!this.known.has(sql)) await this.read([...this.expected].filter((each) => !this.known.has(each)));
    if (name.database && name.database.toLowerCase() !== this.databaseName.toLowerCase())
      throw new UsageError(
        `${sql} is named as a table of the database ${name.database}, but the connection is to ${this.databaseName}. Correct the name, or give it a connection of its own.`,
      );
    const found = this.known.get(sql);
    return found?.columns.length === 0 ? this.findBehindSynonym(found) : found;
  }

  private async findBehindSynonym({ id }: CatalogTable): Promise<CatalogTable | undefined> {
    const [synonym] = await this.connection.batch<{ base: string }>(
      `SELECT base_object_name AS base FROM sys.synonyms WHERE object_id = ${id}`,
    );
    return synonym && this.find(parseTableName(synonym.base));
  }

  private async read(tables: string[]): Promise<void> {
    const variables = tables.map((_, index) => `@table${index}`);
    const results = await this.connection.results(
      `DECLARE ${tables.map((sql, index) => `${variables[index]} int = OBJECT_ID(${literal(sql)})`).join(', ')};
       SELECT DB_NAME() AS db, ${variables.map((variable, index) => `${variable} AS id${index}`).join(', ')};
       ${COLUMNS} WHERE object_id IN (${variables.join(', ')}) ORDER BY column_id`,
    );
    const [[found] = [], rows = []] = results as [Record<string, number | string | null>[], ColumnRow[]];
    this.databaseName = String(found?.db);
    tables.forEach((sql, index) => {
      const id = found?.[`id${index}`];
      const columns = rows.filter((row) => row.object_id === id).map(columnOf);
      this.known.set(sql, typeof id === 'number' ? { id, sql, columns } : undefined);
    });
  }
}

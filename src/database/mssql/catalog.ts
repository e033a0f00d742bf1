import { UsageError } from '../../errors.js';
import type { ColumnRow } from '../../tsql/column-rows.js';
import { columnFromRow, hiddenGraphColumns, type CatalogColumn } from '../catalog-columns.js';
import { parseTableName, type TableName } from '../table-name.js';
import { charsetOf } from './code-pages.js';
import type { Connection } from './connection/connection.js';
import { literal, tableSql } from './statements/quoting.js';
import type { ServerColumn } from './statements/statements.js';

export type TableColumn = CatalogColumn & ServerColumn;

export interface CatalogTable {
  id: number;
  /** The table's own name as T-SQL, also where it was named by a synonym. */
  sql: string;
  columns: TableColumn[];
  /** The graph's hidden columns, which are not among `columns`, each with its pseudo-column. */
  hidden: Map<string, string>;
  /** It was seen to have rows, and this session has deleted none since. */
  hasRows?: boolean;
}

interface ServerRow extends ColumnRow {
  object_id: number;
  collation_name: string | null;
  code_page: number | null;
}

/** A CLR type has no system type of its own, and `vector` and `json` pose as others. */
const COLUMNS = `SELECT object_id, name, max_length, [precision], scale, is_nullable, collation_name,
  is_identity, is_computed, is_hidden, generated_always_type, default_object_id, graph_type,
  CASE WHEN TYPE_NAME(system_type_id) IS NULL OR TYPE_NAME(user_type_id) IN ('vector', 'json') THEN TYPE_NAME(user_type_id) ELSE TYPE_NAME(system_type_id) END AS type,
  CONVERT(int, COLLATIONPROPERTY(collation_name, 'CodePage')) AS code_page
FROM sys.columns`;

function columnsOf(rows: ServerRow[]): TableColumn[] {
  return rows.flatMap((row) => {
    const column = columnFromRow(row);
    if (!column) return [];
    return { ...column, charset: column.charset && charsetOf(row.code_page), collation: row.collation_name };
  });
}

/** The columns that the catalog lists for an index of the table, by the names that statements use. */
export function indexedColumns({ hidden }: CatalogTable, names: string[]): string[] {
  return [...new Set(names.map((name) => hidden.get(name) ?? name))];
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
    const [[found] = [], rows = []] = results as [Record<string, number | string | null>[], ServerRow[]];
    this.databaseName = String(found?.db);
    tables.forEach((sql, index) => {
      const id = found?.[`id${index}`];
      const own = rows.filter((row) => row.object_id === id);
      const table = { sql, columns: columnsOf(own), hidden: hiddenGraphColumns(own) };
      this.known.set(sql, typeof id === 'number' ? { id, ...table } : undefined);
    });
  }
}

/** Reads a few nodes and edges from whatever graph tables a database has. */
import { DuckDBTypeId, type Json } from '@duckdb/node-api';
import type { Database } from '../database/database.js';
import { bracket, literal } from '../database/mssql/statements/quoting.js';
import { isComparable, isText } from '../database/mssql/statements/statements.js';
import { encodeAll } from '../workspace/encode.js';
import { findColumn, namesOf, unusedName } from '../workspace/relation.js';
import type { Workspace } from '../workspace/workspace.js';

export interface GraphNode {
  /** Its `$node_id`. */
  id: string;
  table: string;
  name: string;
  properties: Record<string, Json>;
  isRetired?: true;
}

export interface GraphEdge {
  table: string;
  from: string;
  to: string;
}

interface GraphTable {
  name: string;
  sql: string;
}

interface NodeTable extends GraphTable {
  columns: string[];
  /** The columns that together are a node's name. */
  naming: string[];
  /** The other columns in which a name is looked for. */
  searched: string[];
  retire?: string;
}

/** The key and the `retire` column that a pipeline gives a node table, if one writes it. */
export interface NodeWriting {
  key: string[];
  retire?: string;
}

const GRAPH_TABLES = `SELECT SCHEMA_NAME(schema_id) AS table_schema, name, is_node FROM sys.tables WHERE is_node = 1 OR is_edge = 1`;

const among = (ids: string[]): string => `IN (${ids.map(literal).join(', ')})`;

export class GraphReader {
  private readonly nodeTables: NodeTable[] = [];
  private readonly edgeTables: GraphTable[] = [];

  private constructor(
    private readonly workspace: Workspace,
    private readonly database: Database,
  ) {}

  static async open(
    workspace: Workspace,
    database: Database,
    writingOf: (table: string) => NodeWriting,
  ): Promise<GraphReader> {
    const reader = new GraphReader(workspace, database);
    for (const row of await reader.rows(GRAPH_TABLES)) {
      const name = String(row.name);
      const sql = `${bracket(String(row.table_schema))}.${bracket(name)}`;
      if (row.is_node) reader.nodeTables.push({ name, sql, ...(await reader.columnsOf(sql, writingOf(sql))) });
      else reader.edgeTables.push({ name, sql });
    }
    return reader;
  }

  get tableNames(): string[] {
    return namesOf(this.nodeTables);
  }

  get edgeTableNames(): string[] {
    return namesOf(this.edgeTables);
  }

  /** The nodes of that name, or if there are none, those that have the text in another column. */
  async find(text: string, limit: number): Promise<GraphNode[]> {
    const textOf = (column: string): string => `CONVERT(nvarchar(max), n.${bracket(column)})`;
    const isIn = (columns: string[]): string =>
      columns.map((name) => `${textOf(name)} = ${literal(text)}`).join(' OR ') || '1 = 0';
    // A name of several columns is shown with commas between them.
    const isWhole = (columns: string[]): string =>
      `CONCAT_WS(N', ', ${columns.map(textOf).join(', ')}) = ${literal(text)}`;
    const named = await this.nodes(
      ({ naming }) => (naming.length > 1 ? `${isIn(naming)} OR ${isWhole(naming)}` : isIn(naming)),
      limit,
    );
    const found = named.length > 0 ? named : await this.nodes(({ searched }) => isIn(searched), limit);
    if (found.length === 0 && text !== text.trim()) return this.find(text.trim(), limit);
    // The database may ignore case, so the exact spelling is put first. A retired node comes after its successor.
    const rank = ({ name, isRetired }: GraphNode): number => (name === text ? 0 : 2) + (isRetired ? 1 : 0);
    return found.toSorted((a, b) => rank(a) - rank(b)).slice(0, limit);
  }

  async withIds(ids: string[]): Promise<GraphNode[]> {
    return ids.length > 0 ? this.nodes(() => `n.$node_id ${among(ids)}`, ids.length) : [];
  }

  /** Up to `limit` of each table's edges that have one of these nodes at that end. `only` names one table. */
  async edgesAt(end: 'from' | 'to', ids: string[], limit: number, only?: string): Promise<GraphEdge[]> {
    const edges: GraphEdge[] = [];
    for (const { name, sql } of ids.length > 0 ? this.edgeTables : []) {
      if (only !== undefined && name !== only) continue;
      const rows = await this.rows(
        `SELECT DISTINCT TOP ${limit} e.$from_id AS from_id, e.$to_id AS to_id FROM ${sql} AS e
         WHERE e.$${end}_id ${among(ids)} ORDER BY from_id, to_id`,
      );
      edges.push(...rows.map((row) => ({ table: name, from: String(row.from_id), to: String(row.to_id) })));
    }
    return edges;
  }

  private async nodes(conditionFor: (table: NodeTable) => string, limit: number): Promise<GraphNode[]> {
    const nodes: GraphNode[] = [];
    for (const table of this.nodeTables) {
      const idName = unusedName(
        table.columns.map((name) => ({ name })),
        'node_id',
      );
      const list = [`n.$node_id AS ${idName}`, ...table.columns.map((name) => `n.${bracket(name)}`)].join(', ');
      const rows = await this.rows(`SELECT TOP ${limit} ${list} FROM ${table.sql} AS n WHERE ${conditionFor(table)}`);
      for (const { [idName]: id, ...properties } of rows) {
        const name = table.naming.flatMap((column) => properties[column] ?? []).join(', ') || table.name;
        const isRetired = table.retire !== undefined && properties[table.retire] !== null;
        nodes.push({ id: String(id), table: table.name, name, properties, ...(isRetired && { isRetired }) });
      }
    }
    return nodes;
  }

  /** A node goes by its pipeline's key. Without one, text says more than a number, and a primary key more than other text. */
  private async columnsOf(sql: string, { key, retire = '' }: NodeWriting): Promise<Omit<NodeTable, keyof GraphTable>> {
    const table = this.database.table(sql);
    const columns = ((await table.describe()) ?? []).filter(
      (column) => column.name !== '$node_id' && isComparable(column) && column.type.typeId !== DuckDBTypeId.BLOB,
    );
    const named = (names: string[]): typeof columns => names.flatMap((name) => findColumn(columns, name) ?? []);
    const primary = named(await table.primaryKey());
    const candidates = namesOf([...new Set([...primary.filter(isText), ...columns.filter(isText), ...primary])]);
    const naming = named(key).length > 0 ? namesOf(named(key)) : candidates.slice(0, 1);
    return {
      columns: namesOf(columns),
      naming,
      searched: candidates.filter((name) => !naming.includes(name)),
      retire: findColumn(columns, retire)?.name,
    };
  }

  private async rows(query: string): Promise<Record<string, Json>[]> {
    return encodeAll(this.workspace, await this.database.readAll(query));
  }
}

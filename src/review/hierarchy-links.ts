/** The places in which a database may keep a hierarchy of the things that a lookup names. */
import type { Database } from '../database/database.js';
import { bracket, tableSql } from '../database/mssql/statements/quoting.js';
import type { TableName } from '../database/table-name.js';
import { tablesRead } from '../database/tables-read.js';
import { tablesBehind } from '../database/view-tables.js';
import { ContextualizerError } from '../errors.js';
import { graphKindOf } from '../tsql/graph-columns.js';
import { tokenize } from '../tsql/tokens.js';
import { findColumn, namesOf } from '../workspace/relation.js';
import type { Workspace } from '../workspace/workspace.js';

const EDGE_TABLES = 'SELECT SCHEMA_NAME(schema_id) AS table_schema, name FROM sys.tables WHERE is_edge = 1';
const PARENT_COLUMN = /parent|part_?of|belongs_?to|superior/i;
const HIERARCHY_EDGE = /parent|child|part_?of|has_?part|belongs|contain|hierarch/i;

/** A table that a lookup reads. */
export interface ReadTable {
  sql: string;
  columns: { name: string }[];
  isNode: boolean;
}

/** The column of a table from which a column of the lookup comes. */
export interface Origin {
  table: ReadTable;
  column: string;
}

/** An edge table or a column that may lead from a part to its parent. */
export interface Links {
  via: string;
  /** Its name says that it is a hierarchy. */
  isNamedSo: boolean;
  /** An edge may also lead from the parent to the part. */
  isEdge: boolean;
  /** T-SQL for the origins' values at both ends, as `near` and `far`. */
  queries: string[];
}

/** A hierarchy is only a help, so what the login may not read, or the server lacks, counts as empty. */
export async function ifReadable<Result>(reading: Promise<Result>): Promise<Result | undefined> {
  try {
    return await reading;
  } catch (error) {
    if (error instanceof ContextualizerError && !error.retryable) return undefined;
    throw error;
  }
}

/** Those that a query reads, also through views. */
export async function readTables(database: Database, workspace: Workspace, query: string): Promise<ReadTable[]> {
  const found = new Map<string, ReadTable | undefined>();
  const names = tablesRead(query);
  for (const name of names) {
    const sql = tableSql(name);
    if (found.has(sql.toLowerCase())) continue;
    const columns = await ifReadable(database.table(sql).describe());
    const kind = columns && graphKindOf(columns);
    found.set(sql.toLowerCase(), columns && kind !== 'edge' ? { sql, columns, isNode: kind === 'node' } : undefined);
    if (!kind) names.push(...((await ifReadable(tablesBehind(database, workspace, name))) ?? []));
  }
  return [...found.values()].filter((table) => table !== undefined);
}

export async function edgeTables(database: Database, workspace: Workspace): Promise<TableName[]> {
  const rows = await ifReadable(database.readQuery(EDGE_TABLES, ['table_schema', 'name']));
  return rows ? workspace.rows<TableName>(`SELECT table_schema AS "schema", name FROM ${rows.sql} ORDER BY ALL`) : [];
}

/** Goes by names: the column's own, and any that the query renames to it. */
export function originsOf(query: string, column: string, tables: ReadTable[]): Origin[] {
  const tokens = tokenize(query);
  const renamed = tokens.flatMap(({ value }, at) => {
    if (value.toLowerCase() !== column.toLowerCase()) return [];
    const syntaxAt = (offset: number): string | undefined => tokens[at + offset]?.syntax;
    const isAssigned = syntaxAt(1) === '=' && ['SELECT', 'DISTINCT', ','].includes(syntaxAt(-1) ?? '');
    const offset = isAssigned ? (syntaxAt(3) === '.' ? 4 : 2) : syntaxAt(-1) === 'AS' ? -2 : -1;
    return tokens[at + offset]?.value ?? [];
  });
  return tables.flatMap((table) => {
    const [found] = [...renamed, column].flatMap((name) => findColumn(table.columns, name) ?? []);
    return found ? { table, column: found.name } : [];
  });
}

const ends = (near: Origin, far: Origin): string =>
  `SELECT a.${bracket(near.column)} AS near, b.${bracket(far.column)} AS far`;

export function edgeLinks(edges: TableName[], origins: Origin[]): Links[] {
  const nodes = origins.filter(({ table }) => table.isNode);
  return (nodes.length > 0 ? edges : []).map((edge) => ({
    via: edge.name,
    isNamedSo: HIERARCHY_EDGE.test(edge.name),
    isEdge: true,
    queries: nodes.flatMap((near) =>
      nodes.map(
        (far) =>
          `${ends(near, far)} FROM ${near.table.sql} AS a, ${tableSql(edge)} AS e, ${far.table.sql} AS b WHERE MATCH(a-(e)->b)`,
      ),
    ),
  }));
}

/** A parent column holds the parent's name or its id. `Parent_ID` may go with `ID` or with `Asset_ID`. */
export function columnLinks(origins: Origin[]): Links[] {
  const letters = (name: string): string => name.toLowerCase().replace(/[\s_]/g, '');
  const text = (column: string): string => `CONVERT(nvarchar(450), ${column})`;
  return origins.flatMap((origin) => {
    const { sql, columns } = origin.table;
    const others = namesOf(columns).filter((name) => !PARENT_COLUMN.test(name) && !name.startsWith('$'));
    return namesOf(columns)
      .filter((name) => PARENT_COLUMN.test(name) && name !== origin.column)
      .flatMap((parent) => {
        const rest = letters(parent.replace(PARENT_COLUMN, '')) || 'id';
        const alike = others.filter((name) => letters(name).endsWith(rest) || letters(name) === 'id');
        // Of `ID` and `Site_ID`, the table's own comes first.
        return [...new Set([origin.column, ...alike.slice(0, 1)])].map((key) => ({
          via: parent,
          isNamedSo: true,
          isEdge: false,
          queries: [
            `${ends(origin, origin)} FROM ${sql} AS a JOIN ${sql} AS b ON ${text(`b.${bracket(key)}`)} = ${text(`a.${bracket(parent)}`)}`,
          ],
        }));
      });
  });
}

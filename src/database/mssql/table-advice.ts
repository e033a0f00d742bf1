/** What `check` asks the server about a table: the user's rights, and its indexes. */
import { findColumn, namesOf } from '../../workspace/relation.js';
import type { Right } from '../../table/table.js';
import type { TableName } from '../table-name.js';
import { tokenize } from '../../tsql/tokens.js';
import { indexedColumns, type CatalogTable } from './catalog.js';
import type { Connection } from './connection/connection.js';
import { bracket, literal } from './statements/quoting.js';
import type { ServerSession } from './session.js';
import { columnSql, isComparable } from './statements/statements.js';

/** The GRANT statements that are needed. A table that is missing needs the rights to create it. */
export async function findMissingRights(
  connection: Connection,
  { schema }: TableName,
  table: CatalogTable | undefined,
  wanted: Right[],
): Promise<string[]> {
  const needs = table
    ? wanted.map((right) => ({
        test: `HAS_PERMS_BY_NAME(${literal(table.sql)}, 'OBJECT', '${right}')`,
        what: `${right} ON ${table.sql}`,
      }))
    : [
        { test: `HAS_PERMS_BY_NAME(DB_NAME(), 'DATABASE', 'CREATE TABLE')`, what: 'CREATE TABLE' },
        {
          test: `CASE WHEN SCHEMA_ID(${literal(schema)}) IS NULL THEN HAS_PERMS_BY_NAME(DB_NAME(), 'DATABASE', 'CREATE SCHEMA') ELSE 1 END`,
          what: 'CREATE SCHEMA',
        },
        {
          test: `CASE WHEN SCHEMA_ID(${literal(schema)}) IS NULL THEN 1 ELSE HAS_PERMS_BY_NAME(${literal(bracket(schema))}, 'SCHEMA', 'ALTER') END`,
          what: `ALTER ON SCHEMA::${bracket(schema)}`,
        },
      ];
  const [row] = await connection.batch<Record<string, string | number | null>>(
    `SELECT USER_NAME() AS grantee, ${needs.map(({ test }, index) => `${test} AS has${index}`).join(', ')}`,
  );
  // NULL means that the server cannot tell.
  return needs
    .filter((_, index) => row?.[`has${index}`] === 0)
    .map(({ what }) => `GRANT ${what} TO ${bracket(String(row?.grantee))}`);
}

/** The statement that makes an index, unless one begins with one of the columns, or the table is a view. */
export async function findMissingIndex(
  connection: Connection,
  table: CatalogTable,
  names: string[],
): Promise<string | undefined> {
  const [leading = [], [kind] = []] = (await connection.results(
    `SELECT COL_NAME(c.object_id, c.column_id) AS name FROM sys.indexes AS i
     JOIN sys.index_columns AS c ON c.object_id = i.object_id AND c.index_id = i.index_id
     WHERE i.object_id = ${table.id} AND c.key_ordinal = 1 AND i.is_disabled = 0;
     SELECT OBJECTPROPERTY(${table.id}, 'IsView') AS is_view`,
  )) as [{ name: string }[], { is_view: number }[]];
  const indexed = indexedColumns(table, namesOf(leading)).map((name) => ({ name }));
  if (kind?.is_view === 1 || names.some((name) => findColumn(indexed, name))) return undefined;
  const columns = names.flatMap((name) => findColumn(table.columns, name) ?? []);
  const shortened = columns
    .filter((column) => !isComparable(column) || column.declaredType.endsWith('(max)'))
    .map(({ name, declaredType, nullable }) => {
      const type = /binary|image/.test(declaredType)
        ? 'varbinary'
        : /^(varchar|text)/.test(declaredType)
          ? 'varchar'
          : 'nvarchar';
      return `ALTER TABLE ${table.sql} ALTER COLUMN ${bracket(name)} ${type}(${Math.floor(450 / columns.length)})${nullable ? '' : ' NOT NULL'}; `;
    });
  const index = bracket(`by_${names.join('_')}`.slice(0, 128));
  return `${shortened.join('')}CREATE INDEX ${index} ON ${table.sql} (${columns.map(columnSql).join(', ')})`;
}

/**
 * The server does not tell everywhere which table a query's column comes from. So this looks among the tables that the
 * query names for a column of that name, or of the name that it has before AS.
 */
export async function findMissingLookupIndexes(
  { connection, catalog }: ServerSession,
  query: string,
  columns: string[],
): Promise<string[]> {
  const tokens = tokenize(query);
  const named = tokens.flatMap((token, at): TableName[] => {
    if (!['FROM', 'JOIN', ','].includes(tokens[at - 1]?.syntax ?? '') || !['word', 'quoted'].includes(token.kind))
      return [];
    const name = tokens[at + 1]?.syntax === '.' ? tokens[at + 2] : undefined;
    return [name ? { schema: token.value, name: name.value } : { schema: 'dbo', name: token.value }];
  });
  for (const name of named) catalog.expect(name);
  const tables = new Set<CatalogTable | undefined>();
  for (const name of named) tables.add(await catalog.find(name));

  const ownNames = columns.map((column) => {
    const alias = tokens.findIndex(
      ({ value }, at) => tokens[at - 1]?.syntax === 'AS' && value.toLowerCase() === column.toLowerCase(),
    );
    return tokens[alias - 2]?.value ?? column;
  });
  const statements: string[] = [];
  for (const table of tables) {
    const held = ownNames.filter((name) => table && findColumn(table.columns, name));
    if (!table || held.length === 0) continue;
    const statement = await findMissingIndex(connection, table, held);
    if (!statement) return [];
    statements.push(statement);
  }
  return statements;
}

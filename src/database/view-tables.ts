import { quoteText } from '../workspace/sql.js';
import type { Workspace } from '../workspace/workspace.js';
import type { Database } from './database.js';
import { literal, tableSql } from './mssql/statements/quoting.js';
import type { TableName } from './table-name.js';
import { tablesRead } from './tables-read.js';

/**
 * What a view, synonym or table function reads directly. Empty for a table, and for a name that the database lacks.
 * Undefined if the definition is encrypted, or the login may not see it.
 */
export async function tablesBehind(
  database: Database,
  workspace: Workspace,
  name: TableName,
): Promise<TableName[] | undefined> {
  if (database.isExclusive) return inEmbeddedView(database, workspace, name);
  const found = await database.readAll(
    `SELECT CAST(COALESCE(N'SELECT * FROM ' + s.base_object_name, m.definition) AS nvarchar(max)) AS definition
     FROM sys.objects o LEFT JOIN sys.sql_modules m ON m.object_id = o.object_id
     LEFT JOIN sys.synonyms s ON s.object_id = o.object_id
     WHERE o.object_id = OBJECT_ID(${literal(tableSql(name))}) AND o.type IN ('V', 'SN', 'IF', 'TF')`,
  );
  const [module] = await workspace.rows<{ definition: string | null }>(`FROM ${found.sql}`);
  if (!module) return [];
  const { definition } = module;
  // A name without a schema is looked for in the view's own, and then in dbo.
  return definition === null
    ? undefined
    : [...new Set([name.schema, 'dbo'])].flatMap((schema) => tablesRead(definition, schema));
}

/** The embedded database keeps a view as DuckDB's SQL, in which dbo is called main. */
async function inEmbeddedView(database: Database, workspace: Workspace, name: TableName): Promise<TableName[]> {
  if (!(await database.table(tableSql(name)).describe())) return [];
  const [view] = await workspace.rows<{ sql: string }>(
    `SELECT sql FROM duckdb_views() WHERE database_name = current_database() AND lower(view_name) = lower(${quoteText(name.name)})
     AND lower(CASE schema_name WHEN 'main' THEN 'dbo' ELSE schema_name END) = lower(${quoteText(name.schema)})`,
  );
  return tablesRead(view?.sql ?? '').map(({ schema, name }) => ({ schema: schema === 'main' ? 'dbo' : schema, name }));
}

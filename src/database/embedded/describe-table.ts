/** Puts a table's definition together from DuckDB's columns and the note in its comment. */
import { findColumn } from '../../workspace/relation.js';
import type { Workspace } from '../../workspace/workspace.js';
import { graphColumnNamed } from '../../tsql/graph-columns.js';
import { TsqlError } from '../../tsql/errors.js';
import { tableSql, type TableName } from '../../tsql/names.js';
import { undeclaredColumn, type ColumnDefinition, type Table } from '../../tsql/schema.js';
import { graphIdType } from '../../tsql/statements/graph-ids.js';
import { duckType, parseType, type SqlType } from '../../tsql/values/types.js';
import { readEarlierTable } from './earlier-tables.js';
import { noteIn, type ColumnNote } from './table-comment.js';

/** A table or view as DuckDB lists it. */
export interface Listed extends TableName {
  isView: boolean;
  comment: string | null;
  /** Its CREATE statement. */
  definition: string;
}

interface DuckColumn {
  name: string;
  type: string;
  isNullable: boolean;
  fallback: string | null;
}

export async function describeTable(workspace: Workspace, listed: Listed): Promise<Table> {
  const { schema, name, isView, comment, definition } = listed;
  const written = noteIn(comment);
  const note =
    written ?? (isView ? { columns: [], constraints: [] } : await readEarlierTable(workspace, listed, definition));
  const stored = written && isView ? [] : await duckColumns(workspace, listed);
  // A target may have added columns since the note was written.
  const names = [...note.columns, ...stored].map((column) => column.name);
  const columns = [...new Set(names)].map((each) =>
    columnFrom(findColumn(note.columns, each) ?? { name: each }, findColumn(stored, each)),
  );
  return { database: note.database, schema, name, isView, columns, constraints: note.constraints };
}

function duckColumns(workspace: Workspace, listed: Listed): Promise<DuckColumn[]> {
  const query = `SELECT column_name AS name, column_type AS type, "null" = 'YES' AS "isNullable", "default" AS fallback FROM (DESCRIBE ${tableSql(listed)})`;
  // A view whose table is gone has no columns, and can still be dropped.
  return workspace
    .rows<DuckColumn>(query)
    .catch((error: unknown) => (listed.isView ? [] : Promise.reject(error as Error)));
}

function columnFrom(note: ColumnNote, stored: DuckColumn | undefined): ColumnDefinition {
  const { identity, computed } = note;
  const { name = note.name, isNullable = true, fallback } = stored ?? {};
  const common = { name, isNullable, identity, computed, fallback: fallback ?? undefined };
  const graph = note.graph ?? graphColumnNamed(name);
  if (graph) return { ...common, type: graphIdType(graph) };
  const withCollation = (type: SqlType) =>
    type.family === 'text' ? { ...type, collation: note.collation ?? 'CI_AS' } : type;
  const type = note.type ? declaredType(note.type) : undefined;
  const storedType = stored?.type.replace('TIMESTAMP WITH TIME ZONE', 'TIMESTAMPTZ');
  // A target may have widened the column since it was declared.
  if (type && (!stored || duckType(type) === storedType)) return { ...common, type: withCollation(type) };
  return { ...common, ...undeclaredColumn(stored?.type ?? 'VARCHAR', note.collation) };
}

/** Undefined for a size that SQL Server refuses, such as varchar(9000), which an earlier release took. */
function declaredType(text: string): SqlType | undefined {
  try {
    return parseType(text);
  } catch (error) {
    if (error instanceof TsqlError) return undefined;
    throw error;
  }
}

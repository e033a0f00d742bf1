/** A table's DuckDB comment holds what T-SQL says about the table and DuckDB cannot. */
import type { ColumnDefinition, Constraint, Table } from '../../tsql/schema.js';
import { declared, type SqlType } from '../../tsql/values/types.js';

/** The comment of a table whose columns have no declared T-SQL types. ALTER TABLE replaces it. */
export const UNDECLARED = 'Made by Contextualizer';

export interface ColumnNote
  extends Pick<ColumnDefinition, 'name' | 'identity' | 'computed'>, Pick<SqlType, 'collation' | 'graph'> {
  /** As T-SQL declares it. */
  type?: string;
}

export interface TableNote {
  database?: string;
  columns: ColumnNote[];
  constraints: Constraint[];
}

export function commentOf({ database, columns, constraints }: Table): string {
  const notes = columns.map(({ name, type, undeclaredType, identity, computed }) => ({
    name,
    type: undeclaredType ? undefined : declared(type),
    collation: type.collation,
    graph: type.graph,
    identity,
    computed,
  }));
  return JSON.stringify({ database, columns: notes, constraints } satisfies TableNote);
}

/** Undefined for a table or view of an earlier release, which kept no note. */
export function noteIn(comment: string | null): TableNote | undefined {
  if (comment?.startsWith('{')) return JSON.parse(comment) as TableNote;
  return comment === UNDECLARED ? { columns: [], constraints: [] } : undefined;
}

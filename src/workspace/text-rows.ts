import { VARCHAR } from '@duckdb/node-api';
import { emptyRelation, type Relation } from './relation.js';
import type { Workspace } from './workspace.js';

/** Brings rows of text from JavaScript into the workspace, with no statement that holds them. */
export async function storeTextRows(
  workspace: Workspace,
  names: string[],
  rows: Iterable<(string | null)[]>,
): Promise<Relation> {
  const columns = names.map((name) => ({ name, type: VARCHAR }));
  const { sql } = await workspace.table(`FROM ${emptyRelation(columns).sql}`, columns);
  const appender = await workspace.connection.createAppender(sql, 'main', 'temp');
  try {
    for (const row of rows) {
      for (const cell of row)
        if (cell === null) appender.appendNull();
        else appender.appendVarchar(cell);
      appender.endRow();
    }
  } finally {
    appender.closeSync();
  }
  return { sql, columns };
}

import type { StoredRelation } from './relation.js';
import type { Workspace } from './workspace.js';

/** SQL for the number of a stored row. The numbers rise by one from row to row. */
export function rowNumber(rows: StoredRelation, alias: string): string {
  return rows.rowNumber?.(alias) ?? `${alias}.rowid`;
}

/** The rows of an open transaction are numbered from a large offset. */
export async function firstRowNumber(workspace: Workspace, rows: StoredRelation): Promise<string> {
  if (rows.rowNumber) return '0';
  return (await workspace.row<{ first: string }>(`SELECT coalesce(min(rowid), 0) AS first FROM ${rows.sql}`)).first;
}

import type { Refusal } from '../database/writes.js';
import { quoteText } from '../workspace/sql.js';
import type { Workspace } from '../workspace/workspace.js';

/** Rows that broke a constraint in an earlier try of a step: a table of their values in `columns`, as `texts`, and the `reason`. */
export interface RefusedRows {
  columns: string[];
  sql: string;
}

/** An insert names all of a row's columns, and an update only its key and those that change, so there may be several tables. */
export async function storeRefusals(workspace: Workspace, refusals: Refusal[]): Promise<RefusedRows[]> {
  const tables: RefusedRows[] = [];
  const columnsOf = ({ values }: Refusal): string => JSON.stringify(Object.keys(values));
  for (const columns of new Set(refusals.map(columnsOf))) {
    const records = refusals
      .filter((each) => columnsOf(each) === columns)
      .map(({ values, reason }) => ({ texts: Object.values(values), reason }));
    const { sql } = await workspace.store(
      `SELECT unnest(from_json(${quoteText(JSON.stringify(records))}, '[{"texts": ["VARCHAR"], "reason": "VARCHAR"}]'), max_depth := 2)`,
    );
    tables.push({ columns: JSON.parse(columns) as string[], sql });
  }
  return tables;
}

/** SQL for the reason why a row was refused, or NULL. `valueOf` gives SQL for its value in a column, if the result has that. */
export function refusalOf({ columns, sql }: RefusedRows, valueOf: (column: string) => string | undefined): string {
  const conditions = columns.flatMap((name, index) => {
    const value = valueOf(name);
    return value ? `refused.texts[${index + 1}] IS NOT DISTINCT FROM CAST(${value} AS VARCHAR)` : [];
  });
  return `(SELECT min(refused.reason) FROM ${sql} refused WHERE ${conditions.join(' AND ')})`;
}

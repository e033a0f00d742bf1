import type { Relation } from '../workspace/relation.js';
import type { Workspace } from '../workspace/workspace.js';
import type { RowQuery, TimeSearch } from './table.js';

/** The greatest time among the rows that `run` queries, or -Infinity. An index on the column makes it one seek. */
export async function queryNewestTime(
  workspace: Workspace,
  { column, beforeMs }: TimeSearch,
  run: (query: RowQuery) => Promise<Relation>,
): Promise<number> {
  const result = { ...column, name: 'newest' };
  const found = await run({
    columns: [result],
    build(sql) {
      const time = sql.column(column.name);
      return `SELECT ${sql.result(`MAX(${time})`, result)} ${sql.rows} AND ${time} < ${sql.time(beforeMs, column.name)}`;
    },
  });
  const { ms } = await workspace.row<{ ms: number | null }>(`SELECT epoch_ms(newest)::DOUBLE AS ms FROM ${found.sql}`);
  return ms ?? -Infinity;
}

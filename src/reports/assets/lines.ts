/** The lines of a report: one for each asset, or for each value of a column. */
import type { Json } from '@duckdb/node-api';
import { UsageError } from '../../errors.js';
import { findColumn, namesOf, type Column } from '../../workspace/relation.js';
import type { Workspace } from '../../workspace/workspace.js';
import { readColumns } from '../read-columns.js';
import { assetColumn, type Assets } from './assets.js';

export interface Lines {
  count: number;
  /** The assets' columns that are shown, and for each its values, by line. */
  columns: Column[];
  values: Json[][];
  /** SQL for each line's number `grp`, from 0, with each `asset` whose rows it has. */
  members: string;
  /** The same for all the lines together. */
  together: string;
}

/** `descendants` is as `descendantsOf` gives it. `isShown` is SQL that can leave out more than the filters do. */
export async function linesOf(
  workspace: Workspace,
  assets: Assets,
  { descendants, isShown, by }: { descendants: string; isShown: string; by: string | undefined },
): Promise<Lines> {
  const grouping = by === undefined ? undefined : findColumn(assets.columns, by);
  if (by !== undefined && !grouping)
    throw new UsageError(
      `by takes a column of the assets, not ${by}. The columns are ${namesOf(assets.columns).join(', ')}.`,
    );
  const columns = grouping ? [grouping] : assets.columns;
  const shown = columns.map((column) => ({ ...column, name: assetColumn(assets, column) }));
  const list = namesOf(shown).join(', ');
  const placed = await workspace.store(
    `SELECT (${grouping ? `dense_rank() OVER (ORDER BY ${list})` : 'row_number() OVER ()'} - 1)::INTEGER AS grp, id, ${list}
     FROM (FROM ${assets.sql} WHERE passes AND ${isShown} ORDER BY ${assetColumn(assets, grouping ?? assets.key)})`,
  );
  const lines = grouping
    ? `(SELECT ${list} FROM (SELECT DISTINCT grp, ${list} FROM ${placed.sql}) ORDER BY grp)`
    : placed.sql;
  const values = await readColumns(workspace, { sql: lines, columns: shown });
  const below = `${placed.sql} JOIN (FROM ${descendants} WHERE asset IN (SELECT id FROM ${assets.sql} WHERE ${isShown})) USING (id)`;
  const membersOf = (group: string): string =>
    assets.hasParents
      ? `(SELECT DISTINCT ${group} AS grp, asset FROM ${below})`
      : `(SELECT ${group} AS grp, id AS asset FROM ${placed.sql})`;
  return { count: values[0]?.length ?? 0, columns, values, members: membersOf('grp'), together: membersOf('0') };
}

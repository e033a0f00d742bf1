import { filtered, findColumn, namesOf, type Relation, type StoredRelation } from '../relation.js';
import { sameValues } from '../sql.js';
import type { Workspace } from '../workspace.js';

/** The old or the new rows, by what the other side has for their key. */
export interface PairedSide {
  /** One different row. */
  changed: Relation;
  /** Nothing. */
  alone: Relation;
  aloneCount: number;
}

export interface PairedRows {
  changedCount: number;
  old: PairedSide;
  new: PairedSide;
}

/**
 * Compares two tables in one join, and notes the outcome as a bit for each row, so that no later statement has to join
 * them again. Undefined unless each key that both have has one row in both.
 */
export async function pairRows(
  workspace: Workspace,
  key: string[],
  tables: Record<'old' | 'new', StoredRelation>,
): Promise<PairedRows | undefined> {
  // A column of that name hides DuckDB's row numbers, which leaves the slower comparison.
  if (findColumn(tables.old.columns, 'rowid')) return undefined;
  // The rows of an open transaction are numbered from a large offset.
  const first = await workspace.row<Record<'old' | 'new', string>>(
    `SELECT (SELECT coalesce(min(rowid), 0) FROM ${tables.old.sql}) AS old, (SELECT coalesce(min(rowid), 0) FROM ${tables.new.sql}) AS new`,
  );
  const bitmaps = (['old', 'new'] as const).map((side) => {
    const bits = `bitstring_agg(${side}_row, 0, ${tables[side].rowCount})`;
    return `${bits} AS ${side}_paired, ${bits} FILTER (same) AS ${side}_same`;
  });
  // One pair too many proves that a key has several rows, whose pairs could number billions.
  const pairs = await workspace.store(
    `SELECT count(*) AS paired, count(*) FILTER (same) AS same, ${bitmaps.join(', ')}
     FROM (SELECT (o.rowid - ${first.old})::INTEGER AS old_row, (n.rowid - ${first.new})::INTEGER AS new_row,
             ${sameValues(namesOf(tables.new.columns), 'o', 'n')} AS same
           FROM ${tables.old.sql} o JOIN ${tables.new.sql} n ON ${sameValues(key, 'o', 'n')}
           LIMIT ${Math.min(tables.old.rowCount, tables.new.rowCount) + 1})`,
  );
  const { paired, same, isOneToOne } = await workspace.row<{ paired: number; same: number; isOneToOne: boolean }>(
    `SELECT paired::DOUBLE AS paired, same::DOUBLE AS same,
       paired = 0 OR (bit_count(old_paired) = paired AND bit_count(new_paired) = paired) AS "isOneToOne" FROM ${pairs.sql}`,
  );
  if (!isOneToOne) return undefined;

  const split = (side: 'old' | 'new'): PairedSide => {
    const table = tables[side];
    const has = (bitmap: string, count: number): string =>
      count === 0 || count === table.rowCount
        ? String(count > 0)
        : `get_bit((SELECT ${side}_${bitmap} FROM ${pairs.sql}), (r.rowid - ${first[side]})::INTEGER) = 1`;
    return {
      changed: filtered(table, `${has('paired', paired)} AND NOT (${has('same', same)})`),
      alone: filtered(table, `NOT (${has('paired', paired)})`),
      aloneCount: table.rowCount - paired,
    };
  };
  return { changedCount: paired - same, old: split('old'), new: split('new') };
}

import { distinct, filtered, namesOf, project, withKeys, type Relation } from '../relation.js';
import { nameList } from '../sql.js';
import type { Workspace } from '../workspace.js';
import type { Counts } from '../../database/database.js';
import { pairRows, type PairedRows } from './paired-rows.js';

export interface KeyDiff {
  counts: Counts;
  /** The keys whose rows differ, with their number of `__old` rows. */
  keys: Relation;
  /** Rows that replace their key's one row in place, and the stored rows that they replace. */
  updates: Relation;
  replaced: Relation;
  /** Keys whose rows go, and those stored rows. */
  removals: Relation;
  removed: Relation;
  inserts: Relation;
  /** `reinserts`: a key is among both `removals` and `inserts`. */
  has: Record<'updates' | 'removals' | 'inserts' | 'reinserts', boolean>;
}

export function isEmptyDiff({ has }: KeyDiff): boolean {
  return !has.updates && !has.removals && !has.inserts;
}

function diffOfPairs(key: string[], { changedCount, old, new: wanted }: PairedRows): KeyDiff {
  const keyList = nameList(key);
  const keys = `(SELECT ${keyList}, 1 AS __old FROM ${old.changed.sql}
                 UNION ALL SELECT ${keyList}, count(*) FROM ${old.alone.sql} GROUP BY ${keyList}
                 UNION ALL SELECT DISTINCT ${keyList}, 0 FROM ${wanted.alone.sql})`;
  return {
    counts: { inserted: wanted.aloneCount, updated: changedCount, deleted: old.aloneCount },
    keys: { sql: keys, columns: project(wanted.alone, key).columns },
    updates: wanted.changed,
    replaced: old.changed,
    removals: distinct(project(old.alone, key)),
    removed: old.alone,
    inserts: wanted.alone,
    has: { updates: changedCount > 0, removals: old.aloneCount > 0, inserts: wanted.aloneCount > 0, reinserts: false },
  };
}

/** Takes any number of rows for a key, and copies neither side. */
async function diffByGroups(workspace: Workspace, key: string[], stored: Relation, rows: Relation): Promise<KeyDiff> {
  const [keyList, all] = [nameList(key), nameList(namesOf(rows.columns))];
  const marked = `(SELECT ${all}, 0 AS __is_new FROM ${stored.sql} UNION ALL SELECT ${all}, 1 FROM ${rows.sql})`;
  const changed = await workspace.store(
    `SELECT ${keyList}, sum(__old)::BIGINT AS __old, sum(__new)::BIGINT AS __new
     FROM (SELECT ${all}, count(*) - sum(__is_new)::BIGINT AS __old, sum(__is_new)::BIGINT AS __new FROM ${marked} GROUP BY ${all}) d
     GROUP BY ${keyList} HAVING bool_or(d.__old <> d.__new)`,
  );
  const updates = '(__old = 1 AND __new = 1)';
  const [removals, inserts] = ['__old', '__new'].map((side) => `NOT ${updates} AND ${side} > 0`) as [string, string];
  const total = (rows: string): string => `coalesce(sum(${rows}), 0)::DOUBLE`;
  const any = (condition: string): string => `bool_or(${condition}) IS true`;
  const { counts, has } = await workspace.row<Pick<KeyDiff, 'counts' | 'has'>>(
    `SELECT {inserted: ${total('greatest(__new - __old, 0)')}, updated: ${total('least(__old, __new)')}, deleted: ${total('greatest(__old - __new, 0)')}} AS counts,
       {updates: ${any(updates)}, removals: ${any(removals)}, inserts: ${any(inserts)}, reinserts: ${any(`${removals} AND ${inserts}`)}} AS has
     FROM ${changed.sql}`,
  );
  const keysOf = (condition: string): Relation => project(filtered(changed, condition), key);
  return {
    counts,
    has,
    keys: changed,
    updates: withKeys(rows, keysOf(updates)),
    replaced: withKeys(stored, keysOf(updates)),
    removals: keysOf(removals),
    removed: withKeys(stored, keysOf(removals)),
    inserts: withKeys(rows, keysOf(inserts)),
  };
}

/**
 * The least writing that turns the `stored` rows into `rows`, in the columns of `rows`. With `mostlyDiffer`, nearly all
 * rows will be read again to be written, so they are worked out once and kept.
 */
export async function diffByKey(
  workspace: Workspace,
  key: string[],
  stored: Relation,
  rows: Relation,
  mostlyDiffer: boolean,
): Promise<KeyDiff> {
  if (!mostlyDiffer) return diffByGroups(workspace, key, stored, rows);
  const tables = { old: await workspace.stored(stored), new: await workspace.stored(rows) };
  const pairs = await pairRows(workspace, key, tables);
  return pairs ? diffOfPairs(key, pairs) : diffByGroups(workspace, key, tables.old, tables.new);
}

import {
  distinct,
  filtered,
  namesOf,
  project,
  renamed,
  union,
  withKeys,
  type Relation,
} from '../workspace/relation.js';
import { nameList } from '../workspace/sql.js';
import type { Workspace } from '../workspace/workspace.js';
import { numberedSides } from './numbered-sides.js';
import { haveAlikeHashes, pairRows, type PairedRows } from './paired-rows.js';
import type { Counts } from './table.js';

/** Up to this many values, rows are compared directly. */
const MAX_VALUES_JOINED = 100_000;

export interface KeyDiff {
  counts: Counts;
  /** The keys whose rows differ: those that have stored rows, and those that have none. */
  storedKeys: Relation;
  newKeys: Relation;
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

export function diffOfPairs(key: string[], { changedCount, old, new: wanted }: PairedRows): KeyDiff {
  const removals = distinct(project(old.alone, key));
  return {
    counts: { inserted: wanted.aloneCount, updated: changedCount, deleted: old.aloneCount },
    storedKeys: union(project(old.changed, key), removals),
    newKeys: distinct(project(wanted.alone, key)),
    updates: wanted.changed,
    replaced: old.changed,
    removals,
    removed: old.alone,
    inserts: wanted.alone,
    has: { updates: changedCount > 0, removals: old.aloneCount > 0, inserts: wanted.aloneCount > 0, reinserts: false },
  };
}

/** Takes any number of rows for a key, and copies neither side. */
async function diffByGroups(workspace: Workspace, key: string[], stored: Relation, rows: Relation): Promise<KeyDiff> {
  const { before, after, keyNames } = numberedSides(key, stored, rows);
  const [keyList, all] = [nameList(keyNames), nameList(namesOf(after.columns))];
  const marked = `(SELECT *, 0 AS is_new FROM ${before.sql} UNION ALL SELECT *, 1 FROM ${after.sql})`;
  const changed = await workspace.store(
    `SELECT ${keyList}, sum(old_rows)::BIGINT AS old_rows, sum(new_rows)::BIGINT AS new_rows
     FROM (SELECT ${all}, count(*) - sum(is_new)::BIGINT AS old_rows, sum(is_new)::BIGINT AS new_rows FROM ${marked} GROUP BY ${all}) d
     GROUP BY ${keyList} HAVING bool_or(d.old_rows <> d.new_rows)`,
  );
  const updates = '(old_rows = 1 AND new_rows = 1)';
  const [removals, inserts] = ['old_rows', 'new_rows'].map((side) => `NOT ${updates} AND ${side} > 0`) as [
    string,
    string,
  ];
  const total = (rows: string): string => `coalesce(sum(${rows}), 0)::DOUBLE`;
  const any = (condition: string): string => `bool_or(${condition}) IS true`;
  const { counts, has } = await workspace.row<Pick<KeyDiff, 'counts' | 'has'>>(
    `SELECT {inserted: ${total('greatest(new_rows - old_rows, 0)')}, updated: ${total('least(old_rows, new_rows)')}, deleted: ${total('greatest(old_rows - new_rows, 0)')}} AS counts,
       {updates: ${any(updates)}, removals: ${any(removals)}, inserts: ${any(inserts)}, reinserts: ${any(`${removals} AND ${inserts}`)}} AS has
     FROM ${changed.sql}`,
  );
  const keysOf = (condition: string): Relation => renamed(project(filtered(changed, condition), keyNames), key);
  return {
    counts,
    has,
    storedKeys: keysOf('old_rows > 0'),
    newKeys: keysOf('old_rows = 0'),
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
  const areMany = tables.new.rowCount * rows.columns.length > MAX_VALUES_JOINED;
  const pairs = await pairRows(workspace, key, tables, areMany && haveAlikeHashes(tables.old, tables.new));
  return pairs ? diffOfPairs(key, pairs) : diffByGroups(workspace, key, tables.old, tables.new);
}

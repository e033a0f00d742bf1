import { filtered, namesOf, type Relation, type StoredRelation } from '../workspace/relation.js';
import { nameList, sameValues } from '../workspace/sql.js';
import type { Workspace } from '../workspace/workspace.js';
import type { Counts } from './database.js';

const SIDES = 'count(*) - sum(__is_new::INTEGER)::BIGINT AS __old, sum(__is_new::INTEGER)::BIGINT AS __new';

export interface KeyDiff {
  counts: Counts;
  /** The keys whose rows differ, with the number of rows `__old` and `__new`. */
  keys: StoredRelation;
  /** Rows that replace their key's one row in place. */
  updates: Relation;
  /** Keys whose rows go. */
  removals: Relation;
  inserts: Relation;
  has: Record<'updates' | 'removals' | 'inserts', boolean>;
}

/** A query for the keys whose rows differ, among rows that are marked `__is_new` or not. */
function differing(marked: string, keyList: string, all: string): string {
  return `SELECT ${keyList}, sum(__old)::BIGINT AS __old, sum(__new)::BIGINT AS __new
          FROM (SELECT ${all}, ${SIDES} FROM ${marked} GROUP BY ${all}) d GROUP BY ${keyList} HAVING bool_or(d.__old <> d.__new)`;
}

/** Another hash proves a difference cheaply. The same hash proves nothing, so those keys are compared value by value. */
async function differingByHash(
  workspace: Workspace,
  marked: string,
  key: string[],
  all: string,
): Promise<StoredRelation> {
  const keyList = nameList(key);
  const keys = await workspace.store(
    `SELECT ${keyList}, ${SIDES}, __old = __new AND bit_xor(hash(${all})) = 0 AS __alike FROM ${marked} GROUP BY ${keyList}`,
  );
  const alike = filtered(keys, '__alike');
  if ((await workspace.count(alike)) === 0) return keys;
  const unsure = `(SELECT r.* FROM ${marked} r SEMI JOIN ${alike.sql} k ON ${sameValues(key, 'r', 'k')})`;
  return workspace.store(
    `SELECT ${keyList}, __old, __new FROM ${keys.sql} WHERE NOT __alike UNION ALL ${differing(unsure, keyList, all)}`,
  );
}

/** The least writing that turns the `stored` rows into `rows`, in the columns of `rows`. `mostlyDiffer` is only a hint. */
export async function diffByKey(
  workspace: Workspace,
  key: string[],
  stored: Relation,
  rows: Relation,
  mostlyDiffer: boolean,
): Promise<KeyDiff> {
  const [keyList, all] = [nameList(key), nameList(namesOf(rows.columns))];
  const marked = `(SELECT ${all}, false AS __is_new FROM ${stored.sql} UNION ALL SELECT ${all}, true FROM ${rows.sql})`;
  const changed = await (mostlyDiffer
    ? differingByHash(workspace, marked, key, all)
    : workspace.store(differing(marked, keyList, all)));
  const inPlace = '(__old = 1 AND __new = 1)';
  const [sums] = await workspace.rows<
    Record<keyof Counts, number | null> & Record<keyof KeyDiff['has'], boolean | null>
  >(
    `SELECT sum(greatest(__new - __old, 0))::DOUBLE AS inserted, sum(least(__old, __new))::DOUBLE AS updated, sum(greatest(__old - __new, 0))::DOUBLE AS deleted,
       bool_or(${inPlace}) AS updates, bool_or(NOT ${inPlace} AND __old > 0) AS removals, bool_or(NOT ${inPlace} AND __new > 0) AS inserts FROM ${changed.sql}`,
  );
  const keysWhere = (condition: string): string => `(SELECT ${keyList} FROM ${changed.sql} WHERE ${condition})`;
  const rowsWhere = (condition: string): Relation => ({
    sql: `(SELECT ${all} FROM ${rows.sql} r SEMI JOIN ${keysWhere(condition)} k ON ${sameValues(key, 'r', 'k')})`,
    columns: rows.columns,
  });
  return {
    counts: { inserted: sums?.inserted ?? 0, updated: sums?.updated ?? 0, deleted: sums?.deleted ?? 0 },
    keys: changed,
    updates: rowsWhere(inPlace),
    removals: {
      sql: keysWhere(`NOT ${inPlace} AND __old > 0`),
      columns: key.flatMap((name) => rows.columns.filter((column) => column.name === name)),
    },
    inserts: rowsWhere(`NOT ${inPlace}`),
    has: { updates: sums?.updates ?? false, removals: sums?.removals ?? false, inserts: sums?.inserts ?? false },
  };
}

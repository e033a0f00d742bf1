/** Turns a difference into the statements that write it, so that a row which stays or changes keeps its other columns. */
import { distinct, namesOf, project, renamed, withKeys, withoutKeys, type Relation } from '../workspace/relation.js';
import { nameList, sameValues } from '../workspace/sql.js';
import type { KeyDiff } from '../table/key-diff.js';
import { numberedSides } from '../table/numbered-sides.js';
import type { Workspace } from '../workspace/workspace.js';
import { deletion, insertion, updateByKey, type Write } from './writes.js';

/**
 * Deletes come first and inserts last, so that a unique value is free before another row takes it. Without
 * `keepsRowsInPlace`, the several rows of a changed key are all deleted and inserted, which is quicker.
 */
export async function writesFor(
  workspace: Workspace,
  key: string[],
  diff: KeyDiff,
  keepsRowsInPlace: boolean,
): Promise<Write[]> {
  const writes: Write[] = [];
  let { removed, inserts } = diff;
  if (diff.has.reinserts && keepsRowsInPlace) {
    const keys = await workspace.stored(keysToPair(key, project(removed, namesOf(inserts.columns)), inserts));
    writes.push(...(await pairedWrites(workspace, key, withKeys(removed, keys), withKeys(inserts, keys))));
    [removed, inserts] = [withoutKeys(removed, keys), withoutKeys(inserts, keys)];
  }
  if (diff.has.removals) writes.push(deletion(distinct(project(removed, key)), await workspace.count(removed)));
  if (diff.has.updates) {
    const rows = await workspace.store(`FROM ${diff.updates.sql}`);
    const changed = await changedColumns(workspace, key, diff.replaced, rows);
    writes.push(updateByKey(key, project(rows, [...key, ...changed]), undefined, rows.rowCount));
  }
  if (diff.has.inserts) writes.push(insertion(inserts));
  return (['delete', 'update', 'insert'] as const).flatMap((kind) => writes.filter((write) => write.kind === kind));
}

/** A column that no row changes is neither sent nor written. */
async function changedColumns(
  workspace: Workspace,
  key: string[],
  stored: Relation,
  rows: Relation,
): Promise<string[]> {
  const others = namesOf(rows.columns).filter((name) => !key.includes(name));
  return namesThatDiffer(workspace, others, `${stored.sql} a JOIN ${rows.sql} b ON ${sameValues(key, 'a', 'b')}`);
}

/** Those of the columns in which some pair of rows `a` and `b` differs. */
async function namesThatDiffer(workspace: Workspace, names: string[], pairs: string): Promise<string[]> {
  const tests = names.map((name) => `bool_or(NOT (${sameValues([name], 'a', 'b')}))`);
  const { differs } = await workspace.row<{ differs: boolean[] }>(
    `SELECT [${tests.join(', ')}] AS differs, count(*) FROM ${pairs}`,
  );
  return names.filter((_, index) => differs[index]);
}

/** The keys with rows before and after. One with two equal stored rows is left out, since no statement can pick just one. */
function keysToPair(key: string[], stored: Relation, rows: Relation): Relation {
  const withEqualRows = {
    sql: `(SELECT ${nameList(key)} FROM ${stored.sql} GROUP BY ${nameList(namesOf(stored.columns))} HAVING count(*) > 1)`,
    columns: project(stored, key).columns,
  };
  return withoutKeys(withKeys(distinct(project(stored, key)), project(rows, key)), withEqualRows);
}

/** Leaves a key's equal rows alone, pairs its other old and new rows in their order, and deletes or inserts the rest. */
async function pairedWrites(workspace: Workspace, key: string[], stored: Relation, rows: Relation): Promise<Write[]> {
  const { before, after, keyNames, otherNames: others, labels } = numberedSides(key, stored, rows);
  const names = namesOf(after.columns);
  const labelsOf = (some: string[]): string[] => some.map((name) => labels[names.indexOf(name)] as string);
  const unmatched = (side: Relation, other: Relation): Promise<Relation> =>
    workspace.store(
      `SELECT *, row_number() OVER (PARTITION BY ${nameList(keyNames)} ORDER BY ${nameList(names)}) AS place
       FROM (FROM ${side.sql} EXCEPT ALL FROM ${other.sql})`,
    );
  const [old, fresh] = [await unmatched(before, after), await unmatched(after, before)];
  const place = [...keyNames, 'place'];

  // Beside its key, a stored row is picked by the columns in which that key's rows differ.
  const firstOfKey = `(FROM ${before.sql} QUALIFY row_number() OVER (PARTITION BY ${nameList(keyNames)}) = 1)`;
  const match = [
    ...keyNames,
    ...(await namesThatDiffer(
      workspace,
      others,
      `${before.sql} a JOIN ${firstOfKey} b ON ${sameValues(keyNames, 'a', 'b')}`,
    )),
  ];
  const pairs = `${old.sql} a JOIN ${fresh.sql} b ON ${sameValues(place, 'a', 'b')}`;
  const set = await namesThatDiffer(workspace, others, pairs);

  const surplus = withoutKeys(old, project(fresh, place));
  const writes = [
    deletion(renamed(project(surplus, match), labelsOf(match)), await workspace.count(surplus)),
    insertion(renamed(project(withoutKeys(fresh, project(old, place)), names), labels)),
  ];
  if (set.length === 0) return writes;
  const values = [...match.map((name) => `a.${name}`), ...set.map((name) => `b.${name}`)];
  const updates = await workspace.store(
    `SELECT ${values.map((value, index) => `${value} AS c${index}`).join(', ')} FROM ${pairs}`,
  );
  return [
    ...writes,
    { kind: 'update', match: labelsOf(match), set: labelsOf(set), rows: updates, expected: updates.rowCount },
  ];
}

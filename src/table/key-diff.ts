/**
 * The one comparison of stored rows with wanted ones. It stores a small row for each key and copies neither side, since
 * DuckDB decodes rows again more quickly than it copies them. Hashes only ever prove that rows differ.
 */
import { BIGINT, BOOLEAN } from '@duckdb/node-api';
import {
  byKeys,
  filtered,
  namesOf,
  numbered,
  project,
  renamed,
  union,
  withKeys,
  type Relation,
} from '../workspace/relation.js';
import { anyNull, nameList, quoteName, sameValues } from '../workspace/sql.js';
import type { Workspace } from '../workspace/workspace.js';
import { findDifferingKeys } from './differing-keys.js';
import { numberedSides } from './numbered-sides.js';
import type { Counts, Table } from './table.js';

/** Of so many new rows, the first that meet a stored one tell which columns change. */
const SAMPLE = { rows: 2048, pairs: 32 };

const TALLY_COLUMNS = [
  { name: 'old_rows', type: BIGINT },
  { name: 'new_rows', type: BIGINT },
  { name: 'differs', type: BOOLEAN },
];

const ONE_TO_ONE = '(old_rows = 1 AND new_rows = 1)';

/** Kinds of key, as conditions on their tally. */
const KINDS = {
  stored: 'differs AND old_rows > 0',
  updates: `differs AND ${ONE_TO_ONE}`,
  removals: `differs AND NOT ${ONE_TO_ONE} AND old_rows > 0`,
  inserts: `differs AND NOT ${ONE_TO_ONE} AND new_rows > 0`,
  reinserts: `differs AND NOT ${ONE_TO_ONE} AND old_rows > 0 AND new_rows > 0`,
  withNewRows: 'new_rows > 0',
  withSeveralOldRows: 'old_rows > 1',
};

/** Its rows are read from the two sides again. Stored rows keep any columns that they have beyond the compared ones. */
export interface KeyDiff {
  counts: Counts;
  /** The keys whose rows differ: those that have stored rows, and those that have none. */
  storedKeys: Relation;
  newKeys: Relation;
  /** Rows that replace their key's one row in place, and the stored rows that they replace. */
  updates: Relation;
  replaced: Relation;
  /** The other rows that go and come. */
  removed: Relation;
  inserts: Relation;
  /** Both `replaced` and `removed`. */
  oldRows: Relation;
  /** Those rows in only their key and `placeColumns`, which is quicker to read. */
  places: Relation;
  /** `reinserts`: a key is among both `removed` and `inserts`. */
  has: Record<'updates' | 'removals' | 'inserts' | 'reinserts', boolean>;
}

export interface Sides {
  key: string[];
  stored: Relation;
  /** The wanted rows, whose columns are compared. */
  rows: Relation;
  /** Set if `stored` has other keys too: the distinct keys to compare, which have no NULL and include those of `rows`. */
  keys?: Relation;
  /** Further columns of `stored`, which tell where a row is. */
  placeColumns?: string[];
}

interface Totals {
  counts: Counts;
  /** How many keys there are of each kind. */
  keys: Record<keyof typeof KINDS | 'plain' | 'other' | 'withNull', number>;
}

export function isEmptyDiff({ has }: KeyDiff): boolean {
  return !has.updates && !has.removals && !has.inserts;
}

/** A key with several rows is removed and inserted whole. This leaves out of one side the rows that the other has too. */
export function withoutReinserted(rows: Relation, otherSide: Relation): Relation {
  return { sql: `(FROM ${rows.sql} EXCEPT ALL FROM ${otherSide.sql})`, columns: rows.columns };
}

/** The columns in which the first rows differ from the stored ones. A large change mostly sets the same few in every row. */
export async function findChangingColumns(workspace: Workspace, { key, stored, rows }: Sides): Promise<string[]> {
  const names = namesOf(rows.columns);
  const positions = names.map(
    (name, index) => `CASE WHEN o.${quoteName(name)} IS DISTINCT FROM n.${quoteName(name)} THEN ${index} END`,
  );
  const found = await workspace.rows<{ position: number | null }>(
    `SELECT DISTINCT unnest(positions) AS position
     FROM (SELECT [${positions.join(', ')}] AS positions
           FROM ${stored.sql} o JOIN (FROM ${rows.sql} LIMIT ${SAMPLE.rows}) n USING (${nameList(key)}) LIMIT ${SAMPLE.pairs})`,
  );
  return names.filter((_, index) => found.some(({ position }) => position === index));
}

/**
 * The least writing that turns the stored rows into the wanted ones. Any `hashed` columns give the same result. Those
 * that change give it soonest, and none is best where most rows are right.
 */
export async function diffByKey(workspace: Workspace, sides: Sides, hashed: string[] = []): Promise<KeyDiff> {
  const { key, stored, rows, placeColumns = [] } = sides;
  const keyNames = namesOf(numbered(project(rows, key)).columns);
  const isPlain = `${ONE_TO_ONE} AND NOT ${anyNull(keyNames)}`;
  // Keys that are not known to differ yet are `plain` or `other`.
  const kinds = {
    ...KINDS,
    plain: `NOT differs AND ${isPlain}`,
    other: `NOT differs AND NOT (${isPlain})`,
    withNull: anyNull(keyNames),
  };
  let tally = await tallyKeys(workspace, sides, hashed);
  let totals = await totalsOf(workspace, tally, kinds);

  const keysOf = (condition: string): Relation => renamed(project(filtered(tally, condition), keyNames), key);
  // With a plain equality, DuckDB decodes the other columns only where the key can match.
  const among = (side: Relation, kind: keyof Totals['keys']): Relation =>
    totals.keys.withNull > 0 ? withKeys(side, keysOf(kinds[kind])) : byKeys(side, 'SEMI', keysOf(kinds[kind]));
  const newRows = (kind: keyof Totals['keys']): Relation =>
    totals.keys[kind] === totals.keys.withNewRows ? rows : among(rows, kind);

  const unequal: Relation[] = [];
  if (totals.keys.plain > 0) {
    const found = await findDifferingKeys(workspace, key, among(stored, 'plain'), newRows('plain'));
    if (found.keys.rowCount > 0) unequal.push(found.keys);
  }
  if (totals.keys.other > 0) {
    const { before, after } = numberedSides(key, among(stored, 'other'), newRows('other'));
    const found = await workspace.store(
      `SELECT ${nameList(keyNames)} FROM (FROM ${after.sql} EXCEPT ALL FROM ${before.sql})`,
    );
    if (found.rowCount > 0) unequal.push(renamed(found, key));
  }
  if (unequal[0]) {
    const more = numbered(union(unequal[0], ...unequal.slice(1)));
    const isAmongMore = `EXISTS (FROM ${more.sql} m WHERE ${sameValues(keyNames, 'm', 't')})`;
    tally = await workspace.store(`SELECT * REPLACE (differs OR ${isAmongMore} AS differs) FROM ${tally.sql} t`);
    totals = await totalsOf(workspace, tally, kinds);
  }

  const { updates, removals, inserts, reinserts } = totals.keys;
  const located = [...key, ...placeColumns];
  return {
    counts: totals.counts,
    storedKeys: keysOf(KINDS.stored),
    newKeys: keysOf('old_rows = 0'),
    updates: newRows('updates'),
    replaced: among(stored, 'updates'),
    removed: among(stored, 'removals'),
    inserts: newRows('inserts'),
    oldRows: among(stored, 'stored'),
    places:
      totals.keys.withSeveralOldRows > 0
        ? project(among(stored, 'stored'), located)
        : renamed(project(filtered(tally, KINDS.stored), namesOf(tally.columns.slice(0, located.length))), located),
    has: { updates: updates > 0, removals: removals > 0, inserts: inserts > 0, reinserts: reinserts > 0 },
  };
}

/** Most rows of a whole table are usually right. Those of some keys mostly differ and are read again, so they are copied. */
export async function diffForMerge(workspace: Workspace, sides: Sides, keys: Relation | 'all'): Promise<KeyDiff> {
  if (keys === 'all') return diffByKey(workspace, sides);
  return diffByKey(workspace, { ...sides, rows: await workspace.stored(sides.rows) }, namesOf(sides.rows.columns));
}

/** What `Table.merge` changes. Rows are compared in the workspace, where equality is exact, so all tables merge alike. */
export async function diffWithTable(
  workspace: Workspace,
  table: Table,
  { key, rows }: Pick<Sides, 'key' | 'rows'>,
  keys: Relation | 'all',
): Promise<KeyDiff> {
  const stored = await table.read({ columns: namesOf(rows.columns), matching: keys === 'all' ? undefined : keys });
  return diffForMerge(workspace, { key, stored, rows }, keys);
}

/**
 * Stores each key as `c0`, `c1`…, then the place of a stored row, its numbers of rows, and whether those or their hashes
 * prove that they differ.
 */
function tallyKeys(workspace: Workspace, sides: Sides, hashed: string[]): Promise<Relation> {
  const { key, stored, rows, keys, placeColumns = [] } = sides;
  const compared = [...new Set([...key, ...hashed])];
  const before = numbered(project(keys ? byKeys(stored, 'SEMI', keys) : stored, [...compared, ...placeColumns]));
  const after = numbered(project(rows, compared));
  const [keyColumns, places] = [after.columns.slice(0, key.length), before.columns.slice(compared.length)];
  const [keyList, others] = [nameList(namesOf(keyColumns)), nameList(namesOf(after.columns.slice(key.length)))];
  // The union gives both sides one type, and only then do equal values have equal hashes.
  const both = `(SELECT *, 0 AS is_new FROM ${before.sql} UNION ALL BY NAME SELECT *, 1 AS is_new FROM ${after.sql})`;
  const isTypeKnown = keyColumns.every(({ type }, at) => String(type) === String(before.columns[at]?.type));
  return workspace.store(
    `SELECT ${[keyList, ...places.map(({ name }) => `any_value(${name}) AS ${name}`)].join(', ')},
       count(*) - sum(is_new)::BIGINT AS old_rows, sum(is_new)::BIGINT AS new_rows,
       old_rows <> new_rows OR ${others ? `bit_xor(hash(${others})) <> 0` : 'false'} AS differs
     FROM ${both} GROUP BY ${keyList}`,
    isTypeKnown ? [...keyColumns, ...places, ...TALLY_COLUMNS] : undefined,
  );
}

function totalsOf(workspace: Workspace, tally: Relation, kinds: Record<keyof Totals['keys'], string>): Promise<Totals> {
  const sum = (rows: string): string => `coalesce(sum(${rows}), 0)::DOUBLE`;
  const keys = Object.entries(kinds).map(([kind, condition]) => `'${kind}': ${sum(`(${condition})::INTEGER`)}`);
  return workspace.row<Totals>(
    `SELECT {inserted: ${sum('greatest(new_rows - old_rows, 0)')}, updated: ${sum('least(old_rows, new_rows) * differs::INTEGER')},
       deleted: ${sum('greatest(old_rows - new_rows, 0)')}} AS counts, {${keys.join(', ')}} AS keys FROM ${tally.sql}`,
  );
}

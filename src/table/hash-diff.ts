/**
 * A difference that copies only each row's key and a hash, since decoding wide rows again is several times quicker than
 * copying them. Rows with different hashes differ, and the others are compared in full.
 */
import { UBIGINT } from '@duckdb/node-api';
import {
  byKeys,
  findColumn,
  namesOf,
  project,
  union,
  unusedName,
  type Relation,
  type StoredRelation,
} from '../workspace/relation.js';
import { nameList, quoteName } from '../workspace/sql.js';
import type { Workspace } from '../workspace/workspace.js';
import { findDifferingKeys } from './differing-keys.js';
import { diffOfPairs, type KeyDiff } from './key-diff.js';
import { pairRows, type PairedRows, type PairedSide } from './paired-rows.js';

const SAMPLE_ROWS = 256;

/** Both sides have the same types, and no key has a NULL. */
export interface Sides {
  key: string[];
  /** May have other keys too. Its columns beyond those of `rows` go with the hashes. */
  stored: Relation;
  rows: Relation;
  /** The distinct keys that are compared, among them all those of `rows`. */
  keys: Relation;
}

export interface HashDiff {
  /** Its rows are read from the two sides again. */
  diff: KeyDiff;
  /** For each stored row of the keys: its key, its hash and the further columns of `stored`. */
  hashes: StoredRelation;
  /** Those of them whose rows are replaced or removed. */
  lost: Relation;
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
           FROM ${stored.sql} o JOIN (FROM ${rows.sql} LIMIT ${SAMPLE_ROWS}) n USING (${nameList(key)}) LIMIT ${SAMPLE_ROWS})`,
  );
  return names.filter((_, index) => found.some(({ position }) => position === index));
}

/** Any `hashed` columns give the same result, and those that change give it soonest. Undefined if a key has several rows. */
export async function diffByHashes(
  workspace: Workspace,
  { key, stored, rows, keys }: Sides,
  hashed: string[],
): Promise<HashDiff | undefined> {
  const further = namesOf(stored.columns).filter((name) => !findColumn(rows.columns, name));
  const hash = { name: unusedName(stored.columns, 'row_hash'), type: UBIGINT };
  const hashesOf = (side: Relation, kept: string[]): Promise<StoredRelation> =>
    workspace.store(`SELECT ${nameList(kept)}, hash(${nameList(hashed) || 'NULL'}) AS ${hash.name} FROM ${side.sql}`, [
      ...project(side, kept).columns,
      hash,
    ]);
  const among = (side: Relation, some: Relation): Relation => byKeys(side, 'SEMI', project(some, key));
  const hashes = { old: await hashesOf(among(stored, keys), [...key, ...further]), new: await hashesOf(rows, key) };
  const rowsAmong = (some: Relation, count: number): Relation =>
    count === hashes.new.rowCount ? rows : among(rows, some);

  let pairs = await pairRows(workspace, key, hashes, false);
  if (pairs && pairs.sameCount > 0) {
    const { sameCount, old, new: wanted } = pairs;
    const differing = await findDifferingKeys(
      workspace,
      key,
      among(stored, old.same),
      rowsAmong(wanted.same, sameCount),
      sameCount,
    );
    pairs = differing && withMoreChanges(pairs, differing.keys);
  }
  if (!pairs) return undefined;
  const { changedCount, old, new: wanted } = pairs;
  return {
    diff: {
      ...diffOfPairs(key, pairs),
      updates: rowsAmong(wanted.changed, changedCount),
      replaced: among(stored, old.changed),
      removed: among(stored, old.alone),
      inserts: rowsAmong(wanted.alone, wanted.aloneCount),
    },
    hashes: hashes.old,
    lost: union(old.changed, old.alone),
  };
}

/** Moves the pairs of some keys from the same to the changed ones. */
function withMoreChanges(pairs: PairedRows, keys: StoredRelation): PairedRows {
  const moved = (side: PairedSide): PairedSide => ({
    ...side,
    changed: union(side.changed, byKeys(side.same, 'SEMI', keys)),
    same: byKeys(side.same, 'ANTI', keys),
  });
  return {
    changedCount: pairs.changedCount + keys.rowCount,
    sameCount: pairs.sameCount - keys.rowCount,
    old: moved(pairs.old),
    new: moved(pairs.new),
  };
}

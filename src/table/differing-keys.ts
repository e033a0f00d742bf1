import type { Relation, StoredRelation } from '../workspace/relation.js';
import { nameList, quoteName, sameValues } from '../workspace/sql.js';
import type { Workspace } from '../workspace/workspace.js';
import { numberedSides } from './numbered-sides.js';

export interface Differing {
  /** The keys that have no stored row, or another one. */
  keys: StoredRelation;
  /** How many keys have a stored row. */
  heldCount: number;
  /** How many pairs were compared. More than there are rows, if a key has several stored ones. */
  pairCount: number;
}

/** Compares rows in full, in a single join that copies neither side. Each has a key of its own, without a NULL. */
export async function findDifferingKeys(
  workspace: Workspace,
  key: string[],
  stored: Relation,
  rows: Relation,
): Promise<Differing> {
  const { before, after, keyNames, otherNames } = numberedSides(key, stored, rows);
  const isSame = ['o.c0 IS NOT NULL', ...(otherNames.length > 0 ? [sameValues(otherNames, 'o', 'n')] : [])];
  const outcome = await workspace.table(
    `SELECT count(*)::DOUBLE AS pairs, count(o.c0)::DOUBLE AS held,
       list(struct_pack(${nameList(keyNames, 'n')})) FILTER (NOT (${isSame.join(' AND ')})) AS differing
     FROM ${after.sql} n LEFT JOIN ${before.sql} o ON ${keyNames.map((name) => `n.${name} = o.${name}`).join(' AND ')}`,
  );
  const { pairs, held } = await workspace.row<{ pairs: number; held: number }>(
    `SELECT pairs, held FROM ${outcome.sql}`,
  );
  const values = key.map((label, index) => `k.${keyNames[index]} AS ${quoteName(label)}`);
  const keys = await workspace.store(
    `SELECT ${values.join(', ')} FROM (SELECT unnest(differing) AS k FROM ${outcome.sql})`,
  );
  return { keys, heldCount: held, pairCount: pairs };
}

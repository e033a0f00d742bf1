import type { BoundTarget } from '../../../targets/bound-target.js';
import type { LostKeys } from '../../../targets/graph/retiring-writer.js';
import { KeyedRows } from '../../../transform/keyed-rows.js';
import {
  byKeys,
  conform,
  distinct,
  filtered,
  noStoredRows,
  project,
  renamed,
  withoutKeys,
  type Relation,
  type StoredRelation,
} from '../../../workspace/relation.js';
import { quoteName } from '../../../workspace/sql.js';
import type { StepContext } from '../../open-target.js';
import { findSourceRows } from './source-rows.js';

/**
 * A node retires whenever its key is left without a row. An edge also goes when its row names no node any more, so the
 * source is asked. The node table could not tell: its step may have failed, or be a dry run.
 */
export function lostKeysOf(context: StepContext, { fields }: KeyedRows, bound: BoundTarget): LostKeys {
  const { pipeline, workspace, endVersion: version } = context;
  const { edge } = pipeline;
  if (!edge) return async (keys) => keys;
  if (version === undefined) return async (keys) => noStoredRows(keys.columns);
  return async (keys) => {
    const keyed = await KeyedRows.bind({ workspace, pipeline: { ...pipeline, where: edge.where } }, fields);
    const { key, keyFields } = keyed;
    const isSameType = keyFields.every(({ type }, at) => String(type) === String(keys.columns[at]?.type));
    const own = isSameType && !bound.hasLooseKey ? conform(renamed(keys, key), keyFields) : undefined;
    const contenders = await findSourceRows(context, keyed, {
      version,
      holding: own,
      pick: (rows) => (own ? byKeys(keyed.contenders(rows), 'SEMI', own) : keyed.contenders(rows)),
    });
    const { rows } = keyed.order ? await keyed.winners(contenders, true) : { rows: contenders };
    return withoutKeys(keys, bound.storableKeys(keyed.keysOf(keyed.wanted(rows))));
  };
}

/** The keys of these new source rows that have retired edges. One that is back with a NULL end is no change to the edges' own rows. */
export async function findReturnedKeys(
  { pipeline, workspace, mode: { retireColumn } }: StepContext,
  keyed: KeyedRows,
  bound: BoundTarget,
  added: Relation,
): Promise<StoredRelation | undefined> {
  if (!pipeline.edge || !retireColumn || !bound.isStored(retireColumn)) return undefined;
  const matching = bound.storableKeys(keyed.keysOf(added));
  const held = await bound.table.read({ columns: [...bound.key, retireColumn], matching });
  return workspace.stored(distinct(project(filtered(held, `${quoteName(retireColumn)} IS NOT NULL`), bound.key)));
}

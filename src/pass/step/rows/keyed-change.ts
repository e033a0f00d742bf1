import { keyId } from '../../../state/values-text.js';
import { rowsWithoutKey, type InvalidRows } from '../../../transform/invalid-rows.js';
import { ADDS_ROW } from '../../../transform/key-events.js';
import { netChanges, type KeyChanges, type NetRequest, type StaleRows } from '../../../transform/net.js';
import { byKeys, distinct, emptyRelation, filtered, union, type Relation } from '../../../workspace/relation.js';
import type { Counts } from '../../../table/table.js';
import type { StepContext } from '../../open-target.js';
import { addCounts, NO_ROWS } from '../../report.js';
import { admit, notePassedOver, type Stages } from '../stages.js';
import type { ChangeTimes, Shard, ShardWriter } from './change.js';
import { batchOf, mayBeBatched } from '../commit-batch.js';
import { findReturnedKeys } from './lost-keys.js';
import { findContenders, findSourceRows } from './source-rows.js';

export interface KeyedRequest {
  changes: Relation;
  hasNullInKey: boolean;
  staleRows: StaleRows | undefined;
  version: number;
  isReplay: boolean;
}

/** Applies change rows by key, and repairs the rows whose answers have changed. */
export async function keyedShard(context: StepContext, stages: Stages, request: KeyedRequest): Promise<Shard> {
  const { keyed } = stages.transform;
  const { changes, hasNullInKey, version } = request;
  const keyless = hasNullInKey ? await keylessRowsIfTouched(context, stages, changes, version) : undefined;
  const net = await netByKey(context, stages, request, async (at, keys) =>
    keyed.winners(await findContenders(context, keyed, at, keys), at !== version),
  );
  await noteOtherSpellings(context, stages, net, version);
  await notePassedOver(context, stages, filtered(changes, ADDS_ROW), net.after.rows);
  const shard = { ...(await shardOfNet(context, stages, net)), keyless };
  const returned = await findReturnedKeys(context, keyed, stages.bound, filtered(changes, ADDS_ROW));
  if (!returned?.rowCount || !shard.keys || !shard.touched) return shard;
  const touched = { ...shard.touched, hasSourceChanges: true };
  return { ...shard, keys: distinct(union(shard.keys, returned)), touched };
}

/** As `keyedShard`, where each commit of the feed is to be kept. Undefined if they must be applied one by one. */
export async function batchedShard(
  context: StepContext,
  stages: Stages,
  request: KeyedRequest,
  feed: Relation,
): Promise<Shard | undefined> {
  const { fields, keyFields } = stages.transform.keyed;
  if (!(await mayBeBatched(context, stages, request.changes))) return undefined;
  let needsSource = false;
  const net = await netByKey(context, stages, request, async () => {
    needsSource = true;
    return { rows: emptyRelation(fields), repeatedKeys: emptyRelation(keyFields) };
  });
  const batch = needsSource ? undefined : await batchOf(context.workspace, stages, request.changes, feed);
  return batch && { ...(await shardOfNet(context, stages, net)), batch, unmatched: batch.unmatched };
}

async function shardOfNet(context: StepContext, stages: Stages, net: KeyChanges): Promise<Shard> {
  const { pipeline, workspace } = context;
  const { transform, bound } = stages;
  const { keyed, lookups } = transform;
  lookups.retract(net.before);
  const admitted = await admit(context, stages, await transform.compute(net.after));
  const { hiddenRowEntries, repairedKeys } = net;
  const hasSourceChanges = net.touchedCount > 0;
  const wanted = keyed.wanted(net.after.rows);
  const mayLeaveQuarantine = pipeline.onInvalid === 'quarantine' && hiddenRowEntries !== undefined;
  return {
    ...admitted,
    keys: bound.storableKeys(net.keys),
    repairs: repairedKeys && bound.storableKeys(repairedKeys),
    touched: {
      count: net.keyCount,
      hasSourceChanges,
      repairedRows: repairedKeys
        ? await workspace.count(hasSourceChanges ? byKeys(wanted, 'SEMI', repairedKeys) : wanted)
        : 0,
      repairsKeepRows:
        lookups.repairKeepsRowCounts &&
        admitted.invalid.rowCount === 0 &&
        !mayLeaveQuarantine &&
        !keyed.changesWithTime,
    },
    staleEntries:
      hiddenRowEntries && filtered(hiddenRowEntries, `key_id IN (SELECT ${keyId(keyed.key)} FROM ${net.keys.sql})`),
  };
}

export function keyedWriter({ writer }: Stages, { sourceMs, graphMs }: ChangeTimes): ShardWriter {
  /** A repair's updates count as `repaired`. It is quicker if no key gains or loses a row, since then nothing is compared. */
  async function writeRepairs({ rows, touched }: Shard, repairs: Relation): Promise<Partial<Counts>> {
    const repairedRows = touched?.hasSourceChanges ? byKeys(rows, 'SEMI', repairs) : rows;
    if (touched?.repairsKeepRows) {
      await writer.replace(repairedRows, repairs, graphMs);
      return {};
    }
    const { inserted, deleted } = await writer.merge(repairedRows, repairs, graphMs);
    return { inserted, deleted };
  }

  return {
    async add(shard) {
      const { rows, keys, repairs, touched, batch, draft } = shard;
      if (draft) return draft.adopt();
      if (batch && writer.mergeCommits) return writer.mergeCommits(batch);
      const counts = { ...NO_ROWS };
      if (repairs) addCounts(counts, await writeRepairs(shard, repairs));
      const others = (all: Relation): Relation => (repairs ? byKeys(all, 'ANTI', repairs) : all);
      if (keys && touched?.hasSourceChanges)
        addCounts(counts, await writer.merge(others(rows), others(keys), sourceMs));
      return counts;
    },
  };
}

/** Rows without a key cannot be told apart, so a change to one of them has them all read again. */
async function keylessRowsIfTouched(
  context: StepContext,
  { transform: { keyed }, invalidRows }: Stages,
  changes: Relation,
  version: number,
): Promise<InvalidRows | undefined> {
  if (!(await keyed.lacksAnyKey(changes))) return undefined;
  const rows = await findSourceRows(context, keyed, { version, pick: (all) => keyed.withoutKey(all) });
  return rowsWithoutKey(invalidRows, keyed, rows);
}

/** A new key that the target holds already may be another spelling of a key that the source still has. */
async function noteOtherSpellings(
  context: StepContext,
  { transform: { keyed }, bound, spellings }: Stages,
  net: KeyChanges,
  version: number,
): Promise<void> {
  if (!spellings) return;
  const newKeys = byKeys(keyed.keysOf(net.after.rows), 'ANTI', keyed.keysOf(net.before));
  const held = await context.workspace.stored(await bound.heldKeys(newKeys));
  if (held.rowCount === 0) return;
  await spellings.require(
    await findSourceRows(context, keyed, { version, pick: (all) => spellings.alike(keyed.contenders(all), held) }),
  );
}

async function netByKey(
  context: StepContext,
  stages: Stages,
  { changes, staleRows, version, isReplay }: KeyedRequest,
  winnersAt: NetRequest['winnersAt'],
): Promise<KeyChanges> {
  const { workspace, state, position } = context;
  const { keyed } = stages.transform;
  return netChanges(workspace, keyed, {
    changes,
    staleRows,
    versionBefore: position?.version,
    versionAfter: version,
    isReplay,
    isPartial: position?.partial ?? true,
    heldKeys: (keys) => stages.bound.heldKeys(keys),
    hiddenRowEntries: async (keys) =>
      position?.hasKeysWithHiddenRows ? state.keysWithHiddenRows.read({}, await state.idsOf(keys)) : undefined,
    winnersAt,
  });
}

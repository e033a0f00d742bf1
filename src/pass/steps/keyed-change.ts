import type { TableVersion } from '../../delta/reader.js';
import { keyId } from '../../state/values-text.js';
import { NO_KEY_ID, rowsWithoutKey, type InvalidRows } from '../../transform/invalid-rows.js';
import { netChanges, type KeyChanges } from '../../transform/net.js';
import { byKeys, type Relation } from '../../workspace/relation.js';
import type { Counts } from '../../workspace/tables/table.js';
import type { StepContext } from '../open-target.js';
import { addCounts, NO_ROWS, type RowCounts } from '../report.js';
import { admit, saveQuarantine, type Stages } from '../stages.js';
import { changeTimes, type Change } from './change.js';
import { batchOf, needsSingleCommits, requireBatchable } from './commit-batch.js';
import { findContenders, findSourceRows } from './source-rows.js';
import { findStaleRows } from './stale-rows.js';

/** Applies change rows by key, and repairs the rows whose answers have changed. `batched` is the feed, if each of its commits is to be kept. */
export async function keyedChange(
  context: StepContext,
  stages: Stages,
  changes: Relation,
  end: TableVersion,
  { isReplay, batched }: { isReplay: boolean; batched?: Relation },
): Promise<Change> {
  const { pipeline, workspace, state, position } = context;
  const { transform, bound, writer } = stages;
  const { keyed, lookups } = transform;
  if (batched) await requireBatchable(context, stages, changes);
  const keyless = await keylessRowsIfTouched(context, stages, changes, end.version);
  const net = await netByKey(context, stages, changes, end.version, { isReplay, isBatch: batched !== undefined });
  await noteOtherSpellings(context, stages, net, end.version);
  lookups.retract(net.before);
  const batch = batched && (await batchOf(context, stages, changes, batched));
  const { rows, unmatched, invalid, keysWithHiddenRows } = await admit(
    context,
    stages,
    await transform.compute(net.after),
  );
  const repaired = net.repairedKeys
    ? await workspace.count(byKeys(keyed.wanted(net.after.rows), 'SEMI', net.repairedKeys))
    : 0;
  const keys = bound.storableKeys(net.keys);
  const { sourceMs, graphMs } = await changeTimes(context, end.version);

  /** A repair's updates count as `repaired`. It is quicker if no key gains or loses a row, since then nothing is compared. */
  async function writeRepairs(repairs: Relation): Promise<Partial<Counts>> {
    const repairedRows = byKeys(rows, 'SEMI', repairs);
    const mayLeaveQuarantine = pipeline.onInvalid === 'quarantine' && net.hiddenRowEntries !== undefined;
    if (lookups.repairKeepsRowCounts && invalid.rowCount === 0 && !mayLeaveQuarantine && !keyed.changesWithTime) {
      await writer.replace(repairedRows, repairs, graphMs);
      return {};
    }
    const { inserted, deleted } = await writer.merge(repairedRows, repairs, graphMs);
    return { inserted, deleted };
  }

  async function writeRows(): Promise<RowCounts> {
    const counts = { ...NO_ROWS };
    if (batch && writer.mergeCommits) return { ...counts, ...(await writer.mergeCommits(batch)) };
    const repairs = net.repairedKeys && bound.storableKeys(net.repairedKeys);
    if (repairs) addCounts(counts, await writeRepairs(repairs));
    const others = (all: Relation): Relation => (repairs ? byKeys(all, 'ANTI', repairs) : all);
    if (net.touchedCount > 0) addCounts(counts, await writer.merge(others(rows), others(keys), sourceMs));
    return counts;
  }

  async function writeState(): Promise<void> {
    const staleEntries =
      net.hiddenRowEntries &&
      `FROM ${net.hiddenRowEntries.sql} WHERE key_id IN (SELECT ${keyId(keyed.key)} FROM ${net.keys.sql})`;
    if (staleEntries || keysWithHiddenRows.rowCount > 0)
      await state.keysWithHiddenRows.write(`FROM ${keysWithHiddenRows.sql}`, staleEntries);
    await saveQuarantine(context, invalid, end.version, staleEntries);
    if (keyless) await saveQuarantine(context, keyless, end.version, `SELECT '${NO_KEY_ID}' AS key_id`);
  }

  return {
    end,
    stages,
    touches: { keys },
    async write(_stateOnly, guard) {
      await guard.see(rows);
      await guard.judge();
      const written = await writeRows();
      await writeState();
      const quarantined = invalid.rowCount + (keyless?.rowCount ?? 0);
      return {
        counts: { ...written, repaired, unmatched: batch?.unmatched ?? unmatched, quarantined },
        hasKeysWithHiddenRows: position?.hasKeysWithHiddenRows === true || keysWithHiddenRows.rowCount > 0,
      };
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
  if ((await context.workspace.count(keyed.withoutKey(changes))) === 0) return undefined;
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
  changes: Relation,
  version: number,
  { isReplay, isBatch }: { isReplay: boolean; isBatch: boolean },
): Promise<KeyChanges> {
  const { workspace, state, position } = context;
  const { keyed, lookups } = stages.transform;
  return netChanges(workspace, keyed, {
    changes,
    staleRows: lookups.needsRepair ? await findStaleRows(context, stages, version) : undefined,
    versionBefore: position?.version,
    versionAfter: version,
    isReplay,
    isPartial: position?.partial ?? true,
    heldKeys: (keys) => stages.bound.heldKeys(keys),
    hiddenRowEntries: async (keys) =>
      position?.hasKeysWithHiddenRows ? state.keysWithHiddenRows.read({}, await state.idsOf(keys)) : undefined,
    async winnersAt(at, keys) {
      if (isBatch) throw needsSingleCommits('a key has several source rows');
      return keyed.winners(await findContenders(context, keyed, at, keys));
    },
  });
}

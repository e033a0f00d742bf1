import type { TableVersion } from '../delta/reader.js';
import { byKeys, type Relation } from '../workspace/relation.js';
import { nameList, quoteText } from '../workspace/sql.js';
import { keyId } from './columns.js';
import { NO_KEY_ID, rowsWithoutKey, saveQuarantine, separateInvalid, type InvalidRows } from './invalid-rows.js';
import { netChanges } from './net.js';
import { bindStages, type Stages, type TargetContext } from './stages.js';
import type { Step } from './step.js';

interface Evaluated {
  rows: Relation;
  unmatched: number;
  invalid: InvalidRows;
  /** Rows for the special keys table. */
  specialKeys: Relation & { rowCount: number };
}

/**
 * Takes winning source rows to storable ones. A key is special if the target alone does not tell how many source rows
 * it has: it has several (crowded), or one that is filtered out, dropped or in quarantine.
 */
async function evaluate(
  context: TargetContext,
  stages: Stages,
  winners: Relation,
  crowdedKeys: Relation,
): Promise<Evaluated> {
  const { pipeline, workspace, state } = context;
  const { keyed, lookups, shape, target } = stages;
  const { rows, unmatched } = await lookups.apply(keyed.wanted(winners));
  const { valid, invalid } = await separateInvalid(context, stages, shape.apply(rows));

  const special = [
    `SELECT ${keyId(keyed.key)} AS key_id, true AS crowded FROM ${crowdedKeys.sql}`,
    `SELECT key_id, false FROM ${invalid.sql}`,
  ];
  if ((pipeline.orderBy && pipeline.where) || pipeline.lookups.some((lookup) => lookup.none === 'drop')) {
    special.push(
      `SELECT ${keyId(keyed.key)}, false FROM ${winners.sql} ANTI JOIN ${rows.sql} USING (${nameList(keyed.key)})`,
    );
  }
  const specialKeys = await workspace.store(
    `SELECT ${quoteText(state.id)} AS target_id, key_id, bool_or(crowded) AS crowded FROM (${special.join(' UNION ALL ')}) GROUP BY key_id`,
  );
  return { rows: target.storable(valid), unmatched, invalid, specialKeys };
}

/** Makes the target equal to the source at `end`. Rows that are already right are not written. */
export async function rebuildStep(context: TargetContext, end: TableVersion): Promise<Step> {
  const stages = await bindStages(context, end.columns, true);
  const { keyed, target } = stages;
  const snapshot = await context.source.snapshot(end.version);
  const keyless = await rowsWithoutKey(context, stages, snapshot);
  const winners = await keyed.winners(keyed.contenders(snapshot));
  const { rows, unmatched, invalid, specialKeys } = await evaluate(context, stages, winners.rows, winners.crowdedKeys);
  return {
    end,
    stages,
    fromScratch: true,
    hasSpecialKeys: specialKeys.rowCount > 0,
    counts: { repaired: 0, unmatched, quarantined: invalid.rowCount + keyless.rowCount },
    async write() {
      if (specialKeys.rowCount > 0) await context.state.specialKeys.write(`FROM ${specialKeys.sql}`);
      for (const entries of [invalid, keyless]) await saveQuarantine(context, entries, end.version);
      return target.table.merge(target.key, rows, 'all');
    },
  };
}

/** Applies change rows, and repairs the rows whose answers have changed. */
export async function mergeStep(
  context: TargetContext,
  stages: Stages,
  changes: Relation,
  end: TableVersion,
  isReplay: boolean,
): Promise<Step> {
  const { workspace, source, state, position } = context;
  const { keyed, lookups, target } = stages;
  const touchesKeyless = (await workspace.count(keyed.withoutKey(changes))) > 0;
  const keyless = touchesKeyless
    ? await rowsWithoutKey(context, stages, await source.snapshot(end.version))
    : undefined;
  const net = await netChanges(context, stages, changes, end.version, isReplay);
  const { repairedKeys } = net;
  lookups.retract(keyed.wanted(net.before));
  const { rows, unmatched, invalid, specialKeys } = await evaluate(context, stages, net.after, net.crowdedKeys);
  const repaired = repairedKeys ? await workspace.count(byKeys(keyed.wanted(net.after), 'SEMI', repairedKeys)) : 0;

  return {
    end,
    stages,
    fromScratch: false,
    hasSpecialKeys: (position?.hasSpecialKeys ?? false) || specialKeys.rowCount > 0,
    counts: { repaired, unmatched, quarantined: invalid.rowCount + (keyless?.rowCount ?? 0) },
    async write() {
      const staleKeys =
        net.specialKeys &&
        `FROM ${net.specialKeys.sql} WHERE key_id IN (SELECT ${keyId(keyed.key)} FROM ${net.keys.sql})`;
      if (staleKeys || specialKeys.rowCount > 0) await state.specialKeys.write(`FROM ${specialKeys.sql}`, staleKeys);
      await saveQuarantine(context, invalid, end.version, staleKeys);
      if (keyless) await saveQuarantine(context, keyless, end.version, `SELECT '${NO_KEY_ID}' AS key_id`);

      const keys = target.storableKeys(net.keys);
      if (!repairedKeys) return target.table.merge(target.key, rows, keys);
      // Repairs are written apart, so that they do not count as the source's changes.
      const repairs = target.storableKeys(repairedKeys);
      await target.table.merge(target.key, byKeys(rows, 'SEMI', repairs), repairs);
      return target.table.merge(target.key, byKeys(rows, 'ANTI', repairs), byKeys(keys, 'ANTI', repairs));
    },
  };
}

import type { TableVersion } from '../delta/reader.js';
import { byKeys, distinct, filtered, namesOf, project, type Relation } from '../workspace/relation.js';
import { keyId } from '../transform/columns.js';
import { admit, compute } from '../transform/evaluate.js';
import { NO_KEY_ID, rowsWithoutKey, saveQuarantine } from '../transform/invalid-rows.js';
import { netChanges } from '../transform/net.js';
import { NO_ROWS } from './report.js';
import { findSourceRows } from './source-rows.js';
import { bindStages, type Stages } from './stages.js';
import { stepTimes, type Step } from './step.js';
import type { TargetContext } from './target-context.js';

/** Adds each inserted row. With a key, identical rows of one commit count once. */
export async function appendStep(context: TargetContext, changes: Relation, end: TableVersion): Promise<Step> {
  const stages = await bindStages(context, end.columns, false);
  const inserts = project(filtered(changes, `_change_type = 'insert'`), [...namesOf(end.columns), '_commit_version']);
  const sourceRows = project(stages.keyed.key.length > 0 ? distinct(inserts) : inserts, namesOf(end.columns));
  const { rows, unmatched, invalid } = await admit(context, stages, await compute(context, stages, sourceRows));
  return {
    end,
    stages,
    footprint: { rows },
    async write(stateOnly) {
      await saveQuarantine(context, invalid, end.version);
      const inserted = stateOnly ? 0 : await stages.target.table.insert(rows);
      return { counts: { ...NO_ROWS, inserted, unmatched, quarantined: invalid.rowCount }, hasSpecialKeys: false };
    },
  };
}

/** Applies change rows by key, and repairs the rows whose answers have changed. */
export async function mergeStep(
  context: TargetContext,
  stages: Stages,
  changes: Relation,
  end: TableVersion,
  isReplay: boolean,
): Promise<Step> {
  const { workspace, state, position } = context;
  const { keyed, lookups, target } = stages;
  const touchesKeyless = (await workspace.count(keyed.withoutKey(changes))) > 0;
  const keyless = touchesKeyless
    ? await rowsWithoutKey(
        context,
        stages,
        await findSourceRows(context, keyed, { version: end.version, pick: (rows) => keyed.withoutKey(rows) }),
      )
    : undefined;
  const net = await netChanges(context, stages, changes, end.version, isReplay);
  const { repairedKeys } = net;
  lookups.retract(keyed.wanted(net.before));
  const { rows, unmatched, invalid, specialKeys } = await admit(
    context,
    stages,
    await compute(context, stages, net.after, net.crowdedKeys),
  );
  const repaired = repairedKeys ? await workspace.count(byKeys(keyed.wanted(net.after), 'SEMI', repairedKeys)) : 0;
  const keys = target.storableKeys(net.keys);
  const { sourceMs, graphMs } = await stepTimes(context, end);

  return {
    end,
    stages,
    footprint: { keys },
    async write() {
      // Repairs are written apart, so that they do not count as the source's changes.
      const repairs = repairedKeys && target.storableKeys(repairedKeys);
      if (repairs) await target.replace(byKeys(rows, 'SEMI', repairs), repairs, graphMs);
      const others = (all: Relation): Relation => (repairs ? byKeys(all, 'ANTI', repairs) : all);
      const written = net.touchedCount > 0 && (await target.merge(others(rows), others(keys), sourceMs));

      const staleKeys =
        net.specialKeys &&
        `FROM ${net.specialKeys.sql} WHERE key_id IN (SELECT ${keyId(keyed.key)} FROM ${net.keys.sql})`;
      if (staleKeys || specialKeys.rowCount > 0) await state.specialKeys.write(`FROM ${specialKeys.sql}`, staleKeys);
      await saveQuarantine(context, invalid, end.version, staleKeys);
      if (keyless) await saveQuarantine(context, keyless, end.version, `SELECT '${NO_KEY_ID}' AS key_id`);
      return {
        counts: {
          ...NO_ROWS,
          ...written,
          repaired,
          unmatched,
          quarantined: invalid.rowCount + (keyless?.rowCount ?? 0),
        },
        hasSpecialKeys: (position?.hasSpecialKeys ?? false) || specialKeys.rowCount > 0,
      };
    },
  };
}

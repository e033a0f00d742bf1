import type { Relation, StoredRelation } from '../workspace/relation.js';
import { nameList, quoteText } from '../workspace/sql.js';
import { keyId } from './columns.js';
import { separateInvalid, type InvalidRows } from './invalid-rows.js';
import type { Stages } from '../pass/stages.js';
import type { TargetContext } from '../pass/target-context.js';
import { isWrittenByKey } from '../definition/targets.js';

/** What the pipeline makes of some source rows, whatever the target can hold. */
export interface Computed {
  result: Relation;
  unmatched: number;
  /** A query for `key_id` and `crowded`. */
  specialKeys: string;
}

export interface Admitted {
  rows: Relation;
  unmatched: number;
  invalid: InvalidRows;
  /** Rows for the special keys table. */
  specialKeys: StoredRelation;
}

const NO_KEYS = `SELECT '' AS key_id, false AS crowded WHERE false`;

/**
 * Takes winning source rows through `where`, the lookups and the shape. A key is special if the target alone does not
 * tell how many source rows it has: it has several (crowded), or one that is filtered out, dropped or in quarantine.
 */
export async function compute(
  context: TargetContext,
  stages: Stages,
  winners: Relation,
  crowdedKeys?: Relation,
): Promise<Computed> {
  const { pipeline, definition } = context;
  const { keyed, lookups, shape } = stages;
  const { rows, unmatched } = await lookups.apply(keyed.wanted(winners));
  const special = [NO_KEYS];
  if (crowdedKeys && isWrittenByKey(definition)) {
    special.push(`SELECT ${keyId(keyed.key)}, true FROM ${crowdedKeys.sql}`);
    if ((pipeline.orderBy && pipeline.where) || pipeline.lookups.some((lookup) => lookup.none === 'drop'))
      special.push(
        `SELECT ${keyId(keyed.key)}, false FROM ${winners.sql} ANTI JOIN ${rows.sql} USING (${nameList(keyed.key)})`,
      );
  }
  return {
    result: shape.apply(rows),
    unmatched,
    specialKeys: special.map((query) => `(${query})`).join(' UNION ALL '),
  };
}

/** Keeps the rows that the target can hold, in its names and types. */
export async function admit(context: TargetContext, stages: Stages, computed: Computed): Promise<Admitted> {
  const { workspace, definition, state } = context;
  const { valid, invalid } = await separateInvalid(context, stages, computed.result);
  const specialKeys = await workspace.store(
    `SELECT ${quoteText(state.id)} AS target_id, key_id, bool_or(crowded) AS crowded
     FROM (${computed.specialKeys} UNION ALL SELECT key_id, false FROM ${invalid.sql} WHERE ${isWrittenByKey(definition)}) GROUP BY key_id`,
  );
  return { rows: stages.target.storable(valid), unmatched: computed.unmatched, invalid, specialKeys };
}

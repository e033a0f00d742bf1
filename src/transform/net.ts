import { byKeys, emptyRelation, filtered, namesOf, project, union, type Relation } from '../workspace/relation.js';
import { nameList, quoteText } from '../workspace/sql.js';
import { keyId } from './columns.js';
import { findSourceRows } from '../pass/source-rows.js';
import type { Stages } from '../pass/stages.js';
import { findStaleRows } from '../pass/stale-rows.js';
import type { TargetContext } from '../pass/target-context.js';

/** What a step does to a target that is written by key, in source rows. */
export interface KeyChanges {
  keys: Relation;
  /** How many of them the source has changed. */
  touchedCount: number;
  /** The winning row of each key that had one, before and after the step. */
  before: Relation;
  after: Relation;
  /** The keys that end with several source rows. */
  crowdedKeys: Relation;
  /** Among `keys`: those that only a change in the graph brought in. */
  repairedKeys: Relation | undefined;
  /** The stored special keys among `keys`. */
  specialKeys: Relation | undefined;
}

const ADDS_ROW = `_change_type IN ('insert', 'update_postimage')`;

/** Orders a key's change rows: by commit, and within a commit the removal first. Odd numbers add a row. */
const EVENT = `(_commit_version * 2 + (${ADDS_ROW})::INTEGER)`;

/**
 * Nets change rows by key. While a key has at most one row, its removals and additions alternate, and the first and
 * last of them say all. Any other key is in doubt (twins, `orderBy` rivals, repeated change rows, a replay), and its
 * rows are read from the table itself.
 */
export async function netChanges(
  context: TargetContext,
  stages: Stages,
  changes: Relation,
  version: number,
  isReplay: boolean,
): Promise<KeyChanges> {
  const { workspace, position, state } = context;
  const { keyed, lookups, target } = stages;
  const key = nameList(keyed.key);
  const keysWhere = (from: string, condition: string): Relation => ({
    sql: `(SELECT ${key} FROM ${from} WHERE ${condition})`,
    columns: keyed.keyColumns,
  });

  const events = keyed.contenders(changes);
  const timeline = `(SELECT ${key}, ${EVENT} AS __event FROM ${events.sql})`;
  const touched = await workspace.store(
    `SELECT ${key}, min(__event) AS __first, max(__event) AS __last, count(*) AS __events FROM ${timeline} GROUP BY ALL`,
  );
  const { isPlain, hasNewcomers } = await workspace.row<Record<string, boolean | null>>(
    `SELECT bool_and(__events = 1 OR (__events = 2 AND __first % 2 < __last % 2)) IS NOT false AS "isPlain",
       bool_or(__first % 2 = 1) AS "hasNewcomers" FROM ${touched.sql}`,
  );
  const repeating = keysWhere(
    `(FROM ${timeline} SEMI JOIN (FROM ${touched.sql} WHERE __events > 1) USING (${key})
      QUALIFY __event % 2 = lag(__event % 2) OVER (PARTITION BY ${key} ORDER BY __event))`,
    String(!isPlain),
  );
  const touchedKeys = keysWhere(touched.sql, 'true');

  const staleRows = lookups.needsRepair ? await findStaleRows(context, stages, version) : undefined;
  const stale = staleRows && (await workspace.stored(byKeys(keyed.keysOf(staleRows.rows), 'ANTI', touchedKeys)));
  const candidates = stale ? union(touchedKeys, stale) : touchedKeys;

  const specialKeys = position?.hasSpecialKeys
    ? await state.specialKeys.read(
        {},
        await workspace.view(
          `SELECT ${quoteText(state.id)} AS target_id, ${keyId(keyed.key)} AS key_id FROM ${candidates.sql}`,
        ),
      )
    : undefined;
  const isSpecial = (condition: string): string =>
    specialKeys ? `${keyId(keyed.key)} IN (SELECT key_id FROM ${specialKeys.sql} WHERE ${condition})` : 'false';

  // Of a target that has seen every row, only keys that claim to be new need a look.
  const isPartial = position?.partial ?? true;
  const newcomers = keysWhere(touched.sql, '__first % 2 = 1');
  const unsure = isPartial ? candidates : newcomers;
  const held =
    isPartial || hasNewcomers ? keysWhere(await target.heldKeys(unsure), 'true') : emptyRelation(keyed.keyColumns);
  const known = union(held, filtered(unsure, isSpecial('true')));
  const repairedKeys = stale && isPartial ? byKeys(stale, 'SEMI', known) : stale;

  const doubts = union(
    keysWhere(touched.sql, `${isReplay} OR ${isSpecial('crowded')}`),
    repeating,
    byKeys(newcomers, 'SEMI', known),
  );
  const doubtful = await workspace.store(`FROM ${keyed.keysOf(doubts).sql}`);

  // If each key has at most a removal and then an addition, every change row is at one end of its key's story.
  const areAllEnds = isPlain && doubtful.rowCount === 0;
  const endRows = (end: '__first' | '__last', parity: 0 | 1): Relation => {
    if (areAllEnds) return project(filtered(events, parity ? ADDS_ROW : `NOT ${ADDS_ROW}`), namesOf(keyed.columns));
    const ends = `SEMI JOIN ${byKeys(touched, 'ANTI', doubtful).sql} k USING (${key}, ${end})`;
    return {
      sql: `(SELECT ${nameList(namesOf(keyed.columns), 'r')} FROM (SELECT *, ${EVENT} AS ${end} FROM ${events.sql}) r ${ends} WHERE r.${end} % 2 = ${parity})`,
      columns: keyed.columns,
    };
  };
  let before = endRows('__first', 0);
  let after = endRows('__last', 1);
  let crowdedKeys = emptyRelation(keyed.keyColumns);

  const winnersAt = async (at: number, keys: Relation): ReturnType<typeof keyed.winners> => {
    const pick = (rows: Relation): Relation => byKeys(keyed.contenders(rows), 'SEMI', keys);
    return keyed.winners(await findSourceRows(context, keyed, { version: at, holding: keys, pick }));
  };
  if (doubtful.rowCount > 0) {
    if (position) before = union(before, (await winnersAt(position.version, doubtful)).rows);
    const settled = await winnersAt(version, doubtful);
    after = union(after, settled.rows);
    crowdedKeys = settled.crowdedKeys;
  }
  if (staleRows && repairedKeys) {
    const rows = byKeys(staleRows.rows, 'SEMI', repairedKeys);
    // A partial target has not seen every row of its keys.
    const crowded = await workspace.stored(keysWhere(repairedKeys.sql, `${isPartial} OR ${isSpecial('crowded')}`));
    const settled = !staleRows.areWinners && crowded.rowCount > 0 && (await winnersAt(version, crowded));
    const unchanged = settled ? union(byKeys(rows, 'ANTI', crowded), settled.rows) : rows;
    before = union(before, unchanged);
    after = union(after, unchanged);
    crowdedKeys = union(crowdedKeys, settled ? settled.crowdedKeys : crowded);
  }

  return {
    keys: repairedKeys ? union(touchedKeys, repairedKeys) : touchedKeys,
    touchedCount: touched.rowCount,
    before: isPartial ? byKeys(before, 'SEMI', known) : before,
    after: areAllEnds ? after : await workspace.store(`FROM ${after.sql}`),
    crowdedKeys,
    repairedKeys,
    specialKeys,
  };
}

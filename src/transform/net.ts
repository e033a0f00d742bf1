import { keyId } from '../state/values-text.js';
import { byKeys, emptyRelation, filtered, union, type Relation } from '../workspace/relation.js';
import type { Workspace } from '../workspace/workspace.js';
import { KeyEvents } from './key-events.js';
import type { KeyedRows, Winners } from './keyed-rows.js';

/** What a step does to a target that is written by key, in source rows. */
export interface KeyChanges {
  keys: Relation;
  /** How many of them the source has changed. */
  touchedCount: number;
  /** The winning row of each key that had one, before and after the step. */
  before: Relation;
  after: Winners;
  /** Among `keys`: those that only a change in the graph brought in. */
  repairedKeys: Relation | undefined;
  /** The stored entries, among `keys`, of keys with hidden rows. */
  hiddenRowEntries: Relation | undefined;
}

/** The source rows that used an answer which has changed. */
export interface StaleRows {
  rows: Relation;
  /** Otherwise a key with several source rows may have any of them here. */
  areWinners: boolean;
}

export interface NetRequest {
  changes: Relation;
  staleRows: StaleRows | undefined;
  /** The source's version before the changes, if the target has one, and after them. */
  versionBefore: number | undefined;
  versionAfter: number;
  /** The target has had some of these commits already. */
  isReplay: boolean;
  /** The target began in the middle of the feed, so a source row need not be in it. */
  isPartial: boolean;
  /** Those of these keys that have rows in the target. */
  heldKeys(keys: Relation): Promise<Relation>;
  /** `key_id` and `crowded` for those of these keys that have hidden rows. Undefined if no key has any. */
  hiddenRowEntries(keys: Relation): Promise<Relation | undefined>;
  /** Reads keys from the source table itself. */
  winnersAt(version: number, keys: Relation): Promise<Winners>;
}

/**
 * Nets change rows by key, and adds the keys to repair. The change rows settle most keys. The rest are read from the
 * source table: a key that has or had several source rows, one whose change rows repeat, and every key of a replay.
 */
export async function netChanges(workspace: Workspace, keyed: KeyedRows, request: NetRequest): Promise<KeyChanges> {
  const { staleRows, versionBefore, versionAfter, isPartial, winnersAt } = request;
  const events = await KeyEvents.of(workspace, keyed, request.changes);
  const staleKeys = staleRows && (await workspace.stored(byKeys(keyed.keysOf(staleRows.rows), 'ANTI', events.keys)));
  const candidates = staleKeys ? union(events.keys, staleKeys) : events.keys;

  const hiddenRowEntries = await request.hiddenRowEntries(candidates);
  const withEntry = (keys: Relation, condition: string): Relation =>
    filtered(
      keys,
      hiddenRowEntries
        ? `${keyId(keyed.key)} IN (SELECT key_id FROM ${hiddenRowEntries.sql} WHERE ${condition})`
        : 'false',
    );

  // Of a target that has seen every row, only keys that claim to be new need a look.
  const unsure = isPartial ? candidates : events.newKeys;
  const held = isPartial || events.hasNewKeys ? await request.heldKeys(unsure) : emptyRelation(keyed.keyFields);
  const seenBefore = union(held, withEntry(unsure, 'true'));

  const unsettled = request.isReplay
    ? events.keys
    : union(withEntry(events.keys, 'crowded'), events.irregularKeys, byKeys(events.newKeys, 'SEMI', seenBefore));
  const keysToRead = await workspace.store(`FROM ${keyed.keysOf(unsettled).sql}`);
  const ends = events.endsExcept(keysToRead);
  let before = ends.before;
  let after: Winners = { rows: ends.after, repeatedKeys: emptyRelation(keyed.keyFields) };
  if (keysToRead.rowCount > 0) {
    if (versionBefore !== undefined) before = union(before, (await winnersAt(versionBefore, keysToRead)).rows);
    after = bothWinners(after, await winnersAt(versionAfter, keysToRead));
  }

  const repairedKeys = staleKeys && isPartial ? byKeys(staleKeys, 'SEMI', seenBefore) : staleKeys;
  if (staleRows && repairedKeys) {
    // A partial target has not seen every row of its keys, so any of them may have several.
    const repeatedKeys = await workspace.stored(isPartial ? repairedKeys : withEntry(repairedKeys, 'crowded'));
    const rows = byKeys(staleRows.rows, 'SEMI', repairedKeys);
    let repaired: Winners = { rows, repeatedKeys };
    if (!staleRows.areWinners && repeatedKeys.rowCount > 0) {
      const read = await winnersAt(versionAfter, repeatedKeys);
      repaired = { ...read, rows: union(byKeys(rows, 'ANTI', repeatedKeys), read.rows) };
    }
    before = union(before, repaired.rows);
    after = bothWinners(after, repaired);
  }

  return {
    keys: repairedKeys ? union(events.keys, repairedKeys) : events.keys,
    touchedCount: events.keyCount,
    before: isPartial ? byKeys(before, 'SEMI', seenBefore) : before,
    after: ends.needsJoin ? { ...after, rows: await workspace.store(`FROM ${after.rows.sql}`) } : after,
    repairedKeys,
    hiddenRowEntries,
  };
}

function bothWinners(some: Winners, others: Winners): Winners {
  return { rows: union(some.rows, others.rows), repeatedKeys: union(some.repeatedKeys, others.repeatedKeys) };
}

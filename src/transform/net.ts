import { keyId } from '../state/values-text.js';
import { byKeys, filtered, hasNoRows, namesOf, noStoredRows, union, type Relation } from '../workspace/relation.js';
import { nameList } from '../workspace/sql.js';
import type { Workspace } from '../workspace/workspace.js';
import { ADDS_ROW, KeyEvents } from './key-events.js';
import type { KeyedRows, Winners } from './keyed-rows.js';

/** What a step does to a target that is written by key, in source rows. */
export interface KeyChanges {
  keys: Relation;
  /** How many of them the source has changed. */
  touchedCount: number;
  /** There are at most this many. */
  keyCount: number;
  /** The rows that the target was written from. */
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

/** Conditions on an entry of the keys with hidden rows. */
const HAS_SEVERAL_ROWS = 'crowded';
const ANY_ENTRY = 'true';

/**
 * Nets change rows by key, and adds the keys to repair. The change rows settle most keys. The rest are read from the
 * source table: a key that has or had several source rows, one whose change rows repeat, and every key of a replay.
 */
export async function netChanges(workspace: Workspace, keyed: KeyedRows, request: NetRequest): Promise<KeyChanges> {
  const { staleRows, versionBefore, versionAfter, winnersAt } = request;
  const isPartial = request.isPartial || keyed.changesWithTime;
  const events = await KeyEvents.of(workspace, keyed, request.changes);
  const aged = keyed.changesWithTime ? await agedRows(workspace, keyed, request) : undefined;
  const touched = aged ? await workspace.store(`FROM ${keyed.keysOf(union(events.keys, aged)).sql}`) : undefined;
  const touchedKeys = touched ?? events.keys;
  const touchedCount = touched?.rowCount ?? events.keyCount;
  const staleKeys = staleRows && (await workspace.stored(byKeys(keyed.keysOf(staleRows.rows), 'ANTI', touchedKeys)));
  const candidates = staleKeys ? union(touchedKeys, staleKeys) : touchedKeys;

  const hiddenRowEntries = await request.hiddenRowEntries(candidates);
  const withEntry = (keys: Relation, condition: string): Relation => keysWithEntry(keys, hiddenRowEntries, condition);

  // Of a target that has seen every row, only keys that claim to be new need a look.
  const unsure = isPartial ? candidates : events.newKeys;
  const held = isPartial || events.hasNewKeys ? await request.heldKeys(unsure) : noStoredRows(keyed.keyFields);
  const seenBefore = union(held, withEntry(unsure, ANY_ENTRY));

  const unsettled = request.isReplay
    ? events.keys
    : union(withEntry(events.keys, HAS_SEVERAL_ROWS), events.irregularKeys, byKeys(events.newKeys, 'SEMI', seenBefore));
  const areAllSettled =
    !request.isReplay && !aged && !hiddenRowEntries && [held, events.irregularKeys].every(hasNoRows);
  const keysToRead = areAllSettled
    ? noStoredRows(keyed.keyFields)
    : await workspace.store(`FROM ${keyed.keysOf(aged ? union(unsettled, aged) : unsettled).sql}`, keyed.keyFields);
  const ends = events.endsExcept(keysToRead);
  let before = ends.before;
  let after: Winners = { rows: ends.after, repeatedKeys: noStoredRows(keyed.keyFields) };
  if (keysToRead.rowCount > 0) {
    if (versionBefore !== undefined) before = union(before, (await winnersAt(versionBefore, keysToRead)).rows);
    after = bothWinners(after, await winnersAt(versionAfter, keysToRead));
  }

  const repairedKeys = staleKeys && isPartial ? byKeys(staleKeys, 'SEMI', seenBefore) : staleKeys;
  if (staleRows && repairedKeys) {
    // A partial target has not seen every row of its keys, so any of them may have several.
    const repeatedKeys = await workspace.stored(isPartial ? repairedKeys : withEntry(repairedKeys, HAS_SEVERAL_ROWS));
    const repairsAll = touchedCount === 0 && !isPartial;
    const rows = repairsAll ? staleRows.rows : byKeys(staleRows.rows, 'SEMI', repairedKeys);
    let repaired: Winners = { rows, repeatedKeys };
    if (!staleRows.areWinners && repeatedKeys.rowCount > 0) {
      const read = await winnersAt(versionAfter, repeatedKeys);
      repaired = { ...read, rows: union(byKeys(rows, 'ANTI', repeatedKeys), read.rows) };
    }
    before = union(before, repaired.rows);
    after = bothWinners(after, repaired);
  }

  // A row that fails `where` by now was counted when it still passed.
  const counted = aged ? union(before, byKeys(aged, 'ANTI', keyed.keysOf(before))) : keyed.wanted(before);
  return {
    keys: repairedKeys ? union(touchedKeys, repairedKeys) : touchedKeys,
    touchedCount,
    keyCount: touchedCount + (staleKeys?.rowCount ?? 0),
    before: isPartial ? byKeys(counted, 'SEMI', seenBefore) : counted,
    after: ends.needsJoin ? { ...after, rows: await workspace.store(`FROM ${after.rows.sql}`) } : after,
    repairedKeys,
    hiddenRowEntries,
  };
}

/** Removed rows that fail `where` by now, though their keys were stored: the first of each key. */
async function agedRows(
  workspace: Workspace,
  keyed: KeyedRows,
  { changes, heldKeys, hiddenRowEntries }: NetRequest,
): Promise<Relation> {
  const removals = filtered(changes, `NOT ${ADDS_ROW}`);
  const aged = await workspace.store(
    `SELECT ${nameList(namesOf(keyed.fields))} FROM (FROM ${keyed.pastContenders(removals).sql} EXCEPT FROM ${keyed.contenders(removals).sql})
     QUALIFY row_number() OVER (PARTITION BY ${nameList(keyed.key)} ORDER BY commit_version) = 1`,
  );
  if (aged.rowCount === 0) return aged;
  const keys = keyed.keysOf(aged);
  const hidden = keysWithEntry(keys, await hiddenRowEntries(keys), ANY_ENTRY);
  return workspace.stored(byKeys(aged, 'SEMI', union(await heldKeys(keys), hidden)));
}

/** Those of these keys whose entry, among those of keys with hidden rows, passes a condition. */
function keysWithEntry(keys: Relation, entries: Relation | undefined, condition: string): Relation {
  return filtered(
    keys,
    entries ? `${keyId(namesOf(keys.columns))} IN (SELECT key_id FROM ${entries.sql} WHERE ${condition})` : 'false',
  );
}

function bothWinners(some: Winners, others: Winners): Winners {
  const tiedRows =
    some.tiedRows && others.tiedRows ? union(some.tiedRows, others.tiedRows) : (some.tiedRows ?? others.tiedRows);
  return { rows: union(some.rows, others.rows), repeatedKeys: union(some.repeatedKeys, others.repeatedKeys), tiedRows };
}

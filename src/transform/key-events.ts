import { BIGINT } from '@duckdb/node-api';
import {
  byKeys,
  filtered,
  namesOf,
  noStoredRows,
  project,
  type Relation,
  type StoredRelation,
} from '../workspace/relation.js';
import { nameList } from '../workspace/sql.js';
import type { Workspace } from '../workspace/workspace.js';
import type { KeyedRows } from './keyed-rows.js';

export const ADDS_ROW = `change_type IN ('insert', 'update_postimage')`;

/** Orders a key's change rows: by commit, and within a commit the removal first. Odd numbers add a row. */
const EVENT = `(commit_version * 2 + (${ADDS_ROW})::INTEGER)`;

/**
 * The change rows of some commits, by key. While a key has at most one source row, its removals and additions
 * alternate, so the first and the last of them tell its row before and after.
 */
export class KeyEvents {
  private constructor(
    private readonly keyed: KeyedRows,
    private readonly events: Relation,
    /** Each key with its `first_event`, `last_event` and `event_count`. */
    private readonly byKey: StoredRelation,
    /** No key has more than a removal and then an addition. */
    private readonly areSingleChanges: boolean,
    readonly hasNewKeys: boolean,
  ) {}

  static async of(workspace: Workspace, keyed: KeyedRows, changes: Relation): Promise<KeyEvents> {
    const events = keyed.contenders(changes);
    const byKey = await workspace.store(
      `SELECT ${nameList(keyed.key)}, min(event) AS first_event, max(event) AS last_event, count(*) AS event_count
       FROM (SELECT *, ${EVENT} AS event FROM ${events.sql}) GROUP BY ALL`,
      [...keyed.keyFields, ...['first_event', 'last_event', 'event_count'].map((name) => ({ name, type: BIGINT }))],
    );
    const { single, added } = await workspace.row<{ single: boolean; added: boolean }>(
      `SELECT bool_and(event_count = 1 OR (event_count = 2 AND first_event % 2 < last_event % 2)) IS NOT false AS single,
         bool_or(first_event % 2 = 1) IS true AS added FROM ${byKey.sql}`,
    );
    return new KeyEvents(keyed, events, byKey, single, added);
  }

  get keyCount(): number {
    return this.byKey.rowCount;
  }

  get keys(): Relation {
    return project(this.byKey, this.keyed.key);
  }

  /** The keys that begin with an addition, and so claim to have had no row. */
  get newKeys(): Relation {
    return project(filtered(this.byKey, 'first_event % 2 = 1'), this.keyed.key);
  }

  /** The keys with two additions or two removals in a row. */
  get irregularKeys(): Relation {
    const { keyed, events, byKey } = this;
    if (this.areSingleChanges) return noStoredRows(keyed.keyFields);
    const key = nameList(keyed.key);
    const sql = `(SELECT ${key} FROM (SELECT ${key}, ${EVENT} AS event FROM ${events.sql})
                  SEMI JOIN (FROM ${byKey.sql} WHERE event_count > 1) USING (${key})
                  QUALIFY event % 2 = lag(event % 2) OVER (PARTITION BY ${key} ORDER BY event))`;
    return { sql, columns: keyed.keyFields };
  }

  /** Each key's row before the first commit and after the last, for all keys but some. `needsJoin` if reading them is costly. */
  endsExcept(leftOut: StoredRelation): { before: Relation; after: Relation; needsJoin: boolean } {
    const { keyed, events } = this;
    const names = namesOf(keyed.fields);
    if (this.areSingleChanges && leftOut.rowCount === 0) {
      const [before, after] = [filtered(events, `NOT ${ADDS_ROW}`), filtered(events, ADDS_ROW)];
      return { before: project(before, names), after: project(after, names), needsJoin: false };
    }
    const rowsAt = (end: 'first_event' | 'last_event', condition: string): Relation => ({
      sql: `(SELECT ${nameList(names, 'r')} FROM (SELECT *, ${EVENT} AS ${end} FROM ${events.sql} WHERE ${condition}) r
             SEMI JOIN ${byKeys(this.byKey, 'ANTI', leftOut).sql} k USING (${nameList(keyed.key)}, ${end}))`,
      columns: keyed.fields,
    });
    return { before: rowsAt('first_event', `NOT ${ADDS_ROW}`), after: rowsAt('last_event', ADDS_ROW), needsJoin: true };
  }
}

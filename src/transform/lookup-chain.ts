import type { TargetState } from '../state/target-state.js';
import { namesOf, type Column, type Relation } from '../workspace/relation.js';
import { nameList, quoteText } from '../workspace/sql.js';
import { Lookup, withFlags } from './lookup.js';
import type { Session } from '../pass/session.js';

/** A pipeline's lookups, in order, during one step. */
export class LookupChain {
  private constructor(
    private readonly lookups: Lookup[],
    /** The source's columns, then the outputs. */
    readonly columns: Column[],
  ) {}

  static async open(
    session: Session,
    sourceColumns: Column[],
    storedAnswers: Relation,
    repairs: boolean,
  ): Promise<LookupChain> {
    const lookups: Lookup[] = [];
    const columns = [...sourceColumns];
    for (const definition of session.pipeline.lookups) {
      const lookup = await Lookup.open(session, definition, columns, storedAnswers, repairs);
      lookups.push(lookup);
      columns.push(...lookup.outputs);
    }
    return new LookupChain(lookups, columns);
  }

  /** The lookups with an answer that has changed. */
  get changed(): Lookup[] {
    return this.lookups.filter((lookup) => lookup.changes);
  }

  get needsRepair(): boolean {
    return this.changed.length > 0;
  }

  countsAreExact(sawEveryRow: boolean): boolean {
    return sawEveryRow && this.lookups.every((lookup) => lookup.definition.repair);
  }

  /** Whether these source rows use each lookup's changed values as often as the stored counts say. */
  async areAllStaleRows({ workspace }: Session, rows: Relation): Promise<boolean> {
    let joined = withFlags(rows);
    for (const lookup of this.lookups) {
      const stale = { sql: `(${lookup.rowsToRepair(joined)})`, columns: [] };
      if (lookup.changes && (await workspace.count(stale)) !== lookup.changes.rowCount) return false;
      joined = lookup.applyNone(lookup.joinStored(joined));
    }
    return true;
  }

  /** The keys of the rows that used an answer which has changed. */
  keysToRepair(rows: Relation, keyColumns: Column[]): Relation {
    const found: string[] = [];
    let joined = withFlags(rows);
    for (const lookup of this.lookups) {
      if (lookup.changes)
        found.push(`SELECT DISTINCT ${nameList(namesOf(keyColumns))} FROM (${lookup.rowsToRepair(joined)})`);
      joined = lookup.joinStored(joined);
    }
    return { sql: `(${found.join(' UNION ')})`, columns: keyColumns };
  }

  retract(rows: Relation): void {
    this.lookups.reduce((joined, lookup) => lookup.retract(joined), withFlags(rows));
  }

  async apply(rows: Relation): Promise<{ rows: Relation; unmatched: number }> {
    let joined = withFlags(rows);
    let unmatched = 0;
    for (const lookup of this.lookups) {
      const result = await lookup.apply(joined);
      joined = result.rows;
      unmatched += result.unmatched;
    }
    return {
      rows: { sql: `(SELECT ${nameList(namesOf(this.columns))} FROM ${joined})`, columns: this.columns },
      unmatched,
    };
  }

  /** SQL for the stored values that this step changes. */
  updates(): string {
    return this.lookups.map((lookup) => lookup.updates()).join(' UNION ALL ') || 'SELECT 1 AS lookup WHERE false';
  }

  /** Takes in the `updates` of another process, unless the graph answered it differently. */
  async adopt(updates: Relation): Promise<boolean> {
    for (const lookup of this.lookups) if (await lookup.contradicts(updates)) return false;
    for (const lookup of this.lookups) await lookup.adopt(updates);
    return true;
  }

  /** A value that no row uses is forgotten only if the counts are exact, since a forgotten value is never repaired. */
  async save({ workspace }: Session, state: TargetState, sawEveryRow: boolean, wasCleared: boolean): Promise<void> {
    if (this.lookups.length === 0) return;
    const updates = `SELECT ${quoteText(state.id)} AS target_id, md5(lookup || input) AS value_id, * FROM (${this.updates()})`;
    const isKept = `row_count > 0 OR ${!this.countsAreExact(sawEveryRow)}`;
    if (wasCleared) return state.answers.insert(`FROM (${updates}) WHERE ${isKept}`);
    const { sql, rowCount } = await workspace.store(updates);
    if (rowCount > 0) await state.answers.write(`FROM ${sql} WHERE ${isKept}`, `FROM ${sql}`);
  }
}

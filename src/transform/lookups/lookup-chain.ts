import type { Period } from '../../table/table.js';
import type { GraphMarks } from '../../state/position.js';
import type { TargetState } from '../../state/target-state.js';
import { byKeys, namesOf, type Column, type Relation } from '../../workspace/relation.js';
import { nameList } from '../../workspace/sql.js';
import type { Workspace } from '../../workspace/workspace.js';
import type { EarlierAnswers } from './compare-answers.js';
import type { LookupContext } from '../context.js';
import type { Field } from '../fields.js';
import { Lookup, withFlags } from './lookup.js';

/** A pipeline's lookups, in order, during one step. */
export class LookupChain {
  private constructor(
    private readonly workspace: Workspace,
    private readonly lookups: Lookup[],
    /** The source's columns, then the outputs. */
    readonly fields: Field[],
  ) {}

  static async open(context: LookupContext, sourceFields: Field[], earlier: EarlierAnswers): Promise<LookupChain> {
    const lookups: Lookup[] = [];
    const fields = [...sourceFields];
    for (const definition of context.pipeline.lookups) {
      const lookup = await Lookup.open(context, definition, fields, earlier);
      lookups.push(lookup);
      fields.push(...lookup.outputs);
    }
    // A repair follows source rows through the lookups before one that has changed.
    const lastChanged = lookups.findLastIndex((lookup) => lookup.changes);
    for (const lookup of lookups.slice(0, Math.max(0, lastChanged))) await lookup.fetchStored();
    return new LookupChain(context.workspace, lookups, fields);
  }

  /** The lookups with an answer that has changed. */
  get changed(): Lookup[] {
    return this.lookups.filter((lookup) => lookup.changes);
  }

  get needsRepair(): boolean {
    return this.changed.length > 0;
  }

  /** Whether only some of the rows of a changed value need repair, so that `staleRowCount` is too high. */
  get repairsByTime(): boolean {
    return this.changed.some((lookup) => lookup.dated);
  }

  /** The period that holds all the rows to repair, if one is known. */
  get stalePeriod(): Period | undefined {
    const [first, ...others] = this.changed.map((lookup) => lookup.changes?.period);
    return others.reduce(
      (all, next) =>
        all && next?.column === all.column
          ? { ...all, fromMs: Math.min(all.fromMs, next.fromMs), untilMs: Math.max(all.untilMs, next.untilMs) }
          : undefined,
      first,
    );
  }

  /** Whether every repaired source row has as many result rows as before. */
  get repairKeepsRowCounts(): boolean {
    const feedsAnother = ({ outputs }: Lookup): boolean =>
      this.lookups.some(({ inputs, dated }) =>
        outputs.some((output) => inputs.includes(output) || output === dated?.time),
      );
    return this.changed.every((lookup) => lookup.changes?.keepsRowCounts && !feedsAnother(lookup));
  }

  /** Whether some row of this step has become several. */
  get repeatsRows(): boolean {
    return this.lookups.some((lookup) => lookup.repeatsRows);
  }

  /** By lookup, for the position to keep. */
  get graphMarks(): GraphMarks | undefined {
    const marks = this.lookups.flatMap(({ definition, graphMark }) =>
      graphMark ? [[definition.name, graphMark]] : [],
    );
    return marks.length > 0 ? Object.fromEntries(marks) : undefined;
  }

  get outputs(): Field[] {
    return this.lookups.flatMap((lookup) => lookup.outputs);
  }

  /** The outputs of the lookups with `repair: false`. */
  get keptOutputs(): Field[] {
    return this.lookups.flatMap(({ definition, outputs }) => (definition.repair ? [] : outputs));
  }

  /** How many of these source rows have context by the stored answers, and none by those that `apply` was given. */
  async countLosingContext(rows: Relation): Promise<number> {
    let followed = withFlags(rows);
    for (const lookup of this.lookups) {
      await lookup.fetchStored(followed);
      followed = lookup.joinStored(followed);
    }
    const numberedRows = `(SELECT *, row_number() OVER () AS row_id FROM ${withFlags(rows)})`;
    const withContext = (join: (lookup: Lookup, joined: string) => string): string => {
      let joined = `(SELECT *, false AS has_context FROM numbered_rows)`;
      for (const lookup of this.lookups)
        joined = lookup.applyNone(
          `(SELECT * REPLACE (has_context OR found AS has_context) FROM ${join(lookup, joined)})`,
        );
      return `SELECT row_id FROM ${joined} WHERE has_context`;
    };
    const before = withContext((lookup, joined) => lookup.joinStored(joined));
    const now = withContext((lookup, joined) => lookup.joinCurrent(joined));
    return this.workspace.count({
      sql: `(WITH numbered_rows AS MATERIALIZED ${numberedRows} ${before} EXCEPT ${now})`,
      columns: [],
    });
  }

  /** Whether these source rows use each lookup's changed values as often as the stored counts say. */
  async areAllStaleRows(rows: Relation): Promise<boolean> {
    for (const { stale, storedCount } of this.staleRowsByLookup(rows))
      if ((await this.workspace.count(stale)) !== storedCount) return false;
    return true;
  }

  /** The rows that used an answer which has changed. A later lookup meets a row once for each earlier answer, so then they go by key. */
  rowsToRepair(rows: Relation, keyFields: Field[]): Relation {
    const [first] = this.lookups;
    if (first && this.changed.every((lookup) => lookup === first))
      return { sql: `(${first.rowsToRepair(rows.sql)})`, columns: rows.columns };
    const keys = this.staleRowsByLookup(rows).map(
      ({ stale }) => `SELECT DISTINCT ${nameList(namesOf(keyFields))} FROM ${stale.sql}`,
    );
    return byKeys(rows, 'SEMI', { sql: `(${keys.join(' UNION ')})`, columns: keyFields });
  }

  /** Takes rows that the target no longer holds out of the counts. */
  retract(rows: Relation): void {
    this.lookups.reduce((joined, lookup) => lookup.retract(joined), withFlags(rows));
  }

  apply(rows: Relation, carried: Column[] = []): Promise<{ rows: Relation; unmatched: number }> {
    return this.join(rows, [...this.fields, ...carried], true);
  }

  /** As `apply`, for rows that need not stay in the target, and so are not counted. Their `carried` columns are kept. */
  preview(rows: Relation, carried: Column[]): Promise<{ rows: Relation; unmatched: number }> {
    return this.join(rows, [...this.fields, ...carried], false);
  }

  /** How many rows used an answer that has changed. One that used several counts for each. */
  get staleRowCount(): number {
    return this.lookups.reduce((sum, { changes }) => sum + (changes?.rowCount ?? 0), 0);
  }

  /** SQL for the rows of one kind from every lookup. Each method of that name says what they are. */
  all(kind: 'updates' | 'storedAnswers' | 'tally' | 'changedAnswers'): string {
    return this.lookups.map((lookup) => lookup[kind]()).join(' UNION ALL ') || 'SELECT 1 AS lookup WHERE false';
  }

  /** Takes in the tally of another process, unless the graph answered it differently. */
  async adopt(tally: Relation): Promise<boolean> {
    for (const lookup of this.lookups) if (await lookup.contradicts(tally)) return false;
    for (const lookup of this.lookups) await lookup.adopt(tally);
    return true;
  }

  /** A value that no row uses is forgotten only if the counts are exact, since a forgotten value is never repaired. */
  async save(state: TargetState, countsAreExact: boolean, wasCleared: boolean): Promise<void> {
    if (this.lookups.length === 0) return;
    const isKept = `row_count > 0 OR ${!countsAreExact}`;
    const hasDates = this.lookups.some((lookup) => lookup.dated);
    await state.storedAnswers.save(this.all('updates'), { isKept, hasDates, wasCleared });
  }

  private async join(
    rows: Relation,
    columns: Column[],
    areCounted: boolean,
  ): Promise<{ rows: Relation; unmatched: number }> {
    let joined = withFlags(rows);
    let unmatched = 0;
    for (const lookup of this.lookups) {
      const result = await lookup.apply(joined, { areCounted });
      joined = result.rows;
      unmatched += result.unmatched;
    }
    return {
      rows: { sql: `(SELECT ${nameList(namesOf(columns))} FROM ${joined})`, columns },
      unmatched,
    };
  }

  /** Follows rows through the stored answers. For each lookup that has changed: those that used a changed answer. */
  private staleRowsByLookup(rows: Relation): { stale: Relation; storedCount: number }[] {
    const found = [];
    let joined = withFlags(rows);
    for (const lookup of this.lookups) {
      if (lookup.changes)
        found.push({
          stale: { sql: `(${lookup.rowsToRepair(joined)})`, columns: rows.columns },
          storedCount: lookup.changes.rowCount,
        });
      joined = lookup.applyNone(lookup.joinStored(joined));
    }
    return found;
  }
}

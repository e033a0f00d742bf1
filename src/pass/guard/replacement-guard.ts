import { NO_ANSWER } from '../../transform/lookup.js';
import {
  emptyRelation,
  filtered,
  findColumn,
  namesOf,
  type Relation,
  type StoredRelation,
} from '../../workspace/relation.js';
import { quoteName, sameValues } from '../../workspace/sql.js';
import type { StepContext } from '../open-target.js';
import type { Stages } from '../stages.js';
import { isTooMuch, lossError, NO_GUARD, type Guard, type Loss } from './loss.js';

/** Compares the rows that a step replaces with those that take their place, by key where the target has one. */
export class ReplacementGuard implements Guard {
  sourceRows: number | undefined;
  private readonly key: string[];
  private readonly contextColumns: string[];
  /** Tables with a row for each source row: its key, and `has_context`. */
  private marks: { before: StoredRelation; after: Relation } | undefined;
  /** The stored answers, if no lookup's output is a column of the target. */
  private answers: Relation | undefined;

  /** `keys` are those that the step touches; undefined for all. */
  private constructor(
    private readonly context: StepContext,
    private readonly stages: Stages,
    private readonly keys: Relation | undefined,
  ) {
    const { bound, transform } = stages;
    const isStored = (name: string): boolean => !findColumn(bound.added, name);
    const key = bound.columnsFor(transform.shape.key);
    this.key = key.every(isStored) ? key : [];
    this.contextColumns = bound.columnsFor(transform.lookups.outputs).filter(isStored);
  }

  static async open(context: StepContext, stages: Stages, keys: Relation | undefined): Promise<Guard> {
    const { pipeline, workspace, state, position } = context;
    const keyCount = keys ? await workspace.count(keys) : Infinity;
    if (keyCount < (pipeline.guard?.minRows ?? 0))
      return { ...NO_GUARD, sourceRows: position?.sourceRows && Math.max(0, position.sourceRows - keyCount) };
    const guard = new ReplacementGuard(context, stages, keys);
    const before = await workspace.store(await guard.storedMarks(keys));
    guard.marks = {
      before,
      after: await workspace.store(guard.marksOf(stages.bound.storable(emptyRelation(stages.transform.shape.fields)))),
    };
    if (pipeline.lookups.length > 0 && guard.contextColumns.length === 0)
      guard.answers = await state.answers.read({ target_id: state.id });
    return guard;
  }

  async see(rows: Relation): Promise<void> {
    await this.context.workspace.run(`INSERT INTO ${this.marks?.after.sql} ${this.marksOf(rows)}`);
  }

  async judge(): Promise<void> {
    const { context, keys, marks } = this;
    if (!marks) return;
    const { workspace, position, target } = context;
    const { deleted, stripped: strippedInColumns } = await this.compare(marks.before, marks.after);
    const stripped = this.answers
      ? Math.max(0, (await this.dropInMatchedRows(this.answers)) - deleted)
      : strippedInColumns;
    let total = keys ? Math.max(position?.sourceRows ?? 0, marks.before.rowCount) : marks.before.rowCount;
    // That is a lower bound, so the table is counted only when the step seems to lose too much.
    if (keys && isTooMuch(context, { deleted, stripped, total }))
      total = await workspace.count(await workspace.view(await this.storedMarks()));
    if (isTooMuch(context, { deleted, stripped, total }))
      throw lossError(
        context,
        `delete ${deleted} and take all context from ${stripped} of the ${total} source rows of ${target.name}`,
      );
    this.sourceRows = total - marks.before.rowCount + (await workspace.count(marks.after));
  }

  private async storedMarks(matching?: Relation): Promise<string> {
    const { table, mode } = this.context;
    const existing = table.existing ?? [];
    const columns = [...this.key, ...this.contextColumns];
    const where = mode.history?.columns.every(({ name }) => findColumn(existing, name))
      ? mode.history.currentRows
      : undefined;
    const selection = {
      columns: columns.length > 0 ? columns : namesOf(existing.slice(0, 1)),
      matching: this.key.length > 0 ? matching : undefined,
      where,
    };
    return this.marksOf(await table.rows.read(selection));
  }

  private marksOf(rows: Relation): string {
    const hasContext = ['false', ...this.contextColumns.map((name) => `r.${quoteName(name)} IS NOT NULL`)].join(' OR ');
    if (this.key.length === 0) return `SELECT ${hasContext} AS has_context FROM ${rows.sql} r`;
    const key = this.key.map((name, index) => `r.${quoteName(name)} AS c${index}`);
    return `SELECT ${key.join(', ')}, bool_or(${hasContext}) AS has_context FROM ${rows.sql} r GROUP BY ALL`;
  }

  /** Rows without a key cannot be followed, so only their numbers are compared. */
  private async compare(before: Relation, after: Relation): Promise<Omit<Loss, 'total'>> {
    const { workspace } = this.context;
    if (this.key.length > 0) {
      const key = namesOf(before.columns.slice(0, -1));
      return workspace.row(
        `SELECT (count(*) FILTER (a.has_context IS NULL))::DOUBLE AS deleted, (count(*) FILTER (b.has_context AND NOT a.has_context))::DOUBLE AS stripped
         FROM ${before.sql} b LEFT JOIN ${after.sql} a ON ${sameValues(key, 'b', 'a')}`,
      );
    }
    const dropIn = async (condition: string): Promise<number> =>
      Math.max(
        0,
        (await workspace.count(filtered(before, condition))) - (await workspace.count(filtered(after, condition))),
      );
    const deleted = await dropIn('true');
    return { deleted, stripped: Math.max(0, (await dropIn('has_context')) - deleted) };
  }

  /** By the counts that the state keeps for each answer, in the lookup that matches the most rows. */
  private async dropInMatchedRows(stored: Relation): Promise<number> {
    const updates = `(SELECT lookup, input, answer, row_count FROM (${this.stages.transform.lookups.updates()}))`;
    const kept = `SELECT lookup, input, answer, row_count FROM ${stored.sql} ANTI JOIN ${updates} USING (lookup, input) WHERE ${this.keys !== undefined}`;
    const matched = (answers: string): string =>
      `(SELECT coalesce(max(n), 0) FROM (SELECT sum(row_count) AS n FROM ${answers} WHERE answer <> ${NO_ANSWER} GROUP BY lookup))`;
    const { drop } = await this.context.workspace.row<{ drop: number }>(
      `SELECT (${matched(stored.sql)} - ${matched(`(${kept} UNION ALL FROM ${updates})`)})::DOUBLE AS "drop"`,
    );
    return drop;
  }
}

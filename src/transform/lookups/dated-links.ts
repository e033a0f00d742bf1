import { DuckDBTypeId } from '@duckdb/node-api';
import { fieldError } from '../../definition/messages/field-error.js';
import type { LookupDefinition } from '../../definition/pipeline.js';
import { DataError } from '../../errors.js';
import { NO_ANSWER } from '../../state/stored-answers.js';
import { namesOf, type Relation } from '../../workspace/relation.js';
import { nameList, quoteName } from '../../workspace/sql.js';
import type { Workspace } from '../../workspace/workspace.js';
import type { LookupContext } from '../context.js';
import { requireField, type Field } from '../fields.js';
import { rowsFor, type ChangedAnswers } from './compare-answers.js';
import { inputLabel, inputText, sameInputs } from './input-values.js';
import { SpanIndex } from './span-index.js';
import { firstBadLink, linksOf, spansOf, timeText } from './spans.js';

const { DATE, TIMESTAMP, TIMESTAMP_MS, TIMESTAMP_NS, TIMESTAMP_S, TIMESTAMP_TZ } = DuckDBTypeId;
const TIME_TYPES = [DATE, TIMESTAMP, TIMESTAMP_MS, TIMESTAMP_NS, TIMESTAMP_S, TIMESTAMP_TZ];

/** Every type of time holds the moments between these. */
const USUAL_MS = { from: Date.UTC(1900, 0), until: Date.UTC(2200, 0) };

interface BadLink {
  label: string;
  from: string;
  until: string;
  fault: 'from' | 'until' | 'order';
}

/**
 * What a lookup with `during` adds to one without. The answer that is stored for an input value is all of its links, and
 * this gives each row those of its own time.
 */
export class DatedLinks {
  /** The spans whose answer has changed. */
  private changed: SpanIndex | undefined;

  private constructor(
    private readonly workspace: Workspace,
    private readonly definition: LookupDefinition,
    private readonly inputs: Field[],
    readonly time: Field,
    /** The spans that the target's rows were written with, and those that the graph gives now, as far as they have been added. */
    readonly stored: SpanIndex,
    readonly current: SpanIndex,
  ) {}

  static async open(
    { pipeline, workspace }: LookupContext,
    definition: LookupDefinition,
    fields: Field[],
    inputs: Field[],
  ): Promise<DatedLinks | undefined> {
    if (!definition.during) return undefined;
    const setting = `lookups.${definition.name}.during.time`;
    const time = requireField(pipeline, setting, fields, definition.during.time);
    if (!TIME_TYPES.includes(time.type.typeId))
      throw fieldError(
        pipeline,
        setting,
        `${time.label} is of type ${time.type}, which is no date or time. Name another column, or convert this one under prepare.`,
      );
    const index = (): Promise<SpanIndex> => SpanIndex.open(workspace, inputs, time);
    return new DatedLinks(workspace, definition, inputs, time, await index(), await index());
  }

  /** `values` is SQL for rows with `input` and `answer`. */
  async add(to: 'stored' | 'current', values: string): Promise<void> {
    const fresh = await this.workspace.store(`SELECT input, answer, 'answer' AS side FROM ${this[to].lacking(values)}`);
    if (fresh.rowCount > 0) await this[to].add((await this.storeSpans(`FROM ${fresh.sql}`, ['answer'])).sql);
  }

  /** Narrows changed values to the spans in which their answers differ. `stored` is SQL for the answers before. */
  async narrow({ values }: ChangedAnswers, stored: string): Promise<ChangedAnswers> {
    const { workspace, definition } = this;
    const both = `SELECT input, answer, 'answer' AS side FROM ${values}
                  UNION ALL SELECT input, answer, 'earlier' FROM ${stored} SEMI JOIN ${values} USING (input)`;
    const spans = await this.storeSpans(both, ['answer', 'earlier'], 'answer <> earlier');
    this.changed = await SpanIndex.open(workspace, this.inputs, this.time);
    await this.changed.add(spans.sql);
    const { fromMs, untilMs, ...counts } = await workspace.row<{
      rowCount: number;
      keepsRowCounts: boolean;
      fromMs: number | null;
      untilMs: number | null;
    }>(
      `SELECT (SELECT coalesce(sum(stale_rows), 0)::DOUBLE FROM ${values} SEMI JOIN ${spans.sql} USING (input)) AS "rowCount",
         coalesce(bool_and(${rowsFor(definition, 'answer')} = ${rowsFor(definition, 'earlier')}), true) AS "keepsRowCounts",
         (min(lo) // 1000 - 1)::DOUBLE AS "fromMs", (max(hi) // 1000 + 1)::DOUBLE AS "untilMs" FROM ${spans.sql}`,
    );
    const period = { column: this.time.label, fromMs: fromMs ?? USUAL_MS.until, untilMs: untilMs ?? USUAL_MS.from };
    return { values, ...counts, period };
  }

  /** SQL for the rows in a span that `narrow` has found. Their period is given as constants, by which row groups are skipped. */
  rowsToRepair(rows: string, { period }: ChangedAnswers): string {
    const { name, type } = this.time;
    const bound = (test: string, ms = NaN): string[] =>
      ms >= USUAL_MS.from && ms <= USUAL_MS.until
        ? [`r.${quoteName(name)} ${test} CAST(epoch_ms(${test === '>=' ? ms - 1000 : ms + 1000}) AS ${type})`]
        : [];
    const inPeriod = [...bound('>=', period?.fromMs), ...bound('<=', period?.untilMs), 'true'];
    return `SELECT r.* FROM ${rows} r ${this.changed?.join('INNER')} WHERE ${inPeriod.join(' AND ')}`;
  }

  /** SQL for the columns `first` and `last` of a group of rows. `last` is NULL if a row has no time. */
  get timeRange(): string {
    const time = `epoch_us(${quoteName(this.time.name)})`;
    return `min(${time}) AS first, CASE WHEN count(${time}) = count(*) THEN max(${time}) END AS last`;
  }

  /**
   * The rows that may have no answer or several, by input value and span: `input`, `answer`, their number `n`, those of them
   * `not_missed`, and the first `moment`. `values` has those counts and the `timeRange` for each input, with all its links.
   */
  async tally(rows: string, values: Relation): Promise<Relation> {
    const { workspace, inputs, current } = this;
    // Most values have one answer throughout their rows' time, and those rows need no second look.
    const doubtful = await workspace.store(
      `FROM ${values.sql} v WHERE answer <> ${NO_ANSWER} AND (last IS NULL OR input IN (
         SELECT input FROM ${values.sql} JOIN ${current.ofValues} s USING (input)
         WHERE json_array_length(s.answer) <> 1 AND lo <= last AND first < hi))`,
      values.columns,
    );
    const counts = `SELECT ${inputText(inputs)} AS input, a.value_id, a.lo, any_value(a.slot) AS slot, count(*) AS n,
                      count(*) FILTER (NOT missed) AS not_missed, ${this.timeRange}
                    FROM (SELECT r.* FROM ${rows} r SEMI JOIN ${doubtful.sql} d ON ${sameInputs(inputs, 'd')}) r ${current.join('LEFT')}
                    GROUP BY ${nameList(namesOf(inputs))}, a.value_id, a.lo`;
    const list = `input, coalesce(answer, ${NO_ANSWER}) AS answer, n, not_missed, ${timeText('first')} AS moment`;
    const bySpan = `UNION ALL SELECT ${list} FROM (${counts}) LEFT JOIN ${current.spans} USING (value_id, slot, lo)`;
    return workspace.store(
      `SELECT ${list} FROM ${values.sql} WHERE answer = ${NO_ANSWER} ${doubtful.rowCount > 0 ? bySpan : ''}`,
    );
  }

  /** Stores the spans of `answers`, as `spansOf` gives them. */
  private async storeSpans(answers: string, sides: string[], condition = 'true'): Promise<Relation> {
    const links = await this.workspace.store(`FROM ${linksOf(this.definition, answers)}`);
    await this.requireSound(links.sql);
    return this.workspace.store(`FROM (${spansOf(links.sql, answers, sides)}) WHERE ${condition}`);
  }

  private async requireSound(links: string): Promise<void> {
    const { name, during } = this.definition;
    const [bad] = await this.workspace.rows<BadLink>(
      `SELECT ${inputLabel(this.definition)} AS label, * FROM (${firstBadLink(links)})`,
    );
    if (!bad) return;
    throw new DataError(
      bad.fault === 'order'
        ? `Lookup ${name} has a link for ${bad.label} that ends (${bad.until}) before it begins (${bad.from}). Correct its dates.`
        : `Lookup ${name} has a link for ${bad.label} whose ${during?.[bad.fault]} is ${JSON.stringify(bad[bad.fault].slice(0, 100))}, ` +
            `which is no date or time. Correct it, or convert the column in the query.`,
    );
  }
}

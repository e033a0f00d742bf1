import { DuckDBTypeId, VARCHAR } from '@duckdb/node-api';
import { fieldError } from '../definition/field-error.js';
import type { LookupDefinition } from '../definition/pipeline.js';
import { ContextualizerError } from '../errors.js';
import type { GraphMark, GraphMarks } from '../state/position.js';
import type { StoredAnswers } from '../state/stored-answers.js';
import { valuesText } from '../state/values-text.js';
import { isNested, namesOf, type Column, type Relation } from '../workspace/relation.js';
import { quoteName, quoteText } from '../workspace/sql.js';
import type { LookupContext } from './context.js';
import { fieldsFor, findField, requireField, type Field } from './fields.js';
import { GraphAnswers, NO_ANSWER } from './graph-answers.js';
import { HeldAnswers } from './held-answers.js';
import { judgeAnswers } from './lookup-policies.js';

export interface EarlierAnswers {
  /** Undefined if the step starts from scratch. */
  stored: StoredAnswers | undefined;
  /** Whether they are to be compared with the graph, were so earlier in this pass, or never are. */
  repair: 'due' | 'done' | 'never';
  /** A job's `changedAnswers`, which stand in for the graph in that comparison. */
  pinned?: Relation;
  marks?: GraphMarks;
}

/** Rows as the first lookup takes them: `found` says whether the last lookup had an answer, and `missed` whether any had none. */
export function withFlags(rows: Relation): string {
  return `(SELECT *, true AS found, false AS missed FROM ${rows.sql})`;
}

/**
 * One lookup during one step. It holds two tables of (`input`, `answer`), both JSON texts: the answers that the
 * target's rows were written with, and those that the graph gives now.
 */
export class Lookup {
  outputs: Field[] = [];
  /** Set if stored values have another answer now: SQL for their `input` and `_in0`…, and their count of rows. */
  changes: { values: string; rowCount: number; keepsRowCounts: boolean } | undefined;
  repeatsRows = false;
  /** The state of the graph with which all the stored answers agree once this step is stored, if that is known. */
  graphMark: GraphMark | undefined;
  /** A step from scratch takes the mark before its first question. */
  private needsMark = false;
  private readonly graph: GraphAnswers;
  private current = '';
  /** False while `current` is empty for certain. */
  private hasAnswers = false;
  /** A stored answer that is not in `current` is known to be the graph's. */
  private trustsStored = false;
  /** A table of (`input`, `n`): how many rows this step has added for each input value. */
  private counted = '';
  /** Queries for more rows of `counted`. They wait for `apply`, which fetches the stored answers that they need. */
  private readonly retractions: string[] = [];
  /** The inputs as they go to the database. */
  private readonly inputColumns: Column[];

  private constructor(
    private readonly context: LookupContext,
    readonly definition: LookupDefinition,
    readonly inputs: Field[],
    private readonly held: HeldAnswers,
  ) {
    this.inputColumns = inputs.map(({ type }, index) => ({ name: `_in${index}`, type }));
    this.graph = new GraphAnswers(context, definition, this.inputColumns);
  }

  static async open(
    context: LookupContext,
    definition: LookupDefinition,
    fields: Field[],
    earlier: EarlierAnswers,
  ): Promise<Lookup> {
    const { pipeline } = context;
    const field = `lookups.${definition.name}`;
    const inputs = Object.keys(definition.input).map((name) => requireField(pipeline, `${field}.input`, fields, name));
    const nested = inputs.find((column) => isNested(column.type));
    if (nested) throw fieldError(pipeline, `${field}.input`, `${nested.label} is a nested column. Use plain columns.`);
    const taken = Object.keys(definition.output).find((name) => findField(fields, name));
    if (taken)
      throw fieldError(pipeline, `${field}.output`, `the row already has a column ${taken}. Choose another name.`);

    const held = await HeldAnswers.open(context.workspace, earlier.stored, definition.name);
    const lookup = new Lookup(context, definition, inputs, held);
    await lookup.refresh(definition.repair ? earlier : { ...earlier, repair: 'never' });
    const outputs = Object.keys(definition.output).map((name, index) => ({
      name,
      type: definition.many === 'array' ? VARCHAR : (lookup.graph.types[index]?.type ?? VARCHAR),
    }));
    lookup.outputs = fieldsFor(outputs, fields.length);
    return lookup;
  }

  /** Makes the stored answers of these rows, or of all, known to `joinStored`. */
  fetchStored(rows?: string): Promise<void> {
    return rows ? this.held.fetch(`SELECT ${this.inputText()} AS input FROM ${rows}`) : this.held.fetchAll();
  }

  /** Adds the outputs as they were stored. Rows that `none: drop` leaves out stay, for the caller to judge. */
  joinStored(rows: string): string {
    return this.join(rows, `(${this.decoded(this.held.sql)})`);
  }

  /** As `joinStored`, with the answers that this step has been given. */
  joinCurrent(rows: string): string {
    return this.join(rows, `(${this.decoded(this.current)})`);
  }

  applyNone(joined: string): string {
    return this.definition.none === 'drop' ? `(FROM ${joined} WHERE found)` : joined;
  }

  /** SQL for the rows that used one of `changes`. */
  rowsToRepair(rows: string): string {
    return `SELECT r.* FROM ${rows} r SEMI JOIN ${this.changes?.values} a ON ${this.sameInputs()}`;
  }

  /** Takes rows that the target no longer holds out of the counts, and adds their outputs as they were stored. `apply` must follow. */
  retract(rows: string): string {
    this.retractions.push(
      `SELECT ${this.inputText()} AS input, -count(*) AS n FROM ${rows} GROUP BY ${this.rowInputs().join(', ')}`,
    );
    return this.applyNone(this.joinStored(rows));
  }

  /** Adds rows to the counts, and gives them their outputs as the graph has them now. `unmatched` leaves out rows that an earlier lookup missed. */
  async apply(rows: string, { areCounted = true } = {}): Promise<{ rows: string; unmatched: number }> {
    const { workspace } = this.context;
    const values = this.inputValues().map((value, index) => `${value} AS _in${index}`);
    const tally = await workspace.store(
      `SELECT row_number() OVER () AS _id, ${this.inputText()} AS input, ${values.join(', ')},
         count(*) AS n, count(*) FILTER (NOT missed) AS not_missed
       FROM ${rows} GROUP BY ${this.rowInputs().join(', ')}`,
    );
    if (this.needsMark) this.graphMark = await this.graph.mark(async () => tally.rowCount);
    this.needsMark = false;
    await this.held.fetch([`SELECT input, n FROM ${tally.sql}`, ...this.retractions].join(' UNION ALL '));
    if (this.trustsStored)
      await workspace.run(
        `INSERT INTO ${this.current} (input, answer) SELECT input, answer FROM ${this.held.sql}
         SEMI JOIN ${tally.sql} USING (input) ANTI JOIN ${this.current} USING (input)`,
      );
    const unknown =
      this.hasAnswers || this.trustsStored
        ? await workspace.store(`FROM ${tally.sql} ANTI JOIN ${this.current} USING (input)`)
        : tally;
    const known = `SELECT t.*, answer, false AS is_new FROM ${tally.sql} t JOIN ${this.current} USING (input)`;
    const fresh = unknown.rowCount > 0 ? ` UNION ALL SELECT *, true FROM ${await this.graph.ask(unknown)}` : '';
    const answered = await workspace.store(known + fresh);
    const moves = [`SELECT input, n FROM ${tally.sql} WHERE ${areCounted}`, ...this.retractions.splice(0)];
    await workspace.run(
      `INSERT INTO ${this.counted} SELECT input, sum(n) FROM (${moves.join(' UNION ALL ')}) GROUP BY input;
       INSERT INTO ${this.current} (input, answer) SELECT input, answer FROM ${answered.sql} WHERE is_new`,
    );
    this.hasAnswers = true;
    const { unmatched, mostAnswers } = await judgeAnswers(workspace, this.definition, answered);
    this.repeatsRows ||= mostAnswers > 1 && this.definition.many !== 'array';
    return { rows: this.applyNone(this.join(rows, answered.sql)), unmatched };
  }

  /** SQL for the stored values that this step changes: `lookup`, `input`, `answer` and `row_count`. */
  updates(): string {
    const repaired = this.changes ? [`SELECT input, 0 AS n FROM ${this.changes.values}`] : [];
    const moves = [`FROM ${this.counted}`, ...repaired].join(' UNION ALL ');
    return `SELECT ${quoteText(this.definition.name)} AS lookup, input, coalesce(c.answer, s.answer) AS answer,
              greatest(coalesce(s.row_count, 0) + m.n, 0) AS row_count
            FROM (SELECT input, sum(n) AS n FROM (${moves}) GROUP BY input) m
            LEFT JOIN ${this.held.sql} s USING (input) LEFT JOIN ${this.current} c USING (input)
            WHERE coalesce(c.answer, s.answer) IS NOT NULL AND (m.n <> 0 OR s.answer IS NULL OR c.answer <> s.answer)`;
  }

  /** SQL for what this process has counted: `lookup`, `input`, the change `n` in its rows, and any `answer` that they got. */
  tally(): string {
    return `SELECT ${quoteText(this.definition.name)} AS lookup, input, answer, n::BIGINT AS n
            FROM (SELECT input, sum(n) AS n FROM ${this.counted} GROUP BY input) LEFT JOIN ${this.current} USING (input)`;
  }

  /** SQL for the `lookup`, `input` and new `answer` of the stored values that have another one now. */
  changedAnswers(): string {
    const values = this.changes?.values ?? `(FROM ${this.current} WHERE false)`;
    return `SELECT ${quoteText(this.definition.name)} AS lookup, input, answer FROM ${values}`;
  }

  /** Whether the `tally` of another process differs from an answer that this step has used. */
  async contradicts(tally: Relation): Promise<boolean> {
    const clashes = `(FROM ${this.own(tally)} u JOIN ${this.current} c USING (input) WHERE u.answer <> c.answer)`;
    return (await this.context.workspace.count({ sql: clashes, columns: [] })) > 0;
  }

  /** Adds the counts of a shard that another process built, and uses that shard's answers from now on. */
  async adopt(tally: Relation): Promise<void> {
    const own = this.own(tally);
    [this.graphMark, this.needsMark] = [undefined, false];
    await this.held.fetch(`FROM ${own}`);
    await this.context.workspace.run(
      `INSERT INTO ${this.counted} SELECT input, n FROM ${own};
       INSERT INTO ${this.current} (input, answer) SELECT input, answer FROM ${own} ANTI JOIN ${this.current} USING (input) WHERE answer IS NOT NULL`,
    );
    this.hasAnswers = true;
  }

  private own(ofAllLookups: Relation): string {
    return `(FROM ${ofAllLookups.sql} WHERE lookup = ${quoteText(this.definition.name)})`;
  }

  private async refresh({ stored, repair, pinned, marks = {} }: EarlierAnswers): Promise<void> {
    const { workspace } = this.context;
    const { name } = this.definition;
    this.counted = workspace.tableName();
    await workspace.run(`CREATE TEMP TABLE ${this.counted} (input VARCHAR, n BIGINT)`);
    if (stored && repair === 'due' && pinned) return this.compareWithPinned(pinned);

    const earlierMark = Object.hasOwn(marks, name) ? marks[name] : undefined;
    this.needsMark = !stored && repair !== 'never';
    if (stored && repair === 'done') this.graphMark = earlierMark;
    if (stored && repair === 'due') {
      this.graphMark = await this.graph.mark(() => this.held.count(), earlierMark);
      const isUnchanged = earlierMark?.digest !== undefined && earlierMark.digest === this.graphMark?.digest;
      if (!isUnchanged) {
        await this.fetchDoubtful(stored);
        this.trustsStored = !this.held.isWhole;
        return this.askAgain();
      }
    }
    this.trustsStored = stored !== undefined && repair !== 'never';
    this.current = workspace.tableName();
    await workspace.run(`CREATE TEMP TABLE ${this.current} (input VARCHAR, answer VARCHAR)`);
    await this.graph.findTypes();
  }

  private async compareWithPinned(pinned: Relation): Promise<void> {
    this.trustsStored = true;
    await this.held.fetch(`FROM ${this.own(pinned)}`);
    await this.graph.findTypes();
    await this.noteChanges(
      `(SELECT input, p.answer, s.answer AS earlier, row_count FROM ${this.own(pinned)} p JOIN ${this.held.sql} s USING (input))`,
    );
  }

  /** Fetches the stored answers that may have changed, or all if the database cannot tell which. */
  private async fetchDoubtful(stored: StoredAnswers): Promise<void> {
    const { name, query, input, output, match, connection } = this.definition;
    const request = {
      query,
      on: Object.values(input),
      outputs: Object.values(output),
      match,
      inputs: this.inputColumns,
    };
    // A database below compatibility level 130 cannot run the comparison. A fault in the query itself fails the questions that follow.
    const doubtful = await stored
      .changed(this.context.connection(connection), name, request)
      .catch((error: unknown) =>
        error instanceof ContextualizerError && error.retryable ? Promise.reject(error) : undefined,
      );
    if (!doubtful) return this.held.fetchAll();
    await this.held.add(doubtful);
    const decided = await this.graph.decidedInputs();
    if (decided) await this.held.fetch(`FROM ${decided.sql}`);
  }

  /** Asks the graph about each stored value that is held. */
  private async askAgain(): Promise<void> {
    const { workspace } = this.context;
    const asked = await workspace.store(
      `SELECT row_number() OVER () AS _id, * RENAME (answer AS earlier) FROM (${this.decoded(this.held.sql)})`,
    );
    await this.noteChanges(await this.graph.ask(asked));
  }

  /** `compared` has stored values with their `row_count`, their `earlier` answer and their `answer` now. */
  private async noteChanges(compared: string): Promise<void> {
    const { workspace } = this.context;
    this.current = (
      await workspace.table(
        `SELECT input, answer, CASE WHEN answer <> earlier THEN row_count END AS stale_rows,
           CASE WHEN answer <> earlier THEN ${this.rowsFor('answer')} = ${this.rowsFor('earlier')} END AS keeps_rows FROM ${compared}`,
      )
    ).sql;
    this.hasAnswers = true;
    const values = `(${this.decoded(this.current)} WHERE stale_rows IS NOT NULL)`;
    const { rowCount, keepsRowCounts } = await workspace.row<{ rowCount: number | null; keepsRowCounts: boolean }>(
      `SELECT sum(stale_rows)::DOUBLE AS "rowCount", bool_and(keeps_rows) AS "keepsRowCounts" FROM ${this.current}`,
    );
    if (rowCount !== null) this.changes = { values, rowCount, keepsRowCounts };
  }

  /** SQL for the number of rows that one row becomes with this answer. */
  private rowsFor(answer: string): string {
    const { many, none } = this.definition;
    const answers = many === 'array' ? `least(json_array_length(${answer}), 1)` : `json_array_length(${answer})`;
    return none === 'drop' ? answers : `greatest(${answers}, 1)`;
  }

  /** Adds the outputs, and sets `found` and `missed`. */
  private join(rows: string, answers: string): string {
    const decoded = `(SELECT *, from_json(answer, '[["VARCHAR"]]') AS texts FROM ${answers} WHERE answer <> ${NO_ANSWER})`;
    const isArray = this.definition.many === 'array';
    const values = this.graph.types.map(({ type }, index) => {
      const value = `TRY_CAST(one[${index + 1}] AS ${type})`;
      return `${isArray ? `CAST(to_json(list_transform(texts, lambda one: ${value})) AS VARCHAR)` : value} AS _out${index}`;
    });
    const each = isArray ? decoded : `(SELECT *, unnest(texts) AS one FROM ${decoded})`;
    const outputs = this.outputs.map((column, index) => `a._out${index} AS ${quoteName(column.name)}`);
    return `(SELECT r.* REPLACE (a._in0 IS NOT NULL AS found, r.missed OR a._in0 IS NULL AS missed), ${outputs.join(', ')}
             FROM ${rows} r LEFT JOIN (SELECT ${[...namesOf(this.inputColumns), ...values].join(', ')} FROM ${each}) a ON ${this.sameInputs()})`;
  }

  private decoded(values: string): string {
    const typed = this.inputs.map(({ type }, index) => `TRY_CAST(input ->> ${index} AS ${type}) AS _in${index}`);
    return `SELECT *, ${typed.join(', ')} FROM ${values}`;
  }

  private rowInputs(): string[] {
    return this.inputs.map((column) => quoteName(column.name));
  }

  private inputText(): string {
    return valuesText(this.inputValues());
  }

  private inputValues(): string[] {
    // Adding zero turns -0.0, which equals 0.0 but has another text, into 0.0.
    const isFloat = ({ type }: Column): boolean =>
      type.typeId === DuckDBTypeId.FLOAT || type.typeId === DuckDBTypeId.DOUBLE;
    return this.inputs.map((column) => quoteName(column.name) + (isFloat(column) ? ' + 0' : ''));
  }

  private sameInputs(): string {
    return this.rowInputs()
      .map((name, index) => `r.${name} = a._in${index}`)
      .join(' AND ');
  }
}

import { BIGINT, BOOLEAN, DuckDBTypeId, VARCHAR } from '@duckdb/node-api';
import { fieldError } from '../../definition/messages/field-error.js';
import type { LookupDefinition } from '../../definition/pipeline.js';
import type { GraphMark } from '../../state/position.js';
import { valuesText } from '../../state/values-text.js';
import { isNested, namesOf, type Column, type Relation } from '../../workspace/relation.js';
import { quoteName, quoteText } from '../../workspace/sql.js';
import {
  compareAnswers,
  ofLookup,
  withTypedInputs,
  type ComparedLookup,
  type Comparison,
  type EarlierAnswers,
} from './compare-answers.js';
import type { LookupContext } from '../context.js';
import { fieldsFor, findField, requireField, type Field } from '../fields.js';
import { GraphAnswers, NO_ANSWER } from './graph-answers.js';
import { HeldAnswers } from './held-answers.js';
import { judgeAnswers } from './lookup-policies.js';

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
  readonly changes: Comparison['changes'];
  repeatsRows = false;
  /** The state of the graph with which all the stored answers agree once this step is stored, if that is known. */
  graphMark: GraphMark | undefined;
  readonly definition: LookupDefinition;
  private readonly context: LookupContext;
  /** The inputs as they go to the database. */
  private readonly inputColumns: Column[];
  private readonly graph: GraphAnswers;
  private readonly held: HeldAnswers;
  private readonly current: string;
  private readonly trustsStored: boolean;
  private hasAnswers: boolean;
  /** Queries for more rows of `counted`. They wait for `apply`, which fetches the stored answers that they need. */
  private readonly retractions: string[] = [];

  private constructor(
    lookup: ComparedLookup,
    comparison: Comparison,
    readonly inputs: Field[],
    /** A table of (`input`, `n`): how many rows this step has added for each input value. */
    private readonly counted: string,
    /** A step from scratch takes the mark before its first question. */
    private needsMark: boolean,
  ) {
    this.context = lookup.context;
    this.definition = lookup.definition;
    this.inputColumns = lookup.inputColumns;
    this.graph = lookup.graph;
    this.held = lookup.held;
    this.current = comparison.current;
    this.trustsStored = comparison.trustsStored;
    this.hasAnswers = comparison.hasAnswers;
    this.changes = comparison.changes;
    this.graphMark = comparison.graphMark;
  }

  static async open(
    context: LookupContext,
    definition: LookupDefinition,
    fields: Field[],
    earlier: EarlierAnswers,
  ): Promise<Lookup> {
    const { pipeline, workspace } = context;
    const field = `lookups.${definition.name}`;
    const inputs = Object.keys(definition.input).map((name) => requireField(pipeline, `${field}.input`, fields, name));
    const nested = inputs.find((column) => isNested(column.type));
    if (nested) throw fieldError(pipeline, `${field}.input`, `${nested.label} is a nested column. Use plain columns.`);
    const taken = Object.keys(definition.output).find((name) => findField(fields, name));
    if (taken)
      throw fieldError(pipeline, `${field}.output`, `the row already has a column ${taken}. Choose another name.`);

    const inputColumns = inputs.map(({ type }, index) => ({ name: `_in${index}`, type }));
    const graph = new GraphAnswers(context, definition, inputColumns);
    const held = await HeldAnswers.open(workspace, earlier.stored, definition.name);
    const parts = { context, definition, inputColumns, graph, held };
    const repair = definition.repair ? earlier.repair : 'never';
    const comparison = await compareAnswers(parts, { ...earlier, repair });
    const counted = workspace.tableName();
    await workspace.run(`CREATE TEMP TABLE ${counted} (input VARCHAR, n BIGINT)`);
    const lookup = new Lookup(parts, comparison, inputs, counted, !earlier.stored && repair !== 'never');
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
    return this.join(rows, withTypedInputs(this.held.sql, this.inputColumns));
  }

  /** As `joinStored`, with the answers that this step has been given. */
  joinCurrent(rows: string): string {
    return this.join(rows, withTypedInputs(this.current, this.inputColumns));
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
    const columns = [
      { name: '_id', type: BIGINT },
      { name: 'input', type: VARCHAR },
      ...this.inputColumns,
      { name: 'n', type: BIGINT },
      { name: 'not_missed', type: BIGINT },
    ];
    const tally = await workspace.store(
      `SELECT row_number() OVER () AS _id, ${this.inputText()} AS input, ${values.join(', ')},
         count(*) AS n, count(*) FILTER (NOT missed) AS not_missed
       FROM ${rows} GROUP BY ${this.rowInputs().join(', ')}`,
      columns,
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
        ? await workspace.store(`FROM ${tally.sql} ANTI JOIN ${this.current} USING (input)`, columns)
        : tally;
    const known = `SELECT t.*, answer, false AS is_new FROM ${tally.sql} t JOIN ${this.current} USING (input)`;
    const fresh = unknown.rowCount > 0 ? ` UNION ALL SELECT *, true FROM ${await this.graph.ask(unknown)}` : '';
    const answered = await workspace.store(known + fresh, [
      ...columns,
      { name: 'answer', type: VARCHAR },
      { name: 'is_new', type: BOOLEAN },
    ]);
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

  /** SQL for the stored answers that this step has met: `lookup`, `input`, `answer` and `row_count`. */
  storedAnswers(): string {
    return `SELECT ${quoteText(this.definition.name)} AS lookup, input, answer, row_count FROM ${this.held.sql}`;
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
    const clashes = `(FROM ${ofLookup(tally, this.definition)} u JOIN ${this.current} c USING (input) WHERE u.answer <> c.answer)`;
    return (await this.context.workspace.count({ sql: clashes, columns: [] })) > 0;
  }

  /** Adds the counts of a shard that another process built, and uses that shard's answers from now on. */
  async adopt(tally: Relation): Promise<void> {
    const own = ofLookup(tally, this.definition);
    [this.graphMark, this.needsMark] = [undefined, false];
    await this.held.fetch(`FROM ${own}`);
    await this.context.workspace.run(
      `INSERT INTO ${this.counted} SELECT input, n FROM ${own};
       INSERT INTO ${this.current} (input, answer) SELECT input, answer FROM ${own} ANTI JOIN ${this.current} USING (input) WHERE answer IS NOT NULL`,
    );
    this.hasAnswers = true;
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

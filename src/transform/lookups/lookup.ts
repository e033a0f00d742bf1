import { BIGINT, BOOLEAN, VARCHAR } from '@duckdb/node-api';
import { fieldError } from '../../definition/messages/field-error.js';
import type { LookupDefinition } from '../../definition/pipeline.js';
import type { GraphMark } from '../../state/position.js';
import { NO_ANSWER } from '../../state/stored-answers.js';
import { isNested, namesOf, type Column, type Relation } from '../../workspace/relation.js';
import { quoteName, quoteText } from '../../workspace/sql.js';
import {
  compareAnswers,
  ofLookup,
  type ChangedAnswers,
  type ComparedLookup,
  type Comparison,
  type EarlierAnswers,
} from './compare-answers.js';
import type { LookupContext } from '../context.js';
import { fieldsFor, findField, requireField, type Field } from '../fields.js';
import { DatedLinks } from './dated-links.js';
import { GraphAnswers } from './graph-answers.js';
import { HeldAnswers } from './held-answers.js';
import { byInput, inputText, inputValues, sameInputs, withTypedInputs } from './input-values.js';
import { judgeAnswers } from './lookup-policies.js';
import { SpanIndex } from './span-index.js';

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
  readonly changes: ChangedAnswers | undefined;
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
    readonly dated: DatedLinks | undefined,
    /** A table of (`input`, `n`, `unanswered`): how many rows this step has added for each value, and how many that no dated link covers. */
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

    const dated = await DatedLinks.open(context, definition, fields, inputs);
    const inputColumns = inputs.map(({ type }, index) => ({ name: `_in${index}`, type }));
    const graph = new GraphAnswers(context, definition, inputColumns);
    const held = await HeldAnswers.open(workspace, earlier.stored, definition);
    const parts = { context, definition, inputColumns, graph, held };
    const repair = definition.repair ? earlier.repair : 'never';
    const comparison = await compareAnswers(parts, { ...earlier, repair });
    if (dated && comparison.changes) comparison.changes = await dated.narrow(comparison.changes, held.sql);
    const counted = workspace.tableName();
    await workspace.run(`CREATE TEMP TABLE ${counted} (input VARCHAR, n BIGINT, unanswered BIGINT)`);
    const lookup = new Lookup(parts, comparison, inputs, dated, counted, !earlier.stored && repair !== 'never');
    const outputs = Object.keys(definition.output).map((name, index) => ({
      name,
      type: definition.many === 'array' ? VARCHAR : (lookup.graph.types[index]?.type ?? VARCHAR),
    }));
    lookup.outputs = fieldsFor(outputs, fields.length);
    return lookup;
  }

  /** Makes the stored answers of these rows, or of all, known to `joinStored`. */
  async fetchStored(rows?: string): Promise<void> {
    const inputs = rows && `SELECT ${inputText(this.inputs)} AS input FROM ${rows}`;
    await (inputs ? this.held.fetch(inputs) : this.held.fetchAll());
    await this.dated?.add('stored', inputs ? this.held.among(inputs) : this.held.sql);
  }

  /** Adds the outputs as they were stored. Rows that `none: drop` leaves out stay, for the caller to judge. */
  joinStored(rows: string): string {
    return this.join(rows, this.dated?.stored ?? withTypedInputs(this.held.sql, this.inputColumns));
  }

  /** As `joinStored`, with the answers that this step has been given. */
  joinCurrent(rows: string): string {
    return this.join(rows, this.dated?.current ?? withTypedInputs(this.current, this.inputColumns));
  }

  applyNone(joined: string): string {
    return this.definition.none === 'drop' ? `(FROM ${joined} WHERE found)` : joined;
  }

  /** SQL for the rows that used one of `changes`. */
  rowsToRepair(rows: string): string {
    if (this.dated && this.changes) return this.dated.rowsToRepair(rows, this.changes);
    return `SELECT r.* FROM ${rows} r SEMI JOIN ${this.changes?.values} a ON ${sameInputs(this.inputs, 'a')}`;
  }

  /** Takes rows that the target no longer holds out of the counts, and adds their outputs as they were stored. `apply` must follow. */
  retract(rows: string): string {
    const joined = this.joinStored(rows);
    this.retractions.push(byInput(rows, this.inputs, '-count(*) AS n, 0 AS unanswered'));
    if (this.dated) this.retractions.push(byInput(`(FROM ${joined} WHERE NOT found)`, this.inputs, '0, -count(*)'));
    return this.applyNone(joined);
  }

  /** Adds rows to the counts, and gives them their outputs as the graph has them now. `unmatched` leaves out rows that an earlier lookup missed. */
  async apply(rows: string, { areCounted = true } = {}): Promise<{ rows: string; unmatched: number }> {
    const { workspace } = this.context;
    const values = inputValues(this.inputs).map((value, index) => `${value} AS _in${index}`);
    const columns = [
      { name: '_id', type: BIGINT },
      { name: 'input', type: VARCHAR },
      ...this.inputColumns,
      { name: 'n', type: BIGINT },
      { name: 'not_missed', type: BIGINT },
      ...(this.dated ? ['first', 'last'] : []).map((name) => ({ name, type: BIGINT })),
    ];
    const counts = ['count(*) AS n', 'count(*) FILTER (NOT missed) AS not_missed', this.dated?.timeRange ?? []].flat();
    const tally = await workspace.store(
      `SELECT row_number() OVER () AS _id, *
       FROM (${byInput(rows, this.inputs, [...values, ...counts].join(', '))})`,
      columns,
    );
    if (this.needsMark) this.graphMark = await this.graph.mark(async () => tally.rowCount);
    this.needsMark = false;
    const added = `SELECT input, n, 0 AS unanswered FROM ${tally.sql}`;
    await this.held.fetch([added, ...this.retractions].join(' UNION ALL '));
    if (this.retractions[0]) await this.dated?.add('stored', this.held.among(this.retractions.join(' UNION ALL ')));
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
    await this.dated?.add('current', answered.sql);
    const bySpan = await this.dated?.tally(rows, answered);
    const inGaps = bySpan
      ? [`SELECT input, 0, n FROM ${bySpan.sql} WHERE ${areCounted} AND answer = ${NO_ANSWER}`]
      : [];
    const moves = [`${added} WHERE ${areCounted}`, ...inGaps, ...this.retractions.splice(0)];
    await workspace.run(
      `INSERT INTO ${this.counted} SELECT input, sum(n), sum(unanswered) FROM (${moves.join(' UNION ALL ')}) GROUP BY input;
       INSERT INTO ${this.current} (input, answer) SELECT input, answer FROM ${answered.sql} WHERE is_new`,
    );
    this.hasAnswers = true;
    const { unmatched, mostAnswers } = await judgeAnswers(workspace, this.definition, bySpan ?? answered);
    this.repeatsRows ||= mostAnswers > 1 && this.definition.many !== 'array';
    return { rows: this.applyNone(this.join(rows, this.dated?.current ?? answered.sql)), unmatched };
  }

  /** SQL for the stored values that this step changes: `lookup` and `ANSWER_COLUMNS`. */
  updates(): string {
    const repaired = this.changes ? [`SELECT input, 0, 0 FROM ${this.changes.values}`] : [];
    const moves = [`FROM ${this.counted}`, ...repaired].join(' UNION ALL ');
    const [answer, rows] = ['coalesce(c.answer, s.answer)', 'greatest(coalesce(s.row_count, 0) + m.n, 0)'];
    const inGaps = this.dated ? `least(greatest(coalesce(s.unanswered, 0) + m.unanswered, 0), ${rows})` : '0';
    return `SELECT ${quoteText(this.definition.name)} AS lookup, input, ${answer} AS answer, ${rows} AS row_count,
              CASE WHEN ${answer} = ${NO_ANSWER} THEN ${rows} ELSE ${inGaps} END AS unanswered
            FROM (SELECT input, sum(n) AS n, sum(unanswered) AS unanswered FROM (${moves}) GROUP BY input) m
            LEFT JOIN ${this.held.sql} s USING (input) LEFT JOIN ${this.current} c USING (input)
            WHERE ${answer} IS NOT NULL AND (m.n <> 0 OR m.unanswered <> 0 OR s.answer IS NULL OR c.answer <> s.answer)`;
  }

  /** SQL for the stored answers that this step has met: `lookup` and `ANSWER_COLUMNS`. */
  storedAnswers(): string {
    return `SELECT ${quoteText(this.definition.name)} AS lookup, input, answer, row_count, unanswered FROM ${this.held.sql}`;
  }

  /** SQL for what this process has counted: `lookup`, `input`, the changes `n` and `unanswered`, and any `answer` that they got. */
  tally(): string {
    return `SELECT ${quoteText(this.definition.name)} AS lookup, input, answer, n::BIGINT AS n, unanswered::BIGINT AS unanswered
            FROM (SELECT input, sum(n) AS n, sum(unanswered) AS unanswered FROM ${this.counted} GROUP BY input) LEFT JOIN ${this.current} USING (input)`;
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
      `INSERT INTO ${this.counted} SELECT input, n, ${this.dated ? 'unanswered' : 0} FROM ${own};
       INSERT INTO ${this.current} (input, answer) SELECT input, answer FROM ${own} ANTI JOIN ${this.current} USING (input) WHERE answer IS NOT NULL`,
    );
    await this.dated?.add('current', `(FROM ${own} WHERE answer IS NOT NULL)`);
    this.hasAnswers = true;
  }

  /** Adds the outputs, and sets `found` and `missed`. `answers` is SQL for values with typed inputs, or the spans of dated links. */
  private join(rows: string, answers: string | SpanIndex): string {
    const isDated = answers instanceof SpanIndex;
    const decoded = `(SELECT *, from_json(answer, '[["VARCHAR"]]') AS texts FROM ${isDated ? answers.spans : answers} WHERE answer <> ${NO_ANSWER})`;
    const isArray = this.definition.many === 'array';
    const values = this.graph.types.slice(0, this.outputs.length).map(({ type }, index) => {
      const value = `TRY_CAST(one[${index + 1}] AS ${type})`;
      return `${isArray ? `CAST(to_json(list_transform(texts, lambda one: ${value})) AS VARCHAR)` : value} AS _out${index}`;
    });
    const each = isArray ? decoded : `(SELECT *, unnest(texts) AS one FROM ${decoded})`;
    const keys = isDated ? ['value_id', 'slot', 'lo', 'hi'] : namesOf(this.inputColumns);
    const typed = `(SELECT ${[...keys, ...values].join(', ')} FROM ${each})`;
    const outputs = this.outputs.map((column, index) => `a._out${index} AS ${quoteName(column.name)}`);
    return `(SELECT r.* REPLACE (a.${keys[0]} IS NOT NULL AS found, r.missed OR a.${keys[0]} IS NULL AS missed), ${outputs.join(', ')}
             FROM ${rows} r ${isDated ? answers.join('LEFT', typed) : `LEFT JOIN ${typed} a ON ${sameInputs(this.inputs, 'a')}`})`;
  }
}

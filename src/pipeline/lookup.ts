import { BIGINT, DuckDBTypeId, VARCHAR } from '@duckdb/node-api';
import { DataError, ContextualizerError, messageOf } from '../errors.js';
import {
  emptyRelation,
  filtered,
  findColumn,
  isNested,
  namesOf,
  project,
  type Column,
  type Relation,
} from '../workspace/relation.js';
import { quoteName, quoteText } from '../workspace/sql.js';
import { anyNull, fieldError, requireColumn, valuesLabel, valuesText } from './columns.js';
import type { LookupDefinition } from './definition.js';
import type { Session } from './session.js';

/** More than this for one input value is a query without its join condition. */
const MAX_ANSWERS_PER_VALUE = 100_000;

const NO_ANSWER = `'[]'`;

/** Rows as the first lookup takes them. */
export function withFlags(rows: Relation): string {
  return `(SELECT *, true AS __found, false AS __missed FROM ${rows.sql})`;
}

/**
 * One lookup during one step. It holds two tables of (`input`, `answer`), both JSON texts: the answers that the
 * target's rows were written with, and those that the graph gives now.
 */
export class Lookup {
  outputs: Column[] = [];
  /** Set if stored values have another answer now: a table of their `input` and `_in0`…, and their count of rows. */
  changes: { values: string; rowCount: number } | undefined;
  private answerTypes: Column[] = [];
  private current = '';
  /** A table of (`input`, `n`): the rows that this step has counted in. */
  private counted = '';
  private readonly retractions: string[] = [];
  /** The inputs as they go to the database. */
  private readonly inputColumns: Column[];

  private constructor(
    private readonly session: Session,
    readonly definition: LookupDefinition,
    readonly inputs: Column[],
    private readonly stored: string,
  ) {
    this.inputColumns = inputs.map(({ type }, index) => ({ name: `_in${index}`, type }));
  }

  /** With `repairs`, asks the graph again about every stored value. */
  static async open(
    session: Session,
    definition: LookupDefinition,
    columns: Column[],
    storedAnswers: Relation,
    repairs: boolean,
  ): Promise<Lookup> {
    const { pipeline } = session;
    const field = `lookups.${definition.name}`;
    const inputs = Object.keys(definition.input).map((name) =>
      requireColumn(pipeline, `${field}.input`, columns, name),
    );
    const nested = inputs.find((column) => isNested(column.type));
    if (nested) throw fieldError(pipeline, `${field}.input`, `${nested.name} is a nested column. Use plain columns.`);
    const taken = Object.keys(definition.output).find((name) => findColumn(columns, name));
    if (taken)
      throw fieldError(pipeline, `${field}.output`, `the row already has a column ${taken}. Choose another name.`);

    const stored = `(SELECT input, answer, row_count FROM ${storedAnswers.sql} WHERE lookup = ${quoteText(definition.name)})`;
    const lookup = new Lookup(session, definition, inputs, stored);
    await lookup.refresh(repairs && definition.repair);
    return lookup;
  }

  /** Adds the outputs as they were stored. Rows that `none: drop` leaves out stay, for the caller to judge. */
  joinStored(rows: string): string {
    return this.join(rows, this.stored);
  }

  /** SQL for the rows that used one of `changes`. */
  rowsToRepair(rows: string): string {
    return `SELECT r.* FROM ${rows} r SEMI JOIN ${this.changes?.values} a ON ${this.sameInputs()}`;
  }

  /** Takes rows that the target no longer holds out of the counts, and adds their outputs as they were stored. */
  retract(rows: string): string {
    this.retractions.push(
      `SELECT ${this.inputText()} AS input, -count(*) AS n FROM ${rows} GROUP BY ${this.rowInputs().join(', ')}`,
    );
    return this.applyNone(this.joinStored(rows));
  }

  /** Counts rows in, and adds their outputs as the graph gives them now. `unmatched` leaves out rows missed earlier. */
  async apply(rows: string): Promise<{ rows: string; unmatched: number }> {
    const { workspace } = this.session;
    const tally = await workspace.store(
      `SELECT ${this.inputText()} AS input, count(*) AS n, count(*) FILTER (NOT __missed) AS not_missed
       FROM ${rows} GROUP BY ${this.rowInputs().join(', ')}`,
    );
    await workspace.run(`INSERT INTO ${this.counted} SELECT input, n FROM ${tally.sql}`);
    await this.ask(`SELECT input FROM ${tally.sql} ANTI JOIN ${this.current} USING (input)`);
    return { rows: this.applyNone(this.join(rows, this.current)), unmatched: await this.judge(tally) };
  }

  /** SQL for the stored values that this step changes: `lookup`, `input`, `answer` and `row_count`. */
  updates(): string {
    const repaired = this.changes ? [`SELECT input, 0 AS n FROM ${this.changes.values}`] : [];
    const moves = [`FROM ${this.counted}`, ...this.retractions, ...repaired].join(' UNION ALL ');
    return `SELECT ${quoteText(this.definition.name)} AS lookup, input, coalesce(c.answer, s.answer) AS answer,
              greatest(coalesce(s.row_count, 0) + m.n, 0) AS row_count
            FROM (SELECT input, sum(n) AS n FROM (${moves}) GROUP BY input) m
            LEFT JOIN ${this.stored} s USING (input) LEFT JOIN ${this.current} c USING (input)
            WHERE coalesce(c.answer, s.answer) IS NOT NULL AND (m.n <> 0 OR s.answer IS NULL OR c.answer <> s.answer)`;
  }

  /** Whether the `updates` of another process differ from an answer that this step has used. */
  async contradicts(updates: Relation): Promise<boolean> {
    const clashes = `(FROM ${this.own(updates)} u JOIN ${this.current} c USING (input) WHERE u.answer <> c.answer)`;
    return (await this.session.workspace.count({ sql: clashes, columns: [] })) > 0;
  }

  /** Counts in the rows behind the `updates` of another process, and keeps to its answers. */
  async adopt(updates: Relation): Promise<void> {
    await this.session.workspace.run(
      `INSERT INTO ${this.counted} SELECT input, row_count FROM ${this.own(updates)};
       INSERT INTO ${this.current} SELECT input, answer FROM ${this.own(updates)} ANTI JOIN ${this.current} USING (input)`,
    );
  }

  private own(updates: Relation): string {
    return `(FROM ${updates.sql} WHERE lookup = ${quoteText(this.definition.name)})`;
  }

  private async refresh(repairs: boolean): Promise<void> {
    const { workspace } = this.session;
    this.current = workspace.tableName();
    this.counted = workspace.tableName();
    await workspace.run(
      `CREATE TEMP TABLE ${this.current} (input VARCHAR, answer VARCHAR); CREATE TEMP TABLE ${this.counted} (input VARCHAR, n BIGINT)`,
    );
    await (repairs
      ? this.findChanges()
      : this.request(emptyRelation([{ name: '_id', type: BIGINT }, ...this.inputColumns])));
    this.outputs = Object.keys(this.definition.output).map((name, index) => ({
      name,
      type: this.definition.many === 'array' ? VARCHAR : (this.answerTypes[index]?.type ?? VARCHAR),
    }));
  }

  private async findChanges(): Promise<void> {
    const { workspace } = this.session;
    await this.ask(`SELECT input FROM ${this.stored}`);
    const changed = await workspace.store(
      this.decoded(
        `(SELECT input, row_count FROM ${this.stored} s JOIN ${this.current} c USING (input) WHERE s.answer <> c.answer)`,
      ),
    );
    if (changed.rowCount === 0) return;
    const { n } = await workspace.row<{ n: number }>(`SELECT sum(row_count)::DOUBLE AS n FROM ${changed.sql}`);
    this.changes = { values: changed.sql, rowCount: n };
  }

  /** Adds the graph's answers for these values to `current`. The first call goes out even with none, for the types. */
  private async ask(values: string): Promise<void> {
    const { workspace } = this.session;
    const asked = await workspace.store(`SELECT row_number() OVER () AS _id, * FROM (${this.decoded(`(${values})`)})`);
    if (asked.rowCount === 0 && this.answerTypes.length > 0) return;
    const names = namesOf(this.inputColumns);
    const answers = await this.request(project(filtered(asked, `NOT ${anyNull(names)}`), ['_id', ...names]));
    const texts = this.answerTypes.map((column) => `CAST(${column.name} AS VARCHAR)`).join(', ');
    await workspace.run(
      `INSERT INTO ${this.current} SELECT input, coalesce(answer, ${NO_ANSWER}) FROM ${asked.sql} LEFT JOIN
         (SELECT _id, CAST(to_json(list_sort(list([${texts}]))) AS VARCHAR) AS answer FROM ${answers.sql} GROUP BY _id) USING (_id)`,
    );
  }

  private async request(inputs: Relation): Promise<Relation> {
    const { name, query, input, output, match, connection } = this.definition;
    const answers = await this.session
      .connection(connection)
      .lookup({ query, inputs, on: Object.values(input), outputs: Object.values(output), match })
      .catch((cause: unknown) => {
        if (cause instanceof ContextualizerError && cause.retryable) throw cause;
        throw new ContextualizerError(`Lookup ${name} failed: ${messageOf(cause)}`, { cause });
      });
    this.answerTypes = answers.columns.slice(1);
    return answers;
  }

  /** Enforces `many` and `none` on a tally, and returns how many of its rows are first missed here. */
  private async judge(tally: Relation): Promise<number> {
    const { workspace } = this.session;
    const { name, many, none, input } = this.definition;
    const most = many === 'error' ? 1 : MAX_ANSWERS_PER_VALUE;
    const answered = `(SELECT *, json_array_length(answer) AS answers FROM ${tally.sql} JOIN ${this.current} USING (input))`;
    const isBreach = `answers NOT BETWEEN ${none === 'error' ? 1 : 0} AND ${most}`;
    const { missed, hasBreach } = await workspace.row<{ missed: number | null; hasBreach: boolean | null }>(
      `SELECT (sum(not_missed) FILTER (answers = 0))::DOUBLE AS missed, bool_or(${isBreach}) AS "hasBreach" FROM ${answered}`,
    );
    if (!hasBreach) return missed ?? 0;

    const label = valuesLabel(
      Object.keys(input),
      this.inputs.map((_, index) => `(input ->> ${index})`),
    );
    const breach = await workspace.row<{ label: string; answers: string }>(
      `SELECT ${label} AS label, answers FROM ${answered} WHERE ${isBreach} ORDER BY input LIMIT 1`,
    );
    if (Number(breach.answers) === 0) {
      throw new DataError(
        `Lookup ${name} has no answer for ${breach.label}. Add the link to the graph, or set none to keep or drop.`,
      );
    }
    const remedy =
      many === 'error' ? 'Correct the graph, or set many to rows or array.' : `The limit is ${most}. Narrow the query.`;
    throw new DataError(`Lookup ${name} has ${breach.answers} answers for ${breach.label}. ${remedy}`);
  }

  /** Adds the outputs, sets `__found`, and keeps `__missed` true once any lookup has had no answer. */
  private join(rows: string, answers: string): string {
    const found = `(SELECT *, from_json(answer, '[["VARCHAR"]]') AS texts FROM (${this.decoded(answers)}) WHERE answer <> ${NO_ANSWER})`;
    const isArray = this.definition.many === 'array';
    const values = this.answerTypes.map(({ type }, index) => {
      const value = `TRY_CAST(one[${index + 1}] AS ${type})`;
      return `${isArray ? `CAST(to_json(list_transform(texts, lambda one: ${value})) AS VARCHAR)` : value} AS _out${index}`;
    });
    const each = isArray ? found : `(SELECT *, unnest(texts) AS one FROM ${found})`;
    const outputs = this.outputs.map((column, index) => `a._out${index} AS ${quoteName(column.name)}`);
    return `(SELECT r.* REPLACE (a._in0 IS NOT NULL AS __found, r.__missed OR a._in0 IS NULL AS __missed), ${outputs.join(', ')}
             FROM ${rows} r LEFT JOIN (SELECT ${[...namesOf(this.inputColumns), ...values].join(', ')} FROM ${each}) a ON ${this.sameInputs()})`;
  }

  applyNone(joined: string): string {
    return this.definition.none === 'drop' ? `(FROM ${joined} WHERE __found)` : joined;
  }

  private decoded(values: string): string {
    const typed = this.inputs.map(({ type }, index) => `TRY_CAST(input ->> ${index} AS ${type}) AS _in${index}`);
    return `SELECT *, ${typed.join(', ')} FROM ${values}`;
  }

  private rowInputs(): string[] {
    return this.inputs.map((column) => quoteName(column.name));
  }

  private inputText(): string {
    // Adding zero turns -0.0, which equals 0.0 but has another text, into 0.0.
    const isFloat = ({ type }: Column): boolean =>
      type.typeId === DuckDBTypeId.FLOAT || type.typeId === DuckDBTypeId.DOUBLE;
    return valuesText(this.inputs.map((column) => quoteName(column.name) + (isFloat(column) ? ' + 0' : '')));
  }

  private sameInputs(): string {
    return this.rowInputs()
      .map((name, index) => `r.${name} = a._in${index}`)
      .join(' AND ');
  }
}

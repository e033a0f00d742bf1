import { BIGINT } from '@duckdb/node-api';
import { answerColumnsOf, type LookupDefinition } from '../../definition/pipeline.js';
import { idOf } from '../../digest.js';
import { ContextualizerError, messageOf } from '../../errors.js';
import type { GraphMark } from '../../state/position.js';
import { NO_ANSWER } from '../../state/stored-answers.js';
import { valuesText } from '../../state/values-text.js';
import {
  filtered,
  namesOf,
  noStoredRows,
  project,
  union,
  type Column,
  type Relation,
} from '../../workspace/relation.js';
import { digestRows } from '../../workspace/row-digest.js';
import { anyNull } from '../../workspace/sql.js';
import type { LookupContext } from '../context.js';

/** A digest of a row costs a small part of what a question about a value does. */
const ROWS_PER_VALUE = 8;
const SPARE_ROWS = 2000;

/** What the graph answers now to the input values of one lookup. */
export class GraphAnswers {
  /** `_out0`, `_out1`…, known after the first question. */
  types: Column[] = [];

  /** `inputColumns` are `_in0`, `_in1`… */
  constructor(
    private readonly context: LookupContext,
    private readonly definition: LookupDefinition,
    private readonly inputColumns: Column[],
  ) {}

  /** SQL for values, which have `_id` and `_in0`…, with the graph's `answer` to each, as a JSON text. */
  async ask(values: Relation): Promise<string> {
    const names = namesOf(this.inputColumns);
    const asked = project(filtered(values, `NOT ${anyNull(names)}`), ['_id', ...names]);
    const answers = await this.withDecided(asked, await this.request(asked));
    const texts = this.types.map((column) => `CAST(${column.name} AS VARCHAR)`).join(', ');
    return `(SELECT v.*, coalesce(a.answer, ${NO_ANSWER}) AS answer FROM ${values.sql} v LEFT JOIN
              (SELECT _id, CAST(to_json(list_sort(list([${texts}]))) AS VARCHAR) AS answer FROM ${answers.sql} GROUP BY _id) a USING (_id))`;
  }

  /** The `input` of each value with an accepted decision, as a JSON text. Its answer may be that of another value. */
  async decidedInputs(): Promise<Relation | undefined> {
    const accepted = await this.context.decisions.accepted(this.definition.name);
    return accepted && project(accepted, ['input']);
  }

  /** Undefined if the database takes no digest. `countValues` tells how many input values it would spare a question. */
  async mark(countValues: () => Promise<number>, earlier?: GraphMark): Promise<GraphMark | undefined> {
    const { workspace, connection, decisions } = this.context;
    const { name, query, input } = this.definition;
    const database = connection(this.definition.connection);
    if (!database.digestQuery) return undefined;
    const maxRows = SPARE_ROWS + ROWS_PER_VALUE * (await countValues());
    // A query that was too large is not tried again until far more values are in use.
    if (earlier && !earlier.digest && maxRows < 2 * earlier.maxRows) return earlier;
    const columns = [...Object.values(input), ...answerColumnsOf(this.definition)];
    const ofQuery = await database.digestQuery({ query, columns, maxRows, wasSmall: earlier?.digest !== undefined });
    if (!ofQuery?.digest) return ofQuery && { maxRows };
    const accepted = await decisions.accepted(name);
    const ofDecisions = accepted && (await digestRows(workspace, accepted)).digest;
    return { maxRows, digest: idOf(`${ofQuery.digest} ${ofDecisions}`) };
  }

  async findTypes(): Promise<void> {
    await this.request(noStoredRows([{ name: '_id', type: BIGINT }, ...this.inputColumns]));
  }

  /** A value with no answer of its own gets those of the value that it has been accepted as. */
  private async withDecided(asked: Relation, answers: Relation): Promise<Relation> {
    const { workspace, decisions } = this.context;
    const accepted = await decisions.accepted(this.definition.name);
    if (!accepted) return answers;
    const names = namesOf(this.inputColumns);
    const decided = await workspace.store(
      `SELECT _id, stands_for, dense_rank() OVER (ORDER BY stands_for) AS other_id
       FROM ${asked.sql} v ANTI JOIN ${answers.sql} a USING (_id) JOIN ${accepted.sql} d ON d.input = ${valuesText(names)}`,
    );
    if (decided.rowCount === 0) return answers;
    // The other value goes as text, since it need not fit the type of the source's column.
    const texts = names.map((name, index) => `stands_for ->> ${index} AS ${name}`);
    const others = await this.request(
      await workspace.store(`SELECT DISTINCT other_id AS _id, ${texts.join(', ')} FROM ${decided.sql}`),
    );
    const sql = `(SELECT d._id, o.* EXCLUDE (_id) FROM ${decided.sql} d JOIN ${others.sql} o ON o._id = d.other_id)`;
    return union(answers, { sql, columns: answers.columns });
  }

  private async request(inputs: Relation): Promise<Relation> {
    const { name, query, input, match, connection } = this.definition;
    const answers = await this.context
      .connection(connection)
      .lookup({ query, inputs, on: Object.values(input), outputs: answerColumnsOf(this.definition), match })
      .catch((cause: unknown) => {
        if (cause instanceof ContextualizerError && cause.retryable) throw cause;
        throw new ContextualizerError(`Lookup ${name} failed: ${messageOf(cause)}`, { cause });
      });
    this.types = answers.columns.slice(1);
    return answers;
  }
}

import { BIGINT } from '@duckdb/node-api';
import type { LookupDefinition } from '../definition/pipeline.js';
import { ContextualizerError, messageOf } from '../errors.js';
import { valuesText } from '../state/values-text.js';
import { emptyRelation, filtered, namesOf, project, union, type Column, type Relation } from '../workspace/relation.js';
import { anyNull } from '../workspace/sql.js';
import type { LookupContext } from './context.js';

export const NO_ANSWER = `'[]'`;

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

  async findTypes(): Promise<void> {
    await this.request(emptyRelation([{ name: '_id', type: BIGINT }, ...this.inputColumns]));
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
    const { name, query, input, output, match, connection } = this.definition;
    const answers = await this.context
      .connection(connection)
      .lookup({ query, inputs, on: Object.values(input), outputs: Object.values(output), match })
      .catch((cause: unknown) => {
        if (cause instanceof ContextualizerError && cause.retryable) throw cause;
        throw new ContextualizerError(`Lookup ${name} failed: ${messageOf(cause)}`, { cause });
      });
    this.types = answers.columns.slice(1);
    return answers;
  }
}

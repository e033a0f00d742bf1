import { BIGINT } from '@duckdb/node-api';
import type { LookupDefinition } from '../definition/pipeline.js';
import { ContextualizerError, messageOf } from '../errors.js';
import { emptyRelation, filtered, namesOf, project, type Column, type Relation } from '../workspace/relation.js';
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
    const answers = await this.request(project(filtered(values, `NOT ${anyNull(names)}`), ['_id', ...names]));
    const texts = this.types.map((column) => `CAST(${column.name} AS VARCHAR)`).join(', ');
    return `(SELECT v.*, coalesce(a.answer, ${NO_ANSWER}) AS answer FROM ${values.sql} v LEFT JOIN
              (SELECT _id, CAST(to_json(list_sort(list([${texts}]))) AS VARCHAR) AS answer FROM ${answers.sql} GROUP BY _id) a USING (_id))`;
  }

  async findTypes(): Promise<void> {
    await this.request(emptyRelation([{ name: '_id', type: BIGINT }, ...this.inputColumns]));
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

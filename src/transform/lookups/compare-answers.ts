/** Begins a lookup's step: finds out which of its stored answers the graph no longer gives. */
import { answerColumnsOf, type LookupDefinition } from '../../definition/pipeline.js';
import type { Period } from '../../table/table.js';
import { ContextualizerError } from '../../errors.js';
import type { GraphMark, GraphMarks } from '../../state/position.js';
import type { StoredAnswers } from '../../state/stored-answers.js';
import type { Column, Relation } from '../../workspace/relation.js';
import { quoteText } from '../../workspace/sql.js';
import type { LookupContext } from '../context.js';
import type { GraphAnswers } from './graph-answers.js';
import type { HeldAnswers } from './held-answers.js';
import { withTypedInputs } from './input-values.js';

export interface EarlierAnswers {
  /** Undefined if the step starts from scratch. */
  stored: StoredAnswers | undefined;
  /** Whether they are to be compared with the graph, were so earlier in this pass, or never are. */
  repair: 'due' | 'done' | 'never';
  /** A job's `changedAnswers`, which stand in for the graph in that comparison. */
  pinned?: Relation;
  marks?: GraphMarks;
}

/** Stored values that have another answer now. */
export interface ChangedAnswers {
  /** SQL for their `input`, `_in0`…, new `answer` and `stale_rows`. */
  values: string;
  /** How many rows have them. */
  rowCount: number;
  keepsRowCounts: boolean;
  /** For dated links: rows at other times keep their answers, so `rowCount` is only an upper bound. */
  period?: Period;
}

export interface Comparison {
  /** A table of `input` and `answer`, with the graph's answers as far as they are known. */
  current: string;
  /** False if `current` is empty for certain. */
  hasAnswers: boolean;
  /** A stored answer that is not in `current` is known to be the graph's. */
  trustsStored: boolean;
  changes?: ChangedAnswers;
  /** The state of the graph that was compared. */
  graphMark?: GraphMark;
}

export interface ComparedLookup {
  context: LookupContext;
  definition: LookupDefinition;
  /** `_in0`, `_in1`… */
  inputColumns: Column[];
  graph: GraphAnswers;
  held: HeldAnswers;
}

/** SQL for one lookup's part of the rows of all. */
export function ofLookup(rows: Relation, { name }: LookupDefinition): string {
  return `(FROM ${rows.sql} WHERE lookup = ${quoteText(name)})`;
}

/** Afterwards the graph's `types` are known. */
export async function compareAnswers(lookup: ComparedLookup, earlier: EarlierAnswers): Promise<Comparison> {
  const { context, definition, inputColumns, graph, held } = lookup;
  const { stored, repair, pinned, marks = {} } = earlier;
  if (!stored || repair !== 'due') return withoutComparing(lookup, stored !== undefined && repair === 'done');
  if (pinned) {
    const own = ofLookup(pinned, definition);
    await held.fetch(`FROM ${own}`);
    await graph.findTypes();
    const compared = `(SELECT input, p.answer, s.answer AS earlier, row_count FROM ${own} p JOIN ${held.sql} s USING (input))`;
    return { ...(await findChanges(lookup, compared)), trustsStored: true };
  }

  const earlierMark = Object.hasOwn(marks, definition.name) ? marks[definition.name] : undefined;
  const graphMark = await graph.mark(() => held.count(), earlierMark);
  if (graphMark?.digest && graphMark.digest === earlierMark?.digest)
    return { ...(await withoutComparing(lookup, true)), graphMark };
  await fetchDoubtful(lookup, stored);
  const asked = await context.workspace.store(
    `SELECT row_number() OVER () AS _id, * RENAME (answer AS earlier) FROM ${withTypedInputs(held.sql, inputColumns)}`,
  );
  return { ...(await findChanges(lookup, await graph.ask(asked))), trustsStored: !held.isWhole, graphMark };
}

async function withoutComparing(
  { context: { workspace }, graph }: ComparedLookup,
  trustsStored: boolean,
): Promise<Comparison> {
  const current = workspace.tableName();
  await workspace.run(`CREATE TEMP TABLE ${current} (input VARCHAR, answer VARCHAR)`);
  await graph.findTypes();
  return { current, hasAnswers: false, trustsStored };
}

/** Fetches the stored answers that may have changed, or all if the database cannot tell which. */
async function fetchDoubtful(
  { context, definition, inputColumns, graph, held }: ComparedLookup,
  stored: StoredAnswers,
): Promise<void> {
  const { query, input, match, connection } = definition;
  const request = {
    query,
    on: Object.values(input),
    outputs: answerColumnsOf(definition),
    match,
    inputs: inputColumns,
  };
  // A database below compatibility level 130 cannot run the comparison. A fault in the query itself fails the questions that follow.
  const doubtful = await stored
    .changed(context.connection(connection), definition, request)
    .catch((error: unknown) =>
      error instanceof ContextualizerError && error.retryable ? Promise.reject(error) : undefined,
    );
  if (!doubtful) return held.fetchAll();
  await held.add(doubtful);
  const decided = await graph.decidedInputs();
  if (decided) await held.fetch(`FROM ${decided.sql}`);
}

/** `compared` has stored values with their `row_count`, their `earlier` answer and their `answer` now. */
async function findChanges(
  { context: { workspace }, definition, inputColumns }: ComparedLookup,
  compared: string,
): Promise<Omit<Comparison, 'trustsStored'>> {
  const { sql: current } = await workspace.table(
    `SELECT input, answer, CASE WHEN answer <> earlier THEN row_count END AS stale_rows,
       CASE WHEN answer <> earlier THEN ${rowsFor(definition, 'answer')} = ${rowsFor(definition, 'earlier')} END AS keeps_rows FROM ${compared}`,
  );
  const values = withTypedInputs(`(FROM ${current} WHERE stale_rows IS NOT NULL)`, inputColumns);
  const { rowCount, keepsRowCounts } = await workspace.row<{ rowCount: number | null; keepsRowCounts: boolean }>(
    `SELECT sum(stale_rows)::DOUBLE AS "rowCount", bool_and(keeps_rows) AS "keepsRowCounts" FROM ${current}`,
  );
  return { current, hasAnswers: true, changes: rowCount === null ? undefined : { values, rowCount, keepsRowCounts } };
}

/** SQL for the number of rows that one row becomes with this answer. */
export function rowsFor({ many, none }: LookupDefinition, answer: string): string {
  const answers = many === 'array' ? `least(json_array_length(${answer}), 1)` : `json_array_length(${answer})`;
  return none === 'drop' ? answers : `greatest(${answers}, 1)`;
}

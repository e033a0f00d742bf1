import type { LookupDefinition } from '../../definition/pipeline.js';
import { DataError } from '../../errors.js';
import type { Relation } from '../../workspace/relation.js';
import type { Workspace } from '../../workspace/workspace.js';
import { inputLabel } from './input-values.js';

/** More than this for one input value is a query without its join condition. */
const MAX_ANSWERS_PER_VALUE = 100_000;

/** Enforces `many` and `none` on values with their `answer`, and sums `not_missed` over those that have none. Dated ones have a `moment`. */
export async function judgeAnswers(
  workspace: Workspace,
  definition: LookupDefinition,
  values: Relation,
): Promise<{ unmatched: number; mostAnswers: number }> {
  const { name, many, none, during } = definition;
  const most = many === 'error' ? 1 : MAX_ANSWERS_PER_VALUE;
  const answered = `(SELECT *, json_array_length(answer) AS answers FROM ${values.sql})`;
  const isBreach = `answers NOT BETWEEN ${none === 'error' ? 1 : 0} AND ${most}`;
  const { hasBreach, ...counts } = await workspace.row<{
    unmatched: number;
    mostAnswers: number;
    hasBreach: boolean | null;
  }>(
    `SELECT coalesce(sum(not_missed) FILTER (answers = 0), 0)::DOUBLE AS unmatched, coalesce(max(answers), 0)::DOUBLE AS "mostAnswers",
       bool_or(${isBreach}) AS "hasBreach" FROM ${answered}`,
  );
  if (!hasBreach) return counts;

  const when = during ? ` || coalesce(' at ' || moment, ' in a row without a time')` : '';
  const breach = await workspace.row<{ label: string; answers: string }>(
    `SELECT ${inputLabel(definition)}${when} AS label, answers FROM ${answered} WHERE ${isBreach} ORDER BY input, label LIMIT 1`,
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

import { edgeTargets, endLookup, ENDS } from '../definition/edges.js';
import type { LookupDefinition } from '../definition/pipeline.js';
import type { TargetDefinition } from '../definition/targets.js';
import { UsageError } from '../errors.js';
import { ownershipOf } from './open-target.js';
import { inheritDecisions } from './ownership/earlier-decisions.js';
import type { Session } from './session.js';
import { reportedTarget } from '../targets/reported-target.js';
import { quoteText } from '../workspace/sql.js';

/** By row column. Values are text, as the state stores them. */
export type Input = Record<string, string | null>;

/** A lookup with the input values that the last pass left in use. */
export interface LookupValues {
  definition: LookupDefinition;
  /** SQL for their `input`, `answer`, `row_count` and the number of those rows that are `unanswered`. */
  values: string;
}

/** Also finds the decisions of a pipeline that has been renamed since its last pass. */
export async function readLookupValues(session: Session): Promise<LookupValues[]> {
  const { pipeline } = session;
  const lookups = await valuesIn(session, reportedTarget(pipeline), pipeline.lookups, 'true');
  for (const edge of edgeTargets(pipeline)) {
    const ends = ENDS.map((end) => endLookup(pipeline, edge, end));
    // A NULL end makes no edge, and is no mistake.
    const isGiven = `list_count(from_json(input, '["VARCHAR"]')) = json_array_length(input)`;
    lookups.push(...(await valuesIn(session, edge, ends, isGiven)));
  }
  return lookups;
}

async function valuesIn(
  session: Session,
  target: TargetDefinition,
  lookups: LookupDefinition[],
  condition: string,
): Promise<LookupValues[]> {
  const ownership = await ownershipOf(session, target);
  await inheritDecisions(session, target, ownership);
  const stored = await ownership.state.storedAnswers.ofEveryLookup();
  return lookups.map((definition) => ({
    definition,
    values: `(SELECT input, answer, row_count, unanswered FROM ${stored.sql} WHERE lookup = ${quoteText(definition.name)} AND row_count > 0 AND ${condition})`,
  }));
}

/** The lookup of that name, or all without one. */
export function lookupsNamed(lookups: LookupValues[], name: string | undefined): LookupValues[] {
  const found = lookups.filter(({ definition }) => name === undefined || definition.name === name);
  if (found.length > 0 || name === undefined) return found;
  const known = lookups.map(({ definition }) => definition.name).join(', ');
  throw new UsageError(`There is no lookup ${name}. The pipeline has ${known || 'none'}.`);
}

/** Values in the order of some columns, under their names. */
export function byColumn<Value>(columns: Record<string, string>, values: Value[]): Record<string, Value> {
  return Object.fromEntries(Object.keys(columns).map((name, at) => [name, values[at] as Value]));
}

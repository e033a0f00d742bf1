/** What the graph itself answers to values that are given as text. Decisions do not count here. */
import type { LookupDefinition } from '../definition/pipeline.js';
import type { Session } from '../pass/session.js';
import { project } from '../workspace/relation.js';
import { storeTextRows } from '../workspace/text-rows.js';

/** `values` is a query for JSON arrays. Gives SQL for each `value` that has answers, and their number `n`. */
export async function answeredValues(
  { workspace, connection }: Session,
  { query, input, output, match, connection: connectionName }: LookupDefinition,
  values: string,
): Promise<string> {
  const names = Object.keys(input).map((_, at) => `_in${at}`);
  const asked = await workspace.store(
    `SELECT row_number() OVER () AS _id, value, ${names.map((name, at) => `value ->> ${at} AS ${name}`).join(', ')}
     FROM (SELECT DISTINCT value FROM (${values}) AS given (value))`,
  );
  const answers = await connection(connectionName).lookup({
    query,
    inputs: project(asked, ['_id', ...names]),
    on: Object.values(input),
    outputs: Object.values(output),
    match,
  });
  return `(SELECT value, count(*)::INTEGER AS n FROM ${asked.sql} JOIN ${answers.sql} USING (_id) GROUP BY value)`;
}

/** Gives the number of answers to each of these values. */
export async function countAnswers(
  session: Session,
  lookup: LookupDefinition,
  values: string[][],
): Promise<(value: string[]) => number> {
  const texts = values.map((value) => [JSON.stringify(value)]);
  const given = await storeTextRows(session.workspace, ['value'], texts);
  const found = await session.workspace.rows<{ value: string; n: number }>(
    `FROM ${await answeredValues(session, lookup, `FROM ${given.sql}`)}`,
  );
  const counts = new Map(found.map(({ value, n }) => [value, n]));
  return (value) => counts.get(JSON.stringify(value)) ?? 0;
}

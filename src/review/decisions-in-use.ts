import type { LookupDefinition } from '../definition/pipeline.js';
import type { Session } from '../pass/session.js';
import type { StoredDecision } from '../state/decisions.js';
import { valuesText } from '../state/values-text.js';
import { labelledStruct, type Field } from '../transform/fields.js';
import { encodeAll } from '../workspace/encode.js';
import { namesOf } from '../workspace/relation.js';
import { countAnswers } from './count-answers.js';
import { byColumn } from '../pass/lookup-values.js';

export interface DecisionInUse extends Pick<StoredDecision, 'method' | 'score' | 'decidedAt' | 'decidedBy'> {
  as: Record<string, string>;
}

/** The accepted decisions that a lookup follows for some rows, by the JSON of their input. `rows` is SQL. */
export async function decisionsInUse(
  session: Session,
  lookup: LookupDefinition,
  inputs: Field[],
  rows: string,
): Promise<Map<string, DecisionInUse>> {
  const { workspace, decisions } = session;
  const inUse = new Map<string, DecisionInUse>();
  if (!(await decisions.accepted(lookup.name))) return inUse;
  const values = `SELECT DISTINCT ${labelledStruct(inputs)} AS input, ${valuesText(namesOf(inputs))} AS text FROM ${rows}`;
  const stored = await decisions.signed(`SELECT text FROM (${values})`);
  const accepted = stored.filter((each) => each.lookup === lookup.name && each.decision === 'accept');
  const ownAnswers = await countAnswers(
    session,
    lookup,
    accepted.map(({ input }) => input),
  );
  for (const { input, text } of await encodeAll(workspace, await workspace.view(values))) {
    const parts = JSON.stringify(JSON.parse(String(text)));
    const found = accepted.find((each) => JSON.stringify(each.input) === parts);
    if (!found || ownAnswers(found.input) > 0) continue;
    const { standsFor, method, score, decidedAt, decidedBy } = found;
    inUse.set(JSON.stringify(input), { as: byColumn(lookup.input, standsFor), method, score, decidedAt, decidedBy });
  }
  return inUse;
}

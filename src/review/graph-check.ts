import type { Session } from '../pass/session.js';
import { countAnswers } from './count-answers.js';
import { looksLikeNumber, SPREADSHEET_ADVICE } from './changed-numbers.js';
import type { DecisionChange } from './changes.js';
import { describeValue, type Problems, type Proposal } from './proposal.js';

/** Leaves out the changes that the graph, as it is now, would make useless or harmful, and notes why. */
export async function checkAgainstGraph(
  session: Session,
  changes: DecisionChange[],
  problems: Problems,
): Promise<DecisionChange[]> {
  // A decision can be withdrawn after the graph has lost its name.
  const proposals = changes.flatMap(({ proposal, earlier }) =>
    proposal.decision === 'accept' || !earlier ? proposal : [],
  );
  const unsound = new Set<Proposal>();
  for (const lookup of new Set(proposals.map((proposal) => proposal.lookup))) {
    const own = proposals.filter((proposal) => proposal.lookup === lookup);
    const values = own.flatMap(({ input, standsFor }) => [input, standsFor]);
    const answersTo = await countAnswers(session, lookup, values);
    for (const proposal of own) {
      const problem = problemWith(proposal, answersTo);
      if (problem) unsound.add(proposal);
      // A suggestion that the graph has overtaken since the last pass is nobody's mistake.
      if (problem && !proposal.isOptional) problems.addAbout(proposal, problem);
    }
  }
  return changes.filter(({ proposal }) => !unsound.has(proposal));
}

function problemWith(
  { decision, lookup, input, standsFor, method }: Proposal,
  answersTo: (value: string[]) => number,
): string | undefined {
  const answers = answersTo(standsFor);
  const advice = method === 'file' && standsFor.some(looksLikeNumber) ? ` ${SPREADSHEET_ADVICE}` : '';
  if (answers === 0)
    return `The graph does not know ${describeValue(lookup, standsFor)}: the lookup ${lookup.name} has no answer for it. Check its spelling, or add it to the graph.${advice}`;
  if (decision !== 'accept') return undefined;
  if (answersTo(input) > 0)
    return `${describeValue(lookup, input)} has an answer of its own, which no decision overrides. Correct the graph instead.`;
  return answers > 1 && lookup.many === 'error' && !lookup.during
    ? `${describeValue(lookup, standsFor)} has ${answers} answers, and the lookup ${lookup.name} allows one. Correct the graph.`
    : undefined;
}

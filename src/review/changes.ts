/** Works out what proposals change among the stored decisions. It reads nothing but its arguments. */
import type { StoredDecision } from '../state/decisions.js';
import { describeValue, type Problems, type Proposal } from './proposal.js';
import { valueKey } from './standing.js';

export interface DecisionChange {
  proposal: Proposal;
  /** What was stored about the pair. */
  earlier: StoredDecision | undefined;
}

const pairKey = (lookup: string, { input, standsFor }: Pick<Proposal, 'input' | 'standsFor'>): string =>
  JSON.stringify([lookup, input, standsFor]);

/** Leaves out proposals that repeat each other or what is stored, and notes those that contradict. */
export function findChanges(proposals: Proposal[], stored: StoredDecision[], problems: Problems): DecisionChange[] {
  const byPair = new Map<string, Proposal>();
  for (const proposal of proposals) {
    const key = pairKey(proposal.lookup.name, proposal);
    const other = byPair.get(key);
    if (!other) byPair.set(key, proposal);
    else if (other.decision !== proposal.decision)
      problems.addAbout(
        proposal,
        `It says "${proposal.decision}" of a pair of which ${other.place} says "${other.decision}". Keep one of the two.`,
      );
  }

  const staying = stored.filter((each) => each.decision === 'accept' && !byPair.has(pairKey(each.lookup, each)));
  const accepted = new Map<string, Proposal | StoredDecision>(
    staying.map((each) => [valueKey(each.lookup, each.input), each]),
  );
  for (const proposal of byPair.values()) {
    if (proposal.decision !== 'accept') continue;
    const key = valueKey(proposal.lookup.name, proposal.input);
    const other = accepted.get(key);
    if (other) problems.addAbout(proposal, describeContradiction(proposal, other));
    else accepted.set(key, proposal);
  }

  const earlierByPair = new Map(stored.map((each) => [pairKey(each.lookup, each), each]));
  return [...byPair]
    .map(([key, proposal]) => ({ proposal, earlier: earlierByPair.get(key) }))
    .filter(({ proposal, earlier }) => proposal.decision !== (earlier?.decision ?? 'forget'));
}

function describeContradiction({ lookup, input, standsFor }: Proposal, other: Proposal | StoredDecision): string {
  const [value, wanted, taken] = [input, standsFor, other.standsFor].map((each) => describeValue(lookup, each));
  const cause =
    'place' in other
      ? `${other.place} accepts it as ${taken}. Keep one of the two.`
      : `it is already accepted as ${taken}. Reject that pair first.`;
  return `${value} cannot stand for ${wanted}, since ${cause}`;
}

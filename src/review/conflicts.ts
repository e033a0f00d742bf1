/** Holds what the maker of a decision saw against what is stored. It reads nothing but its arguments. */
import type { StoredDecision } from '../state/decisions.js';
import { describeValue, Problems, type Proposal } from './proposal.js';
import { byValue, valueKey } from './standing.js';

const spelling = (decisions: Pick<StoredDecision, 'decision' | 'standsFor'>[]): string =>
  decisions
    .map(({ decision, standsFor }) => JSON.stringify([decision, standsFor]))
    .sort()
    .join();

/** Refuses the proposals if the decisions about one of their values are no longer those that it saw. */
export function requireUnchanged(proposals: Proposal[], stored: StoredDecision[]): void {
  const storedAbout = byValue(stored);
  const conflicts = new Problems(undefined, true);
  const named = new Set<string>();
  for (const proposal of proposals) {
    const { lookup, input, seen } = proposal;
    const [now, key] = [storedAbout(lookup.name, input), valueKey(lookup.name, input)];
    if (!seen || spelling(seen) === spelling(now) || named.has(key)) continue;
    named.add(key);
    const states = now.map(
      ({ decision, standsFor, decidedBy }) =>
        `${decision}ed as ${describeValue(lookup, standsFor)}${decidedBy ? ` by ${decidedBy}` : ''}`,
    );
    conflicts.addAbout(
      { ...proposal, place: undefined },
      `${describeValue(lookup, input)} has changed since you saw it. It is now ${states.join(', and ') || 'open'}. Look at it, and decide again.`,
    );
  }
  conflicts.throwIfAny();
}

/** What has been decided about one input value, as a reviewer is shown it. */
import type { LookupDefinition } from '../definition/pipeline.js';
import { byColumn } from '../pass/lookup-values.js';
import type { StoredDecision } from '../state/decisions.js';

/** A decision about a value that is named elsewhere. */
export interface Standing extends Pick<StoredDecision, 'decision' | 'method' | 'score' | 'decidedAt' | 'decidedBy'> {
  as: Record<string, string>;
}

export const valueKey = (lookup: string, input: (string | null)[]): string => JSON.stringify([lookup, input]);

/** Gives the decisions about a value, in the order of `stored`. */
export function byValue(stored: StoredDecision[]): (lookup: string, input: (string | null)[]) => StoredDecision[] {
  const groups = new Map<string, StoredDecision[]>();
  for (const each of stored) {
    const key = valueKey(each.lookup, each.input);
    groups.set(key, [...(groups.get(key) ?? []), each]);
  }
  return (lookup, input) => groups.get(valueKey(lookup, input)) ?? [];
}

export function standingsOf(lookup: LookupDefinition, stored: StoredDecision[]): Standing[] {
  return stored.map(({ decision, standsFor, method, score, decidedAt, decidedBy }) => ({
    decision,
    as: byColumn(lookup.input, standsFor),
    method,
    score,
    decidedAt,
    decidedBy,
  }));
}

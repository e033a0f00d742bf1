import { fileIdentity } from './actions.js';
import type { Commit } from './log.js';

/**
 * The first of these commits that changes rows, but for those whose application id starts with `ownPrefix`, and for changes that a later RESTORE
 * has undone. A commit that only adds rows counts unless `allowsAppends`. Compaction never counts.
 */
export function firstChangeByOthers(commits: Commit[], ownPrefix: string, allowsAppends: boolean): number | undefined {
  let first: number | undefined;
  // The files that are in the table now and were not before `first`, or the other way round.
  const differing = new Set<string>();
  for (const { version, actions } of commits) {
    const changesRows = actions.some(({ add, remove }) => remove?.dataChange || (add?.dataChange && !allowsAppends));
    if (changesRows && !actions.some(({ txn }) => txn?.appId.startsWith(ownPrefix))) first ??= version;
    if (first === undefined) continue;
    for (const file of actions.flatMap(({ add, remove }) => add ?? remove ?? []))
      if (!differing.delete(fileIdentity(file))) differing.add(fileIdentity(file));
    if (differing.size === 0) first = undefined;
  }
  return first;
}

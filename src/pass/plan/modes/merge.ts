import {
  applyFrom,
  firstLoad,
  loadLatest,
  onlyGainedColumns,
  REASONS,
  rebuildAfterDamage,
  refreshIfDue,
  withLaterCommits,
} from '../common-plans.js';
import type { Findings } from '../findings.js';
import type { ModePlans } from '../mode-plans.js';
import type { Work } from '../steps.js';

/** The source with its context, kept up to date by key. */
export const mergePlans: ModePlans = {
  planFirstStep: (found) => firstLoad(found),
  planRebuild: (found) => loadLatest(found, REASONS.full),
  planAfterDrift: (found) => loadLatest(found, REASONS.drift),
  planAfterDamage: rebuildAfterDamage,

  planNextStep(found, position) {
    if (found.isEdited) return loadLatest(found, REASONS.edited);
    if (!onlyGainedColumns(position, found.latest)) return loadLatest(found, REASONS.newColumns);
    const from = found.options.fromVersion ?? position.version + 1;
    if (from > found.latest.version) return refreshIfDue(found);
    return applyFrom(found, from, from <= position.version ? REASONS.replay : REASONS.newCommits);
  },

  planAfterSetback(found, setback) {
    if (setback.cause === 'new columns') return loadLatest(found, REASONS.newColumns);
    return setback.cause === 'irreplaceable' ? finishCutStep(found) : withLaterCommits(setback);
  },
};

/** Where a rebuild would lose something, a table that is ahead of its state takes the same commits again instead. */
function finishCutStep(found: Findings): Work | undefined {
  const { position, drift, latest, options } = found;
  const isOnlyAhead = !(found.damage || found.isEdited || found.takesTableOver || options.full);
  const from = position ? position.version + 1 : found.startingVersion;
  if (from === undefined || !isOnlyAhead || drift?.heldVersion === undefined || drift.heldVersion < from - 1)
    return undefined;
  const step = { reason: `${REASONS.drift} Its step is taken again.`, isNotable: true } as const;
  return from <= latest.version
    ? { action: 'apply', from, to: latest.version, ...step }
    : { action: 'refresh', version: latest.version, ...step };
}

import { loadLatest, REASONS, rebuildAfterDamage, refreshReason, UP_TO_DATE } from '../common-plans.js';
import type { ModePlans } from '../mode-plans.js';

/** The source with its context, replaced whole whenever anything changes. */
export const overwritePlans: ModePlans = {
  planFirstStep: (found) => loadLatest(found, 'The target has no position yet.'),
  planRebuild: (found) => loadLatest(found, REASONS.full),
  planAfterDrift: (found) => loadLatest(found, REASONS.drift),
  planAfterDamage: rebuildAfterDamage,
  planAfterSetback: () => undefined,

  planNextStep(found, position) {
    if (position.version < found.latest.version) return loadLatest(found, REASONS.newCommits);
    if (found.options.fromVersion !== undefined) return loadLatest(found, REASONS.replay);
    const reason = found.isEdited ? REASONS.edited : refreshReason(found);
    return reason ? loadLatest(found, reason) : UP_TO_DATE;
  },
};

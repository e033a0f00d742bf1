import {
  applyFrom,
  DEFAULT_LIMITS,
  firstLoad,
  loadLatest,
  REASONS,
  refreshIfDue,
  restoreRemedy,
  withLaterCommits,
} from '../common-plans.js';
import type { Findings } from '../findings.js';
import type { ModePlans } from '../mode-plans.js';
import type { StepLimits, Work } from '../steps.js';

const ONE_COMMIT: StepLimits = { maxCommits: 1, maxBytes: Infinity };

/** How many commits are tried one by one in the search for a state that can be stored. */
const MAX_COMMITS_TRIED = 50;

/** A load that no job takes: passes go on while a job runs, and history cannot go back to the job's version. */
function loadAt({ latest }: Findings, version: number, reason: string): Work {
  return { action: 'load', version: Math.min(version, latest.version), replaces: true, reason };
}

function applyWaiting(found: Findings, from: number): Work {
  const { commitsPerStep: maxCommits = 1, latest, options } = found;
  if (maxCommits === 1 || from === latest.version || options.dryRun)
    return applyFrom(found, from, REASONS.newCommits, ONE_COMMIT);
  return {
    ...applyFrom(found, from, REASONS.newCommits, { ...(options.limits ?? DEFAULT_LIMITS), maxCommits }),
    keepsEachCommit: true,
  };
}

/** Every version of every key. A rebuild starts at the oldest version that waits, so that none is lost. */
export const historyPlans: ModePlans = {
  rebuildCost: 'That erases no version, but those that are lost or cannot be read stay missing for good.',

  planFirstStep(found) {
    if (!found.hasEarlyDeliveries || found.options.dryRun) return firstLoad(found, ONE_COMMIT);
    return { ...loadLatest(found, 'Files that landed before the first pass are history too.', false), version: 0 };
  },

  // A replay has nothing to add.
  planNextStep(found, { version }) {
    if (found.isEdited) return loadAt(found, version, REASONS.edited);
    if (version < found.latest.version) return applyWaiting(found, version + 1);
    return found.options.full ? loadAt(found, version, REASONS.full) : refreshIfDue(found);
  },

  planRebuild(found, canGoOn) {
    if (!found.position) {
      const held = found.drift?.heldVersion;
      return held === undefined ? loadLatest(found, REASONS.full) : loadAt(found, held, REASONS.full);
    }
    if (!canGoOn) return loadAt(found, found.latest.version, REASONS.full);
    const { drift, damage, position } = found;
    if (!drift && !damage) return this.planNextStep(found, position);
    return loadAt(found, drift?.heldVersion ?? position.version, REASONS.full);
  },

  planAfterDrift: (found, { heldVersion }) => loadAt(found, heldVersion ?? found.position?.version ?? 0, REASONS.drift),

  planAfterDamage: ({ target, remedies }, damage) => ({
    action: 'refuse',
    reason: `${target} ${damage.what}, so it may lack versions that cannot be computed again. ${restoreRemedy(damage)} ${remedies.rebuild}`,
  }),

  planAfterSetback(found, setback) {
    const { step, cause, version } = setback;
    if (cause === 'loss' || cause === 'irreplaceable') return undefined;
    if (cause === 'new columns') return { ...loadAt(found, version, REASONS.newColumns), ...joining(found) };
    const goesOneByOne = found.setbacks.length < MAX_COMMITS_TRIED;
    const longer = withLaterCommits(setback);
    if (longer) {
      const limits = goesOneByOne ? { ...ONE_COMMIT, maxCommits: version - longer.from + 2 } : undefined;
      // A step also ends before a commit that changes columns, and no limit takes it further.
      const isStuck = found.setbacks.at(-2)?.version === version;
      const notice = cause === 'absent rows' && {
        isNotable: true as const,
        reason: `Version ${version} lacks most rows, so history joins it to the next.`,
      };
      return {
        ...(isStuck ? loadAt(found, version + 1, longer.reason) : { ...longer, limits }),
        ...notice,
        ...joining(found),
      };
    }

    // A version that cannot be read is skipped only by a rebuild.
    const isRebuild = found.options.full || found.isEdited || found.drift !== undefined;
    const reason = `Version ${version} cannot be stored or read.`;
    if (step.action === 'apply')
      return found.options.full && cause !== 'absent rows' ? loadAt(found, step.from, reason) : undefined;
    if (version >= found.latest.version || !(cause === 'bad rows' || cause === 'absent rows' || isRebuild))
      return undefined;
    return {
      ...loadAt(found, goesOneByOne ? version + 1 : found.latest.version, reason),
      isNotable: true,
      ...joining(found),
    };
  },
};

/** If the step passes over versions with bad rows: from where, and why. */
function joining({ setbacks, position }: Findings): Pick<Work, 'joinsFrom' | 'isNotable'> & { reason?: string } {
  const bad = setbacks.filter(({ cause }) => cause === 'bad rows');
  const [first, last] = [bad[0], bad.at(-1)];
  if (!first || !last) return {};
  const versions =
    first.version === last.version ? `version ${first.version}` : `versions ${first.version} to ${last.version}`;
  return {
    joinsFrom: Math.max(first.version, (position?.version ?? -1) + 1),
    isNotable: true,
    reason: `The keys with bad rows keep no history for ${versions}, joined to the next. ${first.message}`,
  };
}

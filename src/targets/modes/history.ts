import { MODE_RULES } from '../../definition/targets.js';
import { CURRENT, HISTORY_COLUMNS, HistoryWriter } from './history-writer.js';
import type { Mode } from './mode.js';
import {
  applyFrom,
  firstLoad,
  loadLatest,
  REASONS,
  refreshIfDue,
  withLaterCommits,
  type Findings,
  type StepLimits,
  type Work,
} from './steps.js';

/** Each commit is a step of its own, so that its versions get its time. */
const ONE_COMMIT: StepLimits = { maxCommits: 1, maxBytes: Infinity };

/** How many commits are tried one by one in the search for a state that can be stored. */
const MAX_COMMITS_TRIED = 50;

/** A load that no job takes: passes go on while a job runs, and history cannot go back to the job's version. */
function loadAt({ latest }: Findings, version: number, reason: string): Work {
  return { action: 'load', version: Math.min(version, latest.version), replaces: true, reason };
}

/** Every version of every key. A rebuild starts at the oldest version that waits, so that none is lost. */
export const historyMode: Mode = {
  name: 'history',
  ...MODE_RULES.history,
  reads: 'all changes',
  history: { columns: HISTORY_COLUMNS, currentRows: CURRENT },
  writer: (target, workspace) => new HistoryWriter(target, workspace),

  planFirstStep(found) {
    if (!found.hasEarlyDeliveries || found.options.dryRun) return firstLoad(found, ONE_COMMIT);
    return { ...loadLatest(found, 'Files that landed before the first pass are history too.', false), version: 0 };
  },

  // A replay has nothing to add.
  planNextStep(found, { version }) {
    if (found.isEdited) return loadAt(found, version, REASONS.edited);
    if (version < found.latest.version) return applyFrom(found, version + 1, REASONS.newCommits, ONE_COMMIT);
    return found.options.full ? loadAt(found, version, REASONS.full) : refreshIfDue(found);
  },

  planRebuild(found, canGoOn) {
    if (!found.position) return loadLatest(found, REASONS.full);
    if (!canGoOn) return loadAt(found, found.latest.version, REASONS.full);
    return found.drift ? this.planAfterDrift(found, found.drift) : this.planNextStep(found, found.position);
  },

  planAfterDrift: (found, { heldVersion }) => loadAt(found, heldVersion ?? found.position?.version ?? 0, REASONS.drift),

  planAfterSetback(found, setback) {
    const { step, cause, version } = setback;
    if (cause === 'new columns') return loadAt(found, version, REASONS.newColumns);
    const goesOneByOne = found.setbacks.length < MAX_COMMITS_TRIED;
    const joined = withLaterCommits(setback);
    if (joined)
      return goesOneByOne ? { ...joined, limits: { ...ONE_COMMIT, maxCommits: version - joined.from + 2 } } : joined;

    // A version that cannot be read is skipped only by a rebuild.
    const isRebuild = found.options.full || found.isEdited || found.drift !== undefined;
    const reason = `Version ${version} cannot be stored or read.`;
    if (step.action === 'apply') return found.options.full ? loadAt(found, step.from, reason) : undefined;
    if (version >= found.latest.version || !(cause === 'bad rows' || isRebuild)) return undefined;
    return loadAt(found, goesOneByOne ? version + 1 : found.latest.version, reason);
  },
};

import { MODE_RULES } from '../../definition/targets.js';
import {
  applyFrom,
  firstLoad,
  loadLatest,
  onlyGainedColumns,
  REASONS,
  rebuildAfterDamage,
  refreshIfDue,
  withLaterCommits,
} from './common-plans.js';
import { plainWriter, type Mode } from './mode.js';

/** The source with its context, kept up to date by key. */
export const mergeMode: Mode = {
  name: 'merge',
  ...MODE_RULES.merge,
  reads: 'all changes',
  writer: plainWriter,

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

  planAfterSetback: (found, setback) =>
    setback.cause === 'new columns' ? loadLatest(found, REASONS.newColumns) : withLaterCommits(setback),
};

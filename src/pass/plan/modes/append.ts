import {
  applyFrom,
  firstLoad,
  loadLatest,
  REASONS,
  refreshIfDue,
  restoreRemedy,
  withLaterCommits,
} from '../common-plans.js';
import type { ModePlans } from '../mode-plans.js';
import { command, STOPS_AT_LOSS } from '../remedies.js';

/** Each inserted row once. Updates, deletes and changes in the graph are ignored. */
export const appendPlans: ModePlans = {
  rebuildCost: STOPS_AT_LOSS,

  planFirstStep: (found) => firstLoad(found),
  planAfterSetback: (_found, setback) => (setback.cause === 'bad rows' ? withLaterCommits(setback) : undefined),

  planRebuild: (found) => loadLatest(found, REASONS.full),

  refusal({ target, sourceUrl, isEdited, wasReplaced, damage, options, remedies }, { version }) {
    // One command accepts both these and damage, so the damage must be told.
    if (damage || options.fromVersion !== undefined) return undefined;
    if (wasReplaced)
      return (
        `${sourceUrl} has been replaced, so its rows may repeat those that were appended to ${target}. ` +
        `To append them all the same, run ${command(remedies, `--from-version ${version + 1}`)}. Otherwise: ${remedies.rebuild}`
      );
    if (!isEdited) return undefined;
    return (
      `The pipeline file has changed since rows were appended to ${target}, and --full would replace them. ` +
      `To keep them as they are, run ${command(remedies, `--from-version ${version + 1}`)}. Otherwise: ${remedies.rebuild}`
    );
  },

  planAfterDamage(found, damage, position) {
    const { target, remedies, options, drift, isEdited } = found;
    const next = position.version + 1;
    if (!options.namesTarget || options.fromVersion !== next) {
      const accept = `To go on with the table as it is${isEdited ? ', and with the edited pipeline file' : ''}, run ${command(remedies, `--from-version ${next}`)}.`;
      const reason = `${target} ${damage.what}, so it may lack rows that were appended. ${restoreRemedy(damage)} ${remedies.rebuild} ${accept}`;
      return { action: 'refuse', reason };
    }
    if (drift?.heldVersion !== undefined && drift.heldVersion >= next) return this.planAfterDrift(found, drift);
    return {
      action: 'refresh',
      version: position.version,
      reason: `${target} ${damage.what}, and is taken as it is.`,
      isNotable: true,
    };
  },

  // A replay has nothing to add: each inserted row is already there once.
  planNextStep(found, { version }) {
    if (version < found.latest.version) return applyFrom(found, version + 1, REASONS.newCommits);
    return found.isEdited ? { action: 'refresh', version, reason: REASONS.edited } : refreshIfDue(found);
  },

  // The rows are there, so the step that added them is taken again for its state alone.
  planAfterDrift(found, { heldVersion }) {
    const { position, latest, target } = found;
    if (heldVersion === undefined || heldVersion < (position?.version ?? 0) || heldVersion > latest.version) {
      const reason = `${target} does not hold what earlier passes appended: its position is ${heldVersion ?? 'gone'}. ${found.remedies.rebuild}`;
      return { action: 'refuse', reason };
    }
    const catchUp = { reason: REASONS.drift, stateOnly: true } as const;
    const from = position ? position.version + 1 : found.startingVersion;
    if (from === undefined) return { action: 'load', version: heldVersion, replaces: false, ...catchUp };
    if (from > heldVersion) return { action: 'refresh', version: heldVersion, ...catchUp };
    return { ...applyFrom(found, from, REASONS.drift), to: heldVersion, ...catchUp };
  },
};

import { MODE_RULES } from '../../definition/targets.js';
import { plainWriter, type Mode } from './mode.js';
import { applyFrom, firstLoad, loadLatest, REASONS, rebuildRemedy, refreshIfDue, withLaterCommits } from './steps.js';

/** Each inserted row once. Updates, deletes and changes in the graph are ignored. */
export const appendMode: Mode = {
  name: 'append',
  ...MODE_RULES.append,
  reads: 'inserts',
  writer: plainWriter,

  planFirstStep: (found) => firstLoad(found),
  planRebuild: (found) => loadLatest(found, REASONS.full),
  planAfterSetback: (_found, setback) => withLaterCommits(setback),

  refusal(found, position) {
    if (!found.isEdited || found.options.fromVersion !== undefined) return undefined;
    return `The pipeline file has changed since rows were appended. ${rebuildRemedy(found)}, or keep those rows with --from-version ${position.version + 1}.`;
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
      const reason = `${target} does not hold what earlier passes appended: its position is ${heldVersion ?? 'gone'}. ${rebuildRemedy(found)}.`;
      return { action: 'refuse', reason };
    }
    const catchUp = { reason: REASONS.drift, stateOnly: true } as const;
    const from = position ? position.version + 1 : found.startingVersion;
    if (from === undefined) return { action: 'load', version: heldVersion, replaces: false, ...catchUp };
    if (from > heldVersion) return { action: 'refresh', version: heldVersion, ...catchUp };
    return { ...applyFrom(found, from, REASONS.drift), to: heldVersion, ...catchUp };
  },
};

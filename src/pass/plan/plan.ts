import { MODE_RULES, type ModeName, type ModeRules } from '../../definition/targets.js';
import { whatIsAtStake } from './at-stake.js';
import type { Findings, Setback } from './findings.js';
import type { ModePlans } from './mode-plans.js';
import { appendPlans } from './modes/append.js';
import { historyPlans } from './modes/history.js';
import { mergePlans } from './modes/merge.js';
import { overwritePlans } from './modes/overwrite.js';
import { command, STOPS_AT_LOSS, withRebuildRemedy } from './remedies.js';
import type { Step, Work } from './steps.js';

export const PLANS: Record<ModeName, ModePlans> = {
  merge: mergePlans,
  append: appendPlans,
  overwrite: overwritePlans,
  history: historyPlans,
};

type Mode = ModePlans & ModeRules & { name: ModeName };

/** Chooses a target's next step. It reads nothing but its arguments. */
export function plan(name: ModeName, found: Findings): Step {
  const mode = { name, ...MODE_RULES[name], ...PLANS[name] };
  const step = chooseStep(mode, found);
  if (step.action === 'none' || step.action === 'refuse') return step;
  const atStake = whatIsAtStake(mode, found, step);
  const heldVersions = [...new Set([found.position?.version ?? [], found.drift?.heldVersion ?? []].flat())];
  return { ...step, atStake: atStake && { ...atStake, heldVersions } };
}

function chooseStep(mode: Mode, found: Findings): Step {
  const { position, options, job, drift, damage } = found;
  const setback = found.setbacks.at(-1);
  const load = job?.changes ? undefined : job;
  if (setback) return (!load && mode.planAfterSetback(found, setback)) || giveUp(found, setback);

  if (found.conflict) return { action: 'refuse', reason: found.conflict };
  const forbidden = whyForbidden(mode, found);
  if (forbidden) return { action: 'refuse', reason: forbidden, blame: 'usage' };
  const unproven = whyNotOurs(mode, found);
  if (unproven) return { action: 'refuse', reason: unproven };
  const problem = whyCannotGoOn(mode, found);
  if (options.full) return mode.planRebuild(found, position !== undefined && !problem);
  if (load && (load.replaces || !(position ?? drift))) return stepOfJob(load, found.latest.version);
  if (problem) return { action: 'refuse', reason: problem };
  if (damage && position) return mode.planAfterDamage(found, damage, position);
  if (drift) return mode.planAfterDrift({ ...found, options: { ...options, maxShards: undefined } }, drift);
  if (!position) return mode.planFirstStep(found);
  if (job?.changes) return stepOfJob(job, found.latest.version);

  if ((options.fromVersion ?? 0) <= position.version + 1) return mode.planNextStep(found, position);
  const reason = `Version ${options.fromVersion} is past the watermark ${position.version} of ${found.target}, so changes would be skipped. Use ${position.version + 1} or less.`;
  return { action: 'refuse', reason, blame: 'usage' };
}

/** It ends where the job does. Only a setback takes it on to later commits. */
export function stepOfJob({ version, replaces, changes }: NonNullable<Findings['job']>, latestVersion: number): Work {
  const reason = 'A job has built its shards.';
  if (!changes) return { action: 'load', version, replaces, reason };
  if (changes.from > version) return { action: 'refresh', version, reason };
  const limits = { maxCommits: version - changes.from + 1, maxBytes: Infinity };
  return { action: 'apply', from: changes.from, to: latestVersion, limits, reason };
}

function giveUp(found: Findings, { cause, message, blame }: Setback): Step {
  const rebuildHelps = cause === 'unreadable' && found.position && !found.options.full;
  return { action: 'refuse', reason: rebuildHelps ? withRebuildRemedy(message, found.remedies) : message, blame };
}

/** Why the table must not be written at all, not even by a rebuild. */
function whyForbidden(mode: Mode, { target, holdsHistory }: Findings): string | undefined {
  if (!holdsHistory || mode.keepsHistory) return undefined;
  return `${target} holds history, which mode: ${mode.name} would destroy. Set mode: history, or name another table.`;
}

/** A table that another app or database has written is taken over only by a command that names it. */
function whyNotOurs(
  mode: Mode,
  { target, stranger, options, drift, position, remedies }: Findings,
): string | undefined {
  const canKeepRows = !mode.mirrorsSource;
  const isAsked = options.namesTarget && (options.full || (canKeepRows && options.fromVersion !== undefined));
  if (!stranger || isAsked) return undefined;
  const held = drift ? drift.heldVersion : position?.version;
  const flags = canKeepRows && held !== undefined ? `--from-version ${held + 1}` : '--full';
  return (
    `${target} was last written ${stranger}. If that is still in use, name another table. ` +
    `To take the table over, check that the graph and the decisions here are complete, and run ${command(remedies, flags)}. ` +
    (flags === '--full' ? STOPS_AT_LOSS : 'That keeps the table as it is.')
  );
}

/** Why the target cannot go on from its position. */
function whyCannotGoOn(mode: Mode, found: Findings): string | undefined {
  const { position, latest, sourceUrl, target } = found;
  if (!position) return undefined;
  const remedy = found.remedies.rebuild;
  if (position.tableId !== latest.tableId && !found.wasReplaced)
    return `${sourceUrl} is not the table that earlier passes read: its id is ${latest.tableId}, not ${position.tableId}. ${remedy}`;
  if (position.version > latest.version)
    return `${sourceUrl} ends at version ${latest.version}, before the watermark ${position.version}. ${remedy}`;
  if (!found.tableExists) return `The target ${target} is gone, though its watermark is ${position.version}. ${remedy}`;
  return mode.refusal?.(found, position);
}

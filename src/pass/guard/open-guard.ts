import type { Work } from '../plan/steps.js';
import type { TargetSession } from '../open-target.js';
import type { Change } from '../step/rows/change.js';
import { guardIrreplaceable } from './irreplaceable.js';
import { deletesByAbsence, isTooMuch } from './limits.js';
import { lossError, NO_GUARD, type Guard } from './loss.js';
import { countTakenBack, guardAnswers, watchAnswers } from './lost-answers.js';
import { guardReplacement } from './replacement-guard.js';

/** All that may stop a step. They look at what it would replace, so call this before anything is written. */
export async function openGuards(context: TargetSession, step: Work, change: Change): Promise<Guard[]> {
  const irreplaceable = step.atStake ? [await guardIrreplaceable(context, step.atStake, change)] : [];
  return [...irreplaceable, ...(await guardsOfShare(context, step, change))];
}

async function guardsOfShare(context: TargetSession, step: Work, change: Change): Promise<Guard[]> {
  const { pipeline, options, mode, table, position } = context;
  if (pipeline.guard === false || options.allowLoss || step.stateOnly || !table.existing) return [];
  // Such a step has only commits that are too small for the guard.
  if (step.action === 'apply' && step.keepsEachCommit) return [];
  if (!mode.needsKey && step.action === 'load' && !step.replaces) return [];
  const isInsert = change.kind === 'inserts';
  if (pipeline.guard)
    return [await (isInsert ? guardNewRows(context, change) : guardReplacement(context, change, 'any loss'))];

  // Before the first step, only the table itself tells which rows have context.
  if (!position) {
    const hasContext = change.kind === 'snapshot' && pipeline.lookups.length > 0;
    return hasContext && !(await table.rows.isEmpty()) ? [await guardReplacement(context, change, 'lost context')] : [];
  }
  const mayLackRows = !isInsert && step.action !== 'refresh' && deletesByAbsence(context);
  return [
    mayLackRows ? await guardReplacement(context, change, 'absent rows') : NO_GUARD,
    await guardAnswers(context, change),
  ];
}

/** New rows replace nothing. They lose context if their input had an answer and has none now, and are judged among themselves. */
async function guardNewRows(context: TargetSession, change: Change): Promise<Guard> {
  if (context.pipeline.lookups.length === 0) return NO_GUARD;
  const { transform } = change.stages;
  const answers = await watchAnswers(context, change);
  let [stripped, total] = [0, 0];
  return {
    async see({ sourceRows }) {
      if (!sourceRows) return;
      const rows = transform.keyed.wanted(sourceRows);
      stripped += await transform.lookups.countLosingContext(rows);
      total += await context.workspace.count(rows);
    },
    async judge() {
      if (isTooMuch(context, stripped, total) && isTooMuch(context, stripped - (await countTakenBack(answers)), total))
        throw lossError(
          context,
          `leave ${stripped} of the ${total} new rows of ${context.target.name} without the context that their inputs had`,
        );
    },
  };
}

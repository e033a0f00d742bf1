import type { Work } from '../../targets/modes/steps.js';
import type { StepContext } from '../open-target.js';
import type { Stages } from '../stages.js';
import type { Change } from '../steps/change.js';
import { isTooMuch, lossError, NO_GUARD, type Guard } from './loss.js';
import { guardReplacement } from './replacement-guard.js';

/** Looks at what the step would replace, so call it before anything is written. */
export async function openGuard(context: StepContext, step: Work, change: Change): Promise<Guard> {
  const { pipeline, options, mode, table } = context;
  if (!pipeline.guard || options.allowLoss || step.stateOnly || !table.existing) return NO_GUARD;
  // Such a step has only commits that are too small for the guard.
  if (step.action === 'apply' && step.keepsEachCommit) return NO_GUARD;
  if (change.kind === 'inserts') return pipeline.lookups.length > 0 ? guardNewRows(context, change.stages) : NO_GUARD;
  const keepsEveryRow = !mode.needsKey && step.action === 'load' && !step.replaces;
  return keepsEveryRow ? NO_GUARD : guardReplacement(context, change);
}

/** New rows replace nothing. They lose context if their input had an answer and has none now, and are judged among themselves. */
function guardNewRows(context: StepContext, { transform }: Stages): Guard {
  const loss = { deleted: 0, stripped: 0, total: 0 };
  return {
    async see({ sourceRows }) {
      if (!sourceRows) return;
      const rows = transform.keyed.wanted(sourceRows);
      loss.stripped += await transform.lookups.countLosingContext(rows);
      loss.total += await context.workspace.count(rows);
    },
    async judge() {
      if (isTooMuch(context, loss))
        throw lossError(
          context,
          `leave ${loss.stripped} of the ${loss.total} new rows of ${context.target.name} without the context that their inputs had`,
        );
    },
  };
}

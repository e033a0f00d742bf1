import type { Work } from '../../targets/modes/steps.js';
import type { Relation } from '../../workspace/relation.js';
import type { StepContext } from '../open-target.js';
import type { Stages } from '../stages.js';
import type { Change } from '../steps/change.js';
import { isTooMuch, lossError, NO_GUARD, type Guard } from './loss.js';
import { guardReplacement } from './replacement-guard.js';

/** Looks at what the step would replace, so call it before anything is written. */
export async function openGuard(context: StepContext, step: Work, change: Change): Promise<Guard> {
  const { pipeline, options, mode, table } = context;
  const { touches } = change;
  if (!pipeline.guard || options.allowLoss || step.stateOnly || !table.existing) return NO_GUARD;
  // Such a step has only commits that are too small for the guard.
  if (step.action === 'apply' && step.keepsEachCommit) return NO_GUARD;
  if (touches === 'all') {
    const keepsEveryRow = !mode.needsKey && step.action === 'load' && !step.replaces;
    return keepsEveryRow ? NO_GUARD : guardReplacement(context, change.stages, undefined);
  }
  if ('keys' in touches) return guardReplacement(context, change.stages, touches.keys);
  return { ...NO_GUARD, judge: () => judgeNewRows(context, change.stages, touches.sourceRows) };
}

/** New rows replace nothing. They lose context if their input had an answer and has none now, and are judged among themselves. */
async function judgeNewRows(context: StepContext, { transform }: Stages, sourceRows: Relation): Promise<void> {
  if (context.pipeline.lookups.length === 0) return;
  const rows = transform.keyed.wanted(sourceRows);
  const loss = {
    deleted: 0,
    stripped: await transform.lookups.countLosingContext(rows),
    total: await context.workspace.count(rows),
  };
  if (isTooMuch(context, loss))
    throw lossError(
      context,
      `leave ${loss.stripped} of the ${loss.total} new rows of ${context.target.name} without the context that their inputs had`,
    );
}

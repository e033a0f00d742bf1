import { ContextualizerError } from '../../errors.js';
import type { Work } from '../../targets/modes/steps.js';
import { findUnknownChange, intoChangeRows } from '../../transform/change-rows.js';
import { fieldsFor } from '../../transform/fields.js';
import type { StepContext } from '../open-target.js';
import { bindStages, type Stages } from '../stages.js';
import type { Change } from './change.js';
import { insertsChange } from './inserts-change.js';
import { keyedChange } from './keyed-change.js';
import { isReplay, type SourceInput } from './read.js';
import { snapshotChange } from './snapshot-change.js';

/** Takes a step's source rows through the pipeline. `bound` are stages that planning has bound already. */
export async function transformRows(
  context: StepContext,
  step: Work,
  input: SourceInput,
  bound?: Stages,
): Promise<Change> {
  const { workspace, source, mode, position } = context;
  const { end } = input;
  if ('parts' in input) return snapshotChange(context, input, step.action === 'load' && step.replaces);

  const feed = await input.fetchChanges?.();
  const changes = intoChangeRows(feed, fieldsFor(end.columns));
  const unknown = input.fetchChanges && (await findUnknownChange(workspace, changes));
  if (unknown)
    throw new ContextualizerError(
      `Version ${unknown.version} of ${source.url} has the change type ${unknown.type}, which Delta does not define.`,
      { isUnreadableVersion: true },
    );
  const stages = bound ?? (await bindStages(context, end.columns, false));
  return mode.reads === 'inserts'
    ? insertsChange(context, stages, changes, end)
    : keyedChange(context, stages, changes, end, {
        isReplay: isReplay(step, position),
        batched: step.action === 'apply' && step.keepsEachCommit ? feed : undefined,
      });
}

import { ContextualizerError } from '../../errors.js';
import type { Position } from '../../state/position.js';
import type { Damage } from '../../targets/target.js';
import { findColumn } from '../../workspace/relation.js';
import type { StepContext } from '../open-target.js';
import type { Session } from '../session.js';

/** Completes what the table has shown of itself with what only the pipeline can tell. */
export async function findDamage(
  context: StepContext,
  seen: Damage | undefined,
  isEdited: boolean,
): Promise<Damage | undefined> {
  const { position, table } = context;
  if (!position || !table.existing) return seen;
  if (seen && (!seen.isUnproven || (await mustHaveRows(context, position)))) return seen;
  // A step would add a lost column again, and leave it empty. After an edit, it may be one that is no longer written.
  const lost = isEdited
    ? undefined
    : [position.writtenColumns, position.retireColumn ?? []]
        .flat()
        .find((name) => !findColumn(table.existing ?? [], name));
  return lost === undefined ? undefined : { what: `has lost its column ${lost}` };
}

/** Whether the source had rows at the position, and nothing could have left them all out. */
async function mustHaveRows(
  { pipeline, workspace, source }: Session,
  { version, partial }: Position,
): Promise<boolean> {
  const dropsRows = pipeline.lookups.some(({ none }) => none === 'drop');
  if (partial || pipeline.where || dropsRows || pipeline.onInvalid === 'quarantine') return false;
  try {
    const [firstFile] = await source.table.snapshotParts(version, 1);
    return firstFile !== undefined && (await workspace.count(await firstFile.read())) > 0;
  } catch (error) {
    // The step that follows tells of a source that cannot be read.
    if (error instanceof ContextualizerError && !error.retryable) return false;
    throw error;
  }
}

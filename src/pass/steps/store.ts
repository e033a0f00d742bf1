/** The two halves of a step's transaction. */
import { definitionHash } from '../../definition/definition-hash.js';
import type { Position } from '../../state/position.js';
import type { Work } from '../../targets/modes/steps.js';
import { openGuard } from '../guard/open-guard.js';
import type { StepContext } from '../open-target.js';
import { nextWriteMs, ownerNow } from '../ownership/record-owner.js';
import { addCounts, NO_ROWS, type RowCounts } from '../report.js';
import type { Change, Written } from './change.js';
import { writeJoinedCommits } from './joined-commits.js';
import { keepingSummaries, summariesText } from './summaries.js';

/** Writes a step's rows and summaries, and the state that describes them. */
export async function writeChange(context: StepContext, step: Work, change: Change): Promise<Written> {
  const { state, position } = context;
  const { writer, transform, bound } = change.stages;
  const startsAfresh = change.touches === 'all';
  // The guard compares stored rows with new ones, so both must have one type.
  if (bound.convertedFrom.length > 0) await bound.prepare();
  const guard = await openGuard(context, step, change);
  if (startsAfresh) await state.clear();
  await writer.prepare();
  const written = await keepingSummaries(context, change, async () => {
    const joined = step.joinsFrom === undefined ? NO_ROWS : await writeJoinedCommits(context, step.joinsFrom, change);
    const own = await change.write(step.stateOnly === true, guard);
    await bound.table.finishWrites?.();
    addCounts(own.counts, joined);
    return own;
  });
  await transform.lookups.save(state, transform.hasExactCounts(leavesPartial(step, position)), startsAfresh);
  return { ...written, sourceRows: guard.sourceRows };
}

/** Moves the position. A table outside the database commits here, just before the database does. */
export async function commitChange(
  context: StepContext,
  step: Work,
  change: Change,
  written: Written,
): Promise<RowCounts> {
  const { pipeline, source, target, mode, state, position, table, ownership } = context;
  const { version, tableId, bookmark, columnIdentities } = change.end;
  const { writtenColumns, ownedColumns } = change.stages.bound;
  const next = {
    version,
    tableId,
    bookmark,
    columnIdentities,
    definitionHash: definitionHash(pipeline, mode.name),
    partial: leavesPartial(step, position),
    hasKeysWithHiddenRows: written.hasKeysWithHiddenRows,
    writtenColumns,
    ownedColumns,
    keepsHistory: mode.keepsHistory,
    summaries: summariesText(target),
    publishedJob: change.jobId ?? position?.publishedJob,
    sourceRows: written.sourceRows,
    owner: ownerNow(context),
    ...(await table.commit(
      { stateName: ownership.stateName, sourceTableId: tableId },
      version,
      step.stateOnly === true,
    )),
  };
  await state.savePosition(next, source.url, nextWriteMs(context));
  return written.counts;
}

/** A target that begins in the middle of the feed lacks the source's older rows, until a snapshot is loaded. */
function leavesPartial(step: Work, position: Position | undefined): boolean {
  return step.action !== 'load' && (position?.partial ?? (step.action === 'apply' && step.from > 0));
}

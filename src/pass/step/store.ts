/** The two halves of a step's transaction. */
import { definitionHash } from '../../definition/definition-hash.js';
import type { Position } from '../../state/position.js';
import type { Work } from '../plan/steps.js';
import { NO_KEY_ID } from '../../transform/invalid-rows.js';
import { requireFitColumns } from '../checks/check-table.js';
import { keptColumns } from '../guard/irreplaceable.js';
import type { Guard } from '../guard/loss.js';
import { openGuards } from '../guard/open-guard.js';
import type { OpenTarget, StepContext } from '../open-target.js';
import { nextWriteMs, ownerNow } from '../ownership/record-owner.js';
import { addCounts, NO_ROWS, type RowCounts } from '../report.js';
import type { Change, Shard, ShardWriter, Written } from './rows/change.js';
import { writeJoinedCommits } from './joined-commits.js';
import { keepingSummaries, summariesText } from './summaries.js';

/** Writes a step's rows and summaries, and the state that describes them. */
export async function writeChange(context: StepContext, step: Work, change: Change): Promise<Written> {
  const { state, position } = context;
  const { writer, transform, bound } = change.stages;
  requireFitColumns(context, change.stages);
  const startsAfresh = change.kind === 'snapshot';
  // The guard compares stored rows with new ones, so both must have one type.
  if (bound.convertedFrom.length > 0) await bound.prepare();
  const guards = await openGuards(context, step, change);
  if (startsAfresh) await state.clear();
  await writer.prepare();
  const written = await keepingSummaries(context, change, async () => {
    const joined = step.joinsFrom === undefined ? NO_ROWS : await writeJoinedCommits(context, step.joinsFrom, change);
    const own = await writeShards(context, change, guards, step.stateOnly ? undefined : await writerOf(change));
    await bound.table.finishWrites();
    addCounts(own.counts, joined);
    return own;
  });
  await transform.lookups.save(state, transform.hasExactCounts(leavesPartial(step, position)), startsAfresh);
  const counted = guards.find((guard) => guard.sourceRows !== undefined)?.sourceRows;
  return { ...written, sourceRows: counted ?? leastSourceRows(context, change, written.counts) };
}

/** What the counts of a step prove of the number of the target's source rows. */
function leastSourceRows(
  { position }: OpenTarget,
  { kind, stages, jobId }: Change,
  counts: RowCounts,
): number | undefined {
  if (kind !== 'snapshot') return position?.sourceRows && Math.max(0, position.sourceRows - counts.deleted);
  // A job's tasks have not told whether a row became several.
  return stages.bound.isNew && !jobId && !stages.transform.lookups.repeatsRows ? counts.inserted : undefined;
}

/** Begins to write a change's rows to its table, which is prepared. */
export async function writerOf(change: Change): Promise<ShardWriter> {
  const {
    kind,
    shards,
    stages: { bound },
  } = change;
  if (!shards.only) bound.table.expectManyWrites({ byKeyRanges: kind === 'keys' && !bound.hasLooseKey });
  return change.startWriting();
}

/** Without a writer, the table has the rows already. */
async function writeShards(
  context: StepContext,
  { kind, shards, end }: Change,
  guards: Guard[],
  writer: ShardWriter | undefined,
): Promise<Written> {
  const counts = { ...NO_ROWS };
  let hasKeysWithHiddenRows = kind === 'keys' && context.position?.hasKeysWithHiddenRows === true;
  await shards.forEach(async (shard, isLast) => {
    const { unmatched, touched, invalid, keyless } = shard;
    for (const guard of guards) await guard.see(shard);
    if (isLast) for (const guard of guards) await guard.judge();
    if (writer) addCounts(counts, await writer.add(shard));
    await writeState(context, shard, end.version);
    addCounts(counts, {
      unmatched,
      repaired: touched?.repairedRows,
      quarantined: invalid.rowCount + (keyless?.rowCount ?? 0),
    });
    hasKeysWithHiddenRows ||= shard.keysWithHiddenRows.rowCount > 0;
  });
  if (writer?.finish) addCounts(counts, await writer.finish());
  return { counts, hasKeysWithHiddenRows };
}

async function writeState({ pipeline, state }: StepContext, shard: Shard, version: number): Promise<void> {
  const { keysWithHiddenRows, invalid, keyless } = shard;
  const staleEntries = shard.staleEntries && `FROM ${shard.staleEntries.sql}`;
  if (staleEntries || keysWithHiddenRows.rowCount > 0)
    await state.keysWithHiddenRows.write(`FROM ${keysWithHiddenRows.sql}`, staleEntries);
  if (pipeline.onInvalid !== 'quarantine') return;
  await state.saveQuarantine(invalid, version, staleEntries);
  if (keyless) await state.saveQuarantine(keyless, version, `SELECT '${NO_KEY_ID}' AS key_id`);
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
    definitionHash: definitionHash(pipeline, context.definition),
    partial: leavesPartial(step, position),
    hasKeysWithHiddenRows: written.hasKeysWithHiddenRows,
    writtenColumns,
    ownedColumns,
    keepsHistory: mode.keepsHistory || undefined,
    retireColumn: mode.retireColumn,
    summaries: summariesText(target),
    publishedJob: change.jobId ?? position?.publishedJob,
    sourceRows: written.sourceRows,
    owner: ownerNow(context),
    keptColumns: keptColumns(context, change.stages),
    // A job repairs by the answers that it began with.
    takenBackMs: (change.jobId ? undefined : await context.decisions.takenBackMs()) ?? position?.takenBackMs,
    graphMarks: change.stages.transform.lookups.graphMarks,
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

import { existsSync } from 'node:fs';
import { dirname } from 'node:path';
import { sourceIdentity } from '../../definition/sources/index.js';
import { storeOf } from '../../definition/targets.js';
import type { Owner, Position } from '../../state/position.js';
import { TargetState } from '../../state/target-state.js';
import { Watermarks } from '../../state/watermarks.js';
import { keptColumns } from '../guard/irreplaceable.js';
import type { TargetSession } from '../open-target.js';
import type { Stages } from '../step/stages.js';
import { summariesText } from '../step/summaries.js';
import { appName } from './other-app.js';

export function ownerNow(context: TargetSession): Owner {
  const { pipeline, journalName, definition, position, ownership } = context;
  return {
    mode: definition.mode,
    targetType: storeOf(definition.type),
    file: pipeline.file,
    app: appName(context) ?? position?.owner?.app,
    source: sourceIdentity(pipeline.source),
    stateName: ownership.stateName,
    journalName,
    previousName: ownership.inherited?.pipeline ?? position?.owner?.previousName,
  };
}

/** Who wrote last decides between claims, so a write is dated after every other's, whatever the clocks say. */
export function nextWriteMs({ runtime, ownership }: TargetSession): number {
  return Math.max(runtime.now(), ...ownership.records.others.map(({ updatedMs }) => updatedMs + 1));
}

/** What a step means for the state of other pipelines, and of this one's earlier name. Call it in the step's transaction. */
export async function settleClaims(context: TargetSession, erasesRows: boolean): Promise<void> {
  const { workspace, target, ownership, options, decisions } = context;
  const { database } = target;
  if (ownership.inherited) await ownership.state.relabelQuarantine();
  // Decisions may be in another database, which a dry run does not roll back.
  if (ownership.inherited && !options.dryRun) await decisions.takeOver();
  for (const { watermark } of ownership.rivals)
    if (watermark)
      await new TargetState(workspace, database, watermark.pipeline, watermark.target, watermark.id).remove();
  if (!erasesRows) return;
  // Once this step has added rows, the others can no longer see that the table was empty.
  for (const { watermark } of ownership.sharers) {
    const sql = watermark?.position.sql;
    if (watermark && sql?.hasRows)
      await new Watermarks(workspace, database).write({
        ...watermark,
        position: { ...watermark.position, sql: { ...sql, wasErased: true } },
      });
  }
}

/**
 * Keeps the state of an idle target current: it takes a new name, gains what an earlier release did not record, and
 * follows a table that others have compacted or appended to, and a graph that has changed in rows of no use. Position and rows stay as they are.
 */
export async function recordIdle(context: TargetSession, stages: Stages | undefined): Promise<void> {
  const { source, options, target, state, table, ownership } = context;
  const { watermark } = ownership;
  if (!watermark || options.dryRun) return;
  const { position, updatedMs } = watermark;
  const next = {
    ...position,
    ...(await table.detailsNow()),
    owner: ownerNow(context),
    graphMarks: stages?.transform.lookups.graphMarks,
    keptColumns: stages && keptColumns(context, stages),
    summaries: summariesText(target) ?? position.summaries,
  };
  // An app that has moved is known by its new folder from now on.
  const hasMoved = position.owner !== undefined && !existsSync(dirname(position.owner.file));
  const text = ({ gold, sql, graphMarks, keptColumns: kept, summaries, owner }: Position): string =>
    JSON.stringify([gold, sql, graphMarks, kept, summaries, { ...owner, file: hasMoved && owner?.file }]);
  if (text(next) === text(position) && !ownership.inherited) return;
  await target.database.transaction(async () => {
    await settleClaims(context, false);
    await state.savePosition(next, source.url, updatedMs);
  });
}

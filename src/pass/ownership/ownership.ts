import type { TargetDefinition } from '../../definition/targets.js';
import { TargetState } from '../../state/target-state.js';
import { stateId, type Watermark } from '../../state/watermarks.js';
import { targetFor } from '../../targets/kinds.js';
import type { TableWriter, TargetContext } from '../../targets/target.js';
import { claimInLog, onlyAppends, type Records } from './claims.js';
import { judge, type Verdict } from './judge.js';

/** This pipeline's standing with one target's table. */
export interface Ownership extends Verdict {
  state: TargetState;
  /** Its own, or that of its earlier name. */
  watermark: Watermark | undefined;
  stateName: string;
  records: Records;
}

/**
 * `sourceTableId` tells a source that has moved. `writers` are those in the table's own log, which count only while the
 * state knows nothing of this pipeline.
 */
export async function findOwnership(
  context: TargetContext,
  definition: TargetDefinition,
  { records, writers = [], sourceTableId }: { records: Records; writers?: TableWriter[]; sourceTableId?: string },
): Promise<Ownership> {
  const { pipeline, workspace } = context;
  const { database, name, identity } = targetFor(context, definition);
  const claims = records.others.map((claim) => ({
    ...claim,
    hasSameSource: claim.hasSameSource || claim.watermark?.position.tableId === sourceTableId,
  }));
  const freshName = unusedName(pipeline.name, (each) => records.ids.includes(stateId(each, identity)));
  const recordedNames = claims.flatMap(({ watermark }) => (watermark ? stateNameOf(watermark) : []));
  const unrecorded = writers.filter(({ stateName }) => stateName !== freshName && !recordedNames.includes(stateName));
  for (const writer of unrecorded) claims.push(await claimInLog(context, definition, writer, sourceTableId));

  const updatedMs = records.own?.updatedMs ?? writers.findLast(({ stateName }) => stateName === freshName)?.updatedMs;
  const verdict = judge({ onlyAppends: onlyAppends(definition.mode), updatedMs }, claims);
  const watermark = records.own ?? verdict.inherited?.watermark;
  const stateName = watermark ? stateNameOf(watermark) : (verdict.inherited?.pipeline ?? freshName);
  const state = new TargetState(
    workspace,
    database,
    pipeline.name,
    name,
    watermark?.id ?? stateId(stateName, identity),
  );
  return { ...verdict, state, watermark, stateName, records };
}

function stateNameOf({ pipeline, position }: Watermark): string {
  return position.owner?.stateName ?? pipeline;
}

/** A renamed pipeline keeps its first name in use, so a new pipeline of that name files its state under another. */
export function unusedName(name: string, isUsed: (name: string) => boolean): string {
  let candidate = name;
  for (let number = 2; isUsed(candidate); number++) candidate = `${name} ${number}`;
  return candidate;
}

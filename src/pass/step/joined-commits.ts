import type { LookupDefinition, Pipeline } from '../../definition/pipeline.js';
import type { TableVersion } from '../../delta/reader.js';
import { ContextualizerError } from '../../errors.js';
import { onlyGainedColumns } from '../plan/common-plans.js';
import { intoFields } from '../../transform/fields.js';
import { byKeys, filtered, union, type Relation } from '../../workspace/relation.js';
import type { Counts } from '../../table/table.js';
import type { StepContext } from '../open-target.js';
import { addCounts, NO_ROWS, type RowCounts } from '../report.js';
import { bindStages, type Stages } from './stages.js';
import { changeTimes, type Change } from './rows/change.js';
import { findContenders } from './rows/source-rows.js';

/**
 * Stores history for the commits that a step joins to its last because they have bad rows: each commit at its own time,
 * for the keys that are sound in it. The step itself then settles every key and the state.
 */
export async function writeJoinedCommits(context: StepContext, from: number, { end }: Change): Promise<RowCounts> {
  const counts = { ...NO_ROWS };
  const stages = await bindStages({ ...context, pipeline: withoutRefusals(context.pipeline) }, end.columns, true);
  for (let version = from; version < end.version; version++) {
    try {
      addCounts(counts, await context.workspace.scope(() => writeSoundKeys(context, stages, version, end)));
    } catch (error) {
      if (!(error instanceof ContextualizerError && error.isUnreadableVersion)) throw error;
    }
  }
  return counts;
}

/** What would fail a pass shows in the result instead. */
function withoutRefusals(pipeline: Pipeline): Pipeline {
  const lookups = pipeline.lookups.map((lookup): LookupDefinition => ({
    ...lookup,
    many: lookup.many === 'error' ? 'rows' : lookup.many,
    none: lookup.none === 'error' ? 'drop' : lookup.none,
  }));
  return { ...pipeline, lookups };
}

async function writeSoundKeys(
  context: StepContext,
  { transform, bound, writer }: Stages,
  version: number,
  end: TableVersion,
): Promise<Partial<Counts>> {
  const { pipeline, workspace, source } = context;
  const { keyed } = transform;
  const batch = await source.table.changes({ from: version, to: version, withoutFeed: { key: [] } });
  if (!onlyGainedColumns(batch.end, end)) return {};
  const touched = await workspace.stored(keyed.keysOf(keyed.contenders(intoFields(await batch.read(), keyed.fields))));
  const contenders = await findContenders(context, keyed, version, touched);
  const disputed = await workspace.stored(await keyed.disputedKeys(contenders));
  const winners = await keyed.winners(byKeys(contenders, 'ANTI', disputed));
  const result = await workspace.stored((await transform.compute(winners)).result);

  const bad = [disputed, keyed.keysOf(filtered(result, `coalesce(failure, ${bound.problem()}) IS NOT NULL`))];
  if (pipeline.lookups.some(({ many }) => many === 'error')) bad.push(keyed.repeatedKeys(result));
  if (pipeline.lookups.some(({ none }) => none === 'error'))
    bad.push(byKeys(keyed.keysOf(keyed.wanted(winners.rows)), 'ANTI', keyed.keysOf(result)));
  const sound = await workspace.stored(byKeys(touched, 'ANTI', union(...(bad as [Relation]))));
  const { sourceMs } = await changeTimes(context, version);
  const counts = await writer.merge(bound.storable(byKeys(result, 'SEMI', sound)), bound.storableKeys(sound), sourceMs);
  // The next commit may change the same keys.
  await bound.table.finishWrites();
  return counts;
}

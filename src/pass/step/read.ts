import { randomUUID } from 'node:crypto';
import { shareOfPart } from '../../delta/read/parts.js';
import type { ChangeBatch, Part, SnapshotPart, TableVersion } from '../../delta/reader.js';
import type { Position } from '../../state/position.js';
import { onlyGainedColumns } from '../plan/common-plans.js';
import type { Work } from '../plan/steps.js';
import type { Relation } from '../../workspace/relation.js';
import { LONG_ROW_BYTES } from '../../workspace/row-size.js';
import type { OpenTarget, StepContext } from '../open-target.js';
import type { PassOptions } from '../options.js';
import { jobToPublish } from '../jobs/job.js';
import { COPIES_OF_STALE_ROW, limitsOfChanges, limitsOfLoad, type ShardLimits } from './shards/limits.js';
import { WorkArea } from '../jobs/work-area.js';
import { countStaleRows } from './rows/stale-rows.js';
import { bindStages, type Stages } from './stages.js';

/** Where a step ends, with the changes up to there if it applies any. */
type SourceRange = Pick<ChangeBatch, 'end'> & Partial<Pick<ChangeBatch, 'parts'>>;

interface Input {
  end: TableVersion;
  limits: ShardLimits;
  shardCount: number;
  /** The job that has built the shards, if one has. */
  published?: PassOptions['publish'];
}

export interface SnapshotInput extends Input {
  parts: SnapshotPart[];
  /** The parts are larger than `limits` allow, so their rows must not be held in memory. */
  isStreamed?: boolean;
}

export interface ChangeInput extends Input {
  range: SourceRange;
  /** Bound already, since the size of a repair depends on the graph. */
  stages: Stages;
  /** Empty if the step applies no commit. */
  changeParts: Part[];
  /** Where the rows to repair are searched, if the step has several shards. */
  sourceParts: Part[];
  /** What a job's `stages` were bound with. */
  pinnedAnswers?: Relation;
}

/** What a step takes from the source: where it ends, and how to fetch its rows. */
export type SourceInput = SnapshotInput | ChangeInput;

/** Reads the source's log for a step. No data file is fetched. */
export async function findRange(context: StepContext, step: Work, latest: TableVersion): Promise<SourceRange> {
  const { pipeline, source, mode, position } = context;
  if (step.action !== 'apply')
    return { end: step.version === latest.version ? latest : await source.table.at(step.version) };
  return source.table.changes({
    from: step.from,
    to: step.to,
    known: isReplay(step, position) ? undefined : position,
    step: step.limits ?? { maxCommits: Infinity, maxBytes: Infinity },
    insertsOnly: mode.reads === 'inserts',
    withoutFeed: { key: pipeline.key },
  });
}

/** The job that this pass publishes, if it has built this very step. */
function publishedFor(context: StepContext, end: TableVersion, isLoad: boolean): PassOptions['publish'] {
  const published = jobToPublish(context, end);
  return published?.job.version === end.version && isLoad === !published.job.changes ? published : undefined;
}

export async function snapshotInput(context: StepContext, end: TableVersion): Promise<SnapshotInput> {
  const published = publishedFor(context, end, true);
  const limits = limitsOfLoad(context.workspace, published?.job ?? context.options);
  const parts = await context.source.table.snapshotParts(end.version, limits);
  return { end, limits, published, parts, shardCount: parts.length };
}

/** `bound` are stages that planning has bound already. */
export async function changeInput(context: StepContext, range: SourceRange, bound?: Stages): Promise<ChangeInput> {
  const { workspace, source, options } = context;
  const { end, parts } = range;
  const published = publishedFor(context, end, false);
  const limits = limitsOfChanges(workspace, published?.job ?? options);
  const changeParts = (await parts?.(limits)) ?? [];
  const pinnedAnswers = published && (await pinAnswers(context, end, WorkArea.of(workspace, published.area)));
  const stages = bound ?? (await bindStages({ ...context, pinnedAnswers }, end.columns, false));
  const input = { range, end, limits, published, stages, pinnedAnswers, changeParts, sourceParts: [] };

  const { staleRowCount, needsRepair, stalePeriod } = stages.transform.lookups;
  const changeShards = shardsFor(changeParts, limits);
  // A small repair reads nothing of the source.
  const isSmallRepair = staleRowCount * LONG_ROW_BYTES <= limits.maxDecodedBytes;
  if (!needsRepair || (isSmallRepair && changeShards === 1)) return { ...input, shardCount: changeShards };
  const sourceParts = await source.table.snapshotParts(end.version, limits, undefined, stalePeriod);
  const staleRows = await countStaleRows(context, stages.transform, end.version);
  const staleBytes = COPIES_OF_STALE_ROW * staleRows * (sourceParts[0]?.rowBytes ?? 0);
  const shardCount = changeShards + Math.max(0, Math.ceil(staleBytes / limits.maxDecodedBytes) - 1);
  return { ...input, shardCount, sourceParts: shardCount > 1 ? sourceParts : [] };
}

/** Parts are seldom full, since they are made of whole files. Shards, which go by keys, can be. */
function shardsFor(parts: Part[], limits: ShardLimits): number {
  const shares = parts.map((part) => shareOfPart(part, limits));
  return parts.length > 1 ? Math.max(2, Math.ceil(shares.reduce((sum, share) => sum + Math.min(1, share), 0))) : 1;
}

/** The answers that had changed when a job began. All its tasks repair by these, and a later pass repairs the rest. */
async function pinAnswers(context: StepContext, end: TableVersion, area: WorkArea): Promise<Relation> {
  const { name } = await area.once('pinned', async () => {
    const { transform } = await bindStages(context, end.columns, false);
    const pinned = { name: `pinned-${randomUUID()}` };
    await area.saveRows(pinned.name, await context.workspace.view(transform.lookups.all('changedAnswers')));
    return pinned;
  });
  return area.rows([name]);
}

/** Zero if the rows were too few to measure. */
export function rowBytesOf(input: SourceInput): number {
  const [first] = 'parts' in input ? input.parts : [...input.changeParts, ...input.sourceParts];
  return first?.rowBytes ?? 0;
}

export function isReplay(step: Work, position: Position | undefined): boolean {
  return step.action === 'apply' && position !== undefined && step.from <= position.version;
}

/** Whether changes up to `end` cannot be applied to the stored rows. A replay ends early only at a change of columns. */
export function meetsNewColumns({ mode, position }: OpenTarget, step: Work, end: TableVersion): boolean {
  if (step.action !== 'apply' || mode.reads !== 'all changes' || !position) return false;
  return end.version < position.version || !onlyGainedColumns(position, end);
}

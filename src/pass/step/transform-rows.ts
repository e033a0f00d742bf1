import { ContextualizerError } from '../../errors.js';
import type { Work } from '../plan/steps.js';
import { intoChangeRows, surveyChanges } from '../../transform/change-rows.js';
import type { StaleRows } from '../../transform/net.js';
import type { Relation } from '../../workspace/relation.js';
import type { StepContext } from '../open-target.js';
import { ChangeShards } from './shards/change-shards.js';
import { mayCopyFiles } from './shards/passing-columns.js';
import { snapshotShards } from './shards/snapshot-shards.js';
import { streamedIfPossible } from './shards/streamed-load.js';
import { bindStages } from './stages.js';
import { changeTimes, singleShard, type Change, type Shard, type ShardSequence } from './rows/change.js';
import { insertsShard, insertsWriter } from './rows/inserts-change.js';
import { batchedShard, keyedShard, keyedWriter, type KeyedRequest } from './rows/keyed-change.js';
import { startLoad } from './rows/loader.js';
import { isReplay, type ChangeInput, type SourceInput } from './read.js';
import { findStaleRows } from './rows/stale-rows.js';

/** Takes a step's source rows through the pipeline. Undefined if it has several commits that must go one by one. */
export async function transformRows(context: StepContext, step: Work, input: SourceInput): Promise<Change | undefined> {
  const { end, published } = input;
  const times = await changeTimes(context, end.version);
  const common = { end, jobId: published?.job.id };
  if ('parts' in input) {
    const stages = await bindStages(context, end.columns, true);
    const snapshot = await streamedIfPossible(context, stages, input);
    const shards = await snapshotShards(context, stages, snapshot, await mayCopyFiles(context, stages));
    const load = {
      isOneShard: shards.only !== undefined,
      replaces: step.action === 'load' && step.replaces,
      atMs: end.version === context.position?.version ? times.graphMs : times.sourceMs,
      limits: input.limits,
    };
    return { ...common, kind: 'snapshot', stages, shards, startWriting: () => startLoad(context, stages, load) };
  }

  const { stages } = input;
  const shards = await changeShards(context, step, input);
  if (!shards) return undefined;
  return context.mode.reads === 'inserts'
    ? { ...common, kind: 'inserts', stages, shards, startWriting: async () => insertsWriter(stages, times.sourceMs) }
    : { ...common, kind: 'keys', stages, shards, startWriting: async () => keyedWriter(stages, times) };
}

async function changeShards(context: StepContext, step: Work, input: ChangeInput): Promise<ShardSequence | undefined> {
  const { workspace, source, mode, position } = context;
  const { end, stages, changeParts } = input;
  const { keyed, lookups } = stages.transform;
  const { version } = end;
  const requestFor = async (changes: Relation, staleRows?: StaleRows): Promise<KeyedRequest> => {
    const { unknown, hasNullInKey = false } =
      changeParts.length > 0 ? await surveyChanges(workspace, changes, keyed.key) : {};
    if (unknown)
      throw new ContextualizerError(
        `Version ${unknown.version} of ${source.url} has the change type ${unknown.type}, which Delta does not define.`,
        { isUnreadableVersion: true },
      );
    return { changes, hasNullInKey, staleRows, version, isReplay: isReplay(step, position) };
  };
  const shardOf = async (changes: Relation, staleRows?: StaleRows): Promise<Shard> => {
    const request = await requestFor(changes, staleRows);
    return mode.reads === 'inserts' ? insertsShard(context, stages, changes) : keyedShard(context, stages, request);
  };
  if (input.shardCount > 1) return new ChangeShards(context, input, shardOf).sequence();

  const feed = await changeParts[0]?.read();
  const changes = intoChangeRows(feed, keyed.fields);
  if (feed && step.action === 'apply' && step.keepsEachCommit) {
    const shard = await batchedShard(context, stages, await requestFor(changes), feed);
    return shard && singleShard(shard);
  }
  const staleRows = lookups.needsRepair ? await findStaleRows(context, stages, version) : undefined;
  return singleShard(await shardOf(changes, staleRows));
}

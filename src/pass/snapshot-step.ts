import type { TableVersion } from '../delta/reader.js';
import { LocalStorage } from '../storage/local-storage.js';
import { distinct, emptyRelation, project } from '../workspace/relation.js';
import { sameValues } from '../workspace/sql.js';
import { admit, type Admitted } from '../transform/evaluate.js';
import { rowsWithoutKey, saveQuarantine } from '../transform/invalid-rows.js';
import { addCounts, NO_ROWS } from './report.js';
import { dueJob, requireWithinReach } from './shards/job.js';
import { computeWhole, SHARD_BYTES, Shards, type Shard } from './shards/shards.js';
import { bindStages } from './stages.js';
import { stepTimes, type Step } from './step.js';
import type { TargetContext } from './target-context.js';
import { isWrittenByKey } from '../definition/targets.js';

/**
 * Brings the target to the source at `end`, a shard at a time but in one transaction. By key, rows that are already
 * right are not written. Otherwise the snapshot is added, and with `replaces` it takes the place of all rows.
 */
export async function snapshotStep(context: TargetContext, end: TableVersion, replaces: boolean): Promise<Step> {
  const { workspace, source, definition, options, state, position } = context;
  const isByKey = isWrittenByKey(definition);
  if (definition.mode !== 'overwrite') source.requireChangeFeed(end);
  const stages = await bindStages(context, end.columns, true);
  const { target } = stages;
  const published = options.publish?.job.version === end.version ? dueJob(context, end) : undefined;
  const parts = await source.snapshotParts(end.version, (published?.job ?? options).shardBytes ?? SHARD_BYTES);
  if (!published) requireWithinReach(context, end, parts.length, replaces);
  const times = await stepTimes(context, end);
  const atMs = end.version === position?.version ? times.graphMs : times.sourceMs;

  const prepare = async ({
    keyless,
    ...computed
  }: Shard): Promise<Admitted & { quarantine: Admitted['invalid'][] }> => {
    const withoutKey = keyless ? [await rowsWithoutKey(context, stages, keyless)] : [];
    const admitted = await admit(context, stages, computed);
    return { ...admitted, quarantine: [admitted.invalid, ...withoutKey] };
  };
  const whole =
    parts.length === 1 && parts[0]
      ? await prepare(await computeWhole(context, stages, await parts[0].read()))
      : undefined;
  const shards = new Shards(context, stages, parts, published?.area ?? new LocalStorage(workspace.scratchPath()));
  if (!whole) await shards.prepare();

  return {
    end,
    stages,
    footprint: 'all',
    jobId: published?.job.id,
    async write(stateOnly) {
      const counts = { ...NO_ROWS };
      let hasSpecialKeys = false;
      if (!isByKey && replaces) counts.deleted = await target.table.remove({});
      const noRows = target.storable(emptyRelation(stages.shape.columns));
      const seenKeys =
        isByKey &&
        !whole &&
        !(await target.table.isEmpty()) &&
        (await workspace.store(`FROM ${project(noRows, target.key).sql}`));

      const store = async ({
        rows,
        unmatched,
        specialKeys,
        quarantine,
      }: Awaited<ReturnType<typeof prepare>>): Promise<void> => {
        hasSpecialKeys ||= specialKeys.rowCount > 0;
        if (specialKeys.rowCount > 0) await state.specialKeys.write(`FROM ${specialKeys.sql}`);
        for (const entries of quarantine) await saveQuarantine(context, entries, end.version);
        addCounts(counts, { unmatched, quarantined: quarantine.reduce((sum, entries) => sum + entries.rowCount, 0) });
        if (stateOnly) return;
        if (isByKey && whole) return addCounts(counts, await target.merge(rows, 'all', atMs));
        if (!seenKeys) return addCounts(counts, { inserted: await target.insert(rows, atMs) });
        const keys = distinct(project(rows, target.key));
        await workspace.run(`INSERT INTO ${seenKeys.sql} FROM ${keys.sql}`);
        addCounts(counts, await target.merge(rows, keys, atMs));
      };

      if (whole) await store(whole);
      else await shards.forEach(async (shard) => store(await prepare(shard)));
      if (seenKeys) {
        const stale = await workspace.store(
          `SELECT DISTINCT t.* FROM ${(await target.read(target.key)).sql} t ANTI JOIN ${seenKeys.sql} k ON ${sameValues(target.key, 't', 'k')}`,
        );
        if (stale.rowCount > 0) addCounts(counts, await target.merge(noRows, stale, atMs));
      }
      return { counts, hasSpecialKeys };
    },
  };
}

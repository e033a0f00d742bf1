import type { StepContext } from '../open-target.js';
import { addCounts, NO_ROWS } from '../report.js';
import { bindStages, saveQuarantine } from '../stages.js';
import { changeTimes, type Change } from './change.js';
import { startLoad } from './loader.js';
import { snapshotRows, type SnapshotInput } from './snapshot-rows.js';

/** Brings the target to a snapshot of the source, a shard at a time but in one transaction. */
export async function snapshotChange(
  context: StepContext,
  snapshot: SnapshotInput,
  replaces: boolean,
): Promise<Change> {
  const { state, position } = context;
  const { end } = snapshot;
  const stages = await bindStages(context, end.columns, true);
  const times = await changeTimes(context, end.version);
  const atMs = end.version === position?.version ? times.graphMs : times.sourceMs;
  const shards = await snapshotRows(context, stages, snapshot);
  return {
    end,
    stages,
    touches: 'all',
    jobId: snapshot.published?.job.id,
    async write(stateOnly, guard) {
      const loader = stateOnly
        ? undefined
        : await startLoad(context, stages, { isOneShard: shards.isOneShard, replaces, atMs });
      const counts = { ...NO_ROWS };
      let hasKeysWithHiddenRows = false;
      await shards.forEach(async ({ rows, unmatched, invalid, keyless, keysWithHiddenRows }) => {
        await guard.see(rows);
        if (shards.isOneShard) await guard.judge();
        if (keysWithHiddenRows.rowCount > 0) {
          hasKeysWithHiddenRows = true;
          await state.keysWithHiddenRows.write(`FROM ${keysWithHiddenRows.sql}`);
        }
        for (const entries of keyless ? [invalid, keyless] : [invalid])
          await saveQuarantine(context, entries, end.version);
        addCounts(counts, { unmatched, quarantined: invalid.rowCount + (keyless?.rowCount ?? 0) });
        if (loader) addCounts(counts, await loader.add(rows));
      });
      if (!shards.isOneShard) await guard.judge();
      if (loader) addCounts(counts, await loader.finish());
      return { counts, hasKeysWithHiddenRows };
    },
  };
}

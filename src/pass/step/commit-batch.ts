/**
 * Lets a mode that keeps every commit take many in one step. That works while the change rows alone tell each key's row
 * after each commit. Anything else is left to steps of one commit, which know how to deal with it.
 */
import { BIGINT } from '@duckdb/node-api';
import type { CommitRows } from '../../targets/row-writer.js';
import { ADDS_ROW } from '../../transform/key-events.js';
import { filtered, renamed, type Relation } from '../../workspace/relation.js';
import { nameList } from '../../workspace/sql.js';
import type { Workspace } from '../../workspace/workspace.js';
import { deletesByAbsence, limitsOf } from '../guard/limits.js';
import type { StepContext } from '../open-target.js';
import type { Stages } from './stages.js';

const VERSION = { name: 'commit_version', type: BIGINT };

export interface CommitBatch extends CommitRows {
  unmatched: number;
}

/** Judges what can be told before the changes are netted. */
export async function mayBeBatched(
  context: StepContext,
  { transform: { keyed, lookups }, spellings }: Stages,
  changes: Relation,
): Promise<boolean> {
  const { pipeline, workspace, options } = context;
  const needsSource = lookups.needsRepair || spellings !== undefined || keyed.changesWithTime;
  if (needsSource || (await keyed.lacksAnyKey(changes))) return false;
  if (!(pipeline.guard ?? deletesByAbsence(context)) || options.allowLoss) return true;
  // The guard must judge a commit that removes many rows by itself.
  const removals = filtered(changes, pipeline.guard ? `NOT ${ADDS_ROW}` : `change_type = 'delete'`);
  const large = `(SELECT 1 FROM ${removals.sql} GROUP BY commit_version HAVING count(*) >= ${limitsOf(context).minRows})`;
  return (await workspace.count({ sql: large, columns: [] })) === 0;
}

/** `feed` has the commits' own times, in its last two columns. Undefined if a row cannot be stored. */
export async function batchOf(
  workspace: Workspace,
  { transform, bound }: Stages,
  changes: Relation,
  feed: Relation,
): Promise<CommitBatch | undefined> {
  const { keyed, lookups, shape } = transform;
  const events = keyed.contenders(changes);
  const { rows, unmatched } = await lookups.preview(keyed.wanted(filtered(events, ADDS_ROW)), [VERSION]);
  const result = await workspace.stored(shape.apply(rows, [VERSION]));
  if ((await workspace.count(filtered(result, `coalesce(failure, ${bound.problem()}) IS NOT NULL`))) > 0)
    return undefined;

  const times = renamed({ sql: feed.sql, columns: feed.columns.slice(-2) }, [VERSION.name, 'commit_time']);
  const touched = await workspace.store(
    `SELECT * FROM (SELECT DISTINCT ${nameList(keyed.key)}, commit_version FROM ${events.sql})
     JOIN (SELECT DISTINCT * FROM ${times.sql}) USING (commit_version)`,
  );
  return { rows: bound.storable(result, [VERSION]), touches: bound.storableKeys(touched, times.columns), unmatched };
}

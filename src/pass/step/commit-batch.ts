/**
 * Lets a mode that keeps every commit take many in one step. That works while the change rows alone tell each key's row
 * after each commit. Anything else is left to steps of one commit, which know how to deal with it.
 */
import { BIGINT } from '@duckdb/node-api';
import { DataError } from '../../errors.js';
import type { CommitRows } from '../../targets/modes/mode.js';
import { ADDS_ROW } from '../../transform/key-events.js';
import { filtered, renamed, type Relation } from '../../workspace/relation.js';
import { nameList } from '../../workspace/sql.js';
import { deletesByAbsence, limitsOf } from '../guard/limits.js';
import type { StepContext } from '../open-target.js';
import type { Stages } from './stages.js';

const VERSION = { name: 'commit_version', type: BIGINT };

export interface CommitBatch extends CommitRows {
  unmatched: number;
}

/** The pass answers it with a shorter step, so no user sees it. */
export function needsSingleCommits(why: string): DataError {
  return new DataError(`The commits must be applied one by one: ${why}.`);
}

/** Fails for what can be told before the changes are netted. */
export async function requireBatchable(
  context: StepContext,
  { transform, spellings }: Stages,
  changes: Relation,
): Promise<void> {
  const { pipeline, workspace, options } = context;
  const { keyed, lookups } = transform;
  if (lookups.needsRepair) throw needsSingleCommits('the graph has changed');
  if (spellings || keyed.changesWithTime) throw needsSingleCommits('their keys must be read from the source');
  if (await keyed.lacksAnyKey(changes)) throw needsSingleCommits('a row has no key');
  if (!(pipeline.guard ?? deletesByAbsence(context)) || options.allowLoss) return;
  const removals = filtered(changes, pipeline.guard ? `NOT ${ADDS_ROW}` : `change_type = 'delete'`);
  const large = `(SELECT 1 FROM ${removals.sql} GROUP BY commit_version HAVING count(*) >= ${limitsOf(context).minRows})`;
  if ((await workspace.count({ sql: large, columns: [] })) > 0) throw needsSingleCommits('the guard must judge one');
}

/** `feed` has the commits' own times, in its last two columns. */
export async function batchOf(
  { workspace }: StepContext,
  { transform, bound }: Stages,
  changes: Relation,
  feed: Relation,
): Promise<CommitBatch> {
  const { keyed, lookups, shape } = transform;
  const events = keyed.contenders(changes);
  const { rows, unmatched } = await lookups.preview(keyed.wanted(filtered(events, ADDS_ROW)), [VERSION]);
  const result = await workspace.stored(shape.apply(rows, [VERSION]));
  if ((await workspace.count(filtered(result, `coalesce(failure, ${bound.problem()}) IS NOT NULL`))) > 0)
    throw needsSingleCommits('a row cannot be stored');

  const times = renamed({ sql: feed.sql, columns: feed.columns.slice(-2) }, [VERSION.name, 'commit_time']);
  const touched = await workspace.store(
    `SELECT * FROM (SELECT DISTINCT ${nameList(keyed.key)}, commit_version FROM ${events.sql})
     JOIN (SELECT DISTINCT * FROM ${times.sql}) USING (commit_version)`,
  );
  return { rows: bound.storable(result, [VERSION]), touches: bound.storableKeys(touched, times.columns), unmatched };
}

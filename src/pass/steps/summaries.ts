import type { Target } from '../../targets/target.js';
import { distinct, project, union, type Relation } from '../../workspace/relation.js';
import type { StepContext } from '../open-target.js';
import type { Stages } from '../stages.js';
import type { Change } from './change.js';

/** The definitions of a target's summaries, as its position remembers them. */
export function summariesText({ summaries }: Target): string | undefined {
  return summaries.length > 0 ? JSON.stringify(summaries.map((each) => ({ ...each, eachRowOnce: true }))) : undefined;
}

/** Whether a summary is new, edited, emptied or gone, or has the double counts of an earlier release. */
export async function hasStaleSummary(
  { target, position, table: { rows } }: StepContext,
  stages: () => Promise<Stages>,
): Promise<boolean> {
  for (const { table } of target.summaries) {
    const summary = target.database.table(table);
    if (!(await summary.columnNames()) || ((await summary.isEmpty()) && !(await rows.isEmpty()))) return true;
  }
  if (target.summaries.length === 0 || position?.summaries === summariesText(target)) return false;
  if (position?.summaries !== JSON.stringify(target.summaries)) return true;
  for (const summary of (await stages()).summaries) if ((await summary.countDifferences(rows)) > 0) return true;
  return false;
}

/** Runs `write`, and then computes again each summary's groups that had or have a row among those that it touches. */
export async function keepingSummaries<T>(
  { workspace, target, position }: StepContext,
  change: Change,
  write: () => Promise<T>,
): Promise<T> {
  const { summaries, bound } = change.stages;
  const isAsStored = position?.summaries === summariesText(target) && bound.convertedFrom.length === 0;
  // Several shards touch so many rows that all groups are computed.
  const shard = isAsStored && change.kind !== 'snapshot' ? change.shards.only : undefined;
  const columns = [...new Set(summaries.flatMap((summary) => summary.by))];
  const touchedRows = async (): Promise<Relation | undefined> => {
    if (!shard || summaries.length === 0) return undefined;
    return shard.keys ? bound.table.read({ columns, matching: shard.keys }) : project(shard.rows, columns);
  };
  const before = await touchedRows();
  const outcome = await write();
  const after = await touchedRows();
  for (const summary of summaries) {
    const groups =
      before && after && (await workspace.store(`FROM ${distinct(project(union(before, after), summary.by)).sql}`));
    await summary.followTypes(bound.convertedFrom);
    await summary.refresh(bound.table, groups ?? 'all');
  }
  return outcome;
}

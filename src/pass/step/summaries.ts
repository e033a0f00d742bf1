import { tablePlace } from '../../definition/fields.js';
import type { SummaryDefinition } from '../../definition/targets.js';
import type { Summary } from '../../targets/summary.js';
import { valuesLabel } from '../../transform/fields.js';
import { quoteName } from '../../workspace/sql.js';
import type { Table } from '../../table/table.js';
import { IrreplaceableError } from '../guard/irreplaceable.js';
import { allowLossCommand } from '../guard/loss.js';
import type { Target } from '../../targets/target.js';
import { distinct, project, union, type Relation } from '../../workspace/relation.js';
import type { OpenTarget, StepContext } from '../open-target.js';
import type { Stages } from './stages.js';
import type { Change } from './rows/change.js';

/** The definitions of a target's summaries, as its position remembers them. */
export function summariesText({ summaries }: Target): string | undefined {
  return summaries.length > 0 ? JSON.stringify(summaries.map((each) => ({ ...each, eachRowOnce: true }))) : undefined;
}

/** Whether a summary is new, edited, emptied or gone, or has the double counts of an earlier release. */
export async function hasStaleSummary(
  { target, position, table: { rows } }: OpenTarget,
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
export async function keepingSummaries<T>(context: StepContext, change: Change, write: () => Promise<T>): Promise<T> {
  const { workspace, target, position } = context;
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
    await refuseToEraseGroups(context, summary, bound.table);
    await summary.followTypes(bound.convertedFrom);
    await summary.refresh(bound.table, groups ?? 'all');
  }
  return outcome;
}

/** A table that becomes a summary may hold another writer's rows. */
async function refuseToEraseGroups(context: StepContext, summary: Summary, rows: Table): Promise<void> {
  const { workspace, position, options } = context;
  const kept = JSON.parse(position?.summaries ?? '[]') as SummaryDefinition[];
  const isOurs = kept.some(({ table }) => tablePlace(table).toLowerCase() === tablePlace(summary.name).toLowerCase());
  const groups = isOurs || options.allowLoss ? undefined : await summary.otherGroups(rows);
  const count = groups ? await workspace.count(groups) : 0;
  if (!groups || count === 0) return;
  const label = valuesLabel(groups.columns.map(({ name }) => ({ name: quoteName(name), label: name })));
  const examples = await workspace.rows<{ label: string }>(`SELECT ${label} AS label FROM ${groups.sql} LIMIT 5`);
  throw new IrreplaceableError(
    `The summary ${summary.name} has rows that this pipeline does not give (${count}), such as ${examples.map((each) => each.label).join('; ')}. ` +
      `The step was not stored. To keep them, name another table. To lose them for good, run ${allowLossCommand(context)}.`,
  );
}

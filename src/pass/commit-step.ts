import { distinct, project, union, type Relation } from '../workspace/relation.js';
import { commitGold } from './gold-position.js';
import type { RowCounts } from './report.js';
import { definitionHash, type PlannedStep, type Step } from './step.js';
import type { TargetContext } from './target-context.js';
import { summariesOf } from '../definition/targets.js';

function summariesText({ definition }: TargetContext): string | undefined {
  return summariesOf(definition).length > 0 ? JSON.stringify(summariesOf(definition)) : undefined;
}

/** Whether a summary is new, edited or gone. */
export async function hasStaleSummary(context: TargetContext): Promise<boolean> {
  const { definition, position, state } = context;
  for (const { table } of summariesOf(definition)) if (!(await state.database.table(table).columnNames())) return true;
  return summariesOf(definition).length > 0 && position?.summaries !== summariesText(context);
}

/** Writes a step, and then each summary's groups that had or have a row in its footprint. */
async function writeWithSummaries(
  context: TargetContext,
  { step, stateOnly = false }: PlannedStep,
): ReturnType<Step['write']> {
  const { summaries, target } = step.stages;
  const footprint = context.position?.summaries === summariesText(context) ? step.footprint : 'all';
  const columns = [...new Set(summaries.flatMap((summary) => summary.by))];
  const touched = async (): Promise<Relation | undefined> => {
    if (footprint === 'all' || summaries.length === 0) return undefined;
    return 'rows' in footprint
      ? project(footprint.rows, columns)
      : target.table.read({ columns, matching: footprint.keys });
  };
  const before = await touched();
  const outcome = await step.write(stateOnly);
  const after = await touched();
  for (const summary of summaries) {
    const groups =
      before &&
      after &&
      (await context.workspace.store(`FROM ${distinct(project(union(before, after), summary.by)).sql}`));
    await summary.refresh(target.table, groups ?? 'all');
  }
  return outcome;
}

/** Stores a step's rows, state and position in one transaction. A Delta target commits just before it ends. */
export function commitStep(context: TargetContext, planned: PlannedStep): Promise<RowCounts> {
  const { runtime, pipeline, definition, options, state, position, sourceUrl } = context;
  const { step, partial } = planned;
  const { lookups, target } = step.stages;
  const { version, tableId, bookmark, columnIdentities } = step.end;
  const write = async (): Promise<RowCounts> => {
    if (step.footprint === 'all') await state.clear();
    await target.prepare();
    const { counts, hasSpecialKeys } = await writeWithSummaries(context, planned);
    await lookups.save(context, state, !partial, step.footprint === 'all');
    const saved = {
      version,
      tableId,
      bookmark,
      columnIdentities,
      definitionHash: definitionHash(pipeline, definition),
      partial,
      hasSpecialKeys,
      writtenColumns: target.writtenColumns,
      ownedColumns: target.ownedColumns,
      keepsHistory: definition.mode === 'history' || undefined,
      summaries: summariesText(context),
      publishedJob: step.jobId ?? position?.publishedJob,
      gold: await commitGold(context, planned),
    };
    await state.savePosition(saved, sourceUrl, runtime.now());
    return counts;
  };
  return state.database.transaction(write, { rollBack: options.dryRun });
}

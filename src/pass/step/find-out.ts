import type { ModeName } from '../../definition/targets.js';
import type { TableVersion } from '../../delta/reader.js';
import type { Findings, Setback } from '../plan/findings.js';
import { findDamage } from './find-damage.js';
import type { StepContext } from '../open-target.js';
import { onlyAppends } from '../ownership/claims.js';
import { findConflict, findNamesake, holdsHistory, takesTableOver } from '../ownership/conflict.js';
import { plan } from '../plan/plan.js';
import { jobToPublish } from '../jobs/job.js';
import { bindStages, type Stages } from './stages.js';
import { hasStaleSummary } from './summaries.js';

/** What can be told without asking the graph. */
export async function inspectTarget(context: StepContext, latest: TableVersion): Promise<Findings> {
  const { pipeline, source, options, target, mode, position, table, ownership, remedies, isEdited } = context;
  const { drift, damage, wasWrittenElsewhere } = await table.inspect(
    { stateName: ownership.stateName, sourceTableId: latest.tableId },
    !mode.mirrorsSource,
  );
  const stranger = wasWrittenElsewhere
    ? "with another database, or with one that has been lost or put back since: this database does not know the table's position"
    : await findNamesake(context, latest.tableId);
  const earlierMode = (position?.owner?.mode as ModeName | undefined) ?? mode.name;
  return {
    target: target.name,
    remedies,
    sourceUrl: source.url,
    latest,
    position,
    wasReplaced: position && (await source.table.wasReplaced(position, latest)),
    startingVersion: source.startingVersion,
    hasEarlyDeliveries: source.hasEarlyDeliveries?.(latest.version),
    tableExists: table.existing !== undefined,
    holdsHistory: holdsHistory(context, latest),
    isEdited,
    drift,
    damage: await findDamage(context, damage, isEdited),
    conflict: await findConflict(context),
    stranger,
    takesTableOver: takesTableOver(context) || stranger !== undefined,
    holdsAppendedRows: onlyAppends(earlierMode) || ownership.rivals.some((claim) => claim.onlyAppends),
    forsakesRetired: position?.retireColumn !== undefined && position.retireColumn !== mode.retireColumn,
    keepsAnswers:
      position?.keptColumns !== undefined || (mode.needsKey && pipeline.lookups.some(({ repair }) => !repair)),
    sharers: ownership.sharers.map((claim) => claim.pipeline),
    job: jobToPublish(context, latest)?.job,
    options: {
      full: options.full,
      fromVersion: options.fromVersion,
      dryRun: options.dryRun,
      allowLoss: options.allowLoss,
      namesTarget: options.target !== undefined,
      limits: options.step,
      maxShards: options.scaleOut?.aboveShards,
    },
    setbacks: [],
  };
}

/** Gathers what planning needs. If it had to ask the graph, `stages` hold the answers, for the step to use. */
export async function findOut(
  context: StepContext,
  latest: TableVersion,
  setbacks: Setback[],
): Promise<{ found: Findings; stages?: Stages }> {
  const { mode } = context;
  const found = { ...(await inspectTarget(context, latest)), setbacks, commitsPerStep: context.commitsPerStep };
  // Asking the graph is most of an idle pass, and a step that is due anyway asks it itself.
  if (plan(mode.name, found).action !== 'none') return { found };
  const stages = mode.mirrorsSource ? await bindStages(context, latest.columns, false) : undefined;
  const hasChangedAnswers = stages?.transform.lookups.needsRepair;
  const isStale = await hasStaleSummary(context, async () => stages ?? bindStages(context, latest.columns, false));
  return { found: { ...found, hasChangedAnswers, hasStaleSummary: isStale }, stages };
}

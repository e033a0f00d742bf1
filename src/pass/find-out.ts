import { definitionHash } from '../definition/definition-hash.js';
import type { TableVersion } from '../delta/reader.js';
import type { Findings, Setback } from '../targets/modes/steps.js';
import type { StepContext } from './open-target.js';
import { plan } from './plan.js';
import { jobToPublish } from './shards/job.js';
import { bindStages, type Stages } from './stages.js';
import { hasStaleSummary } from './steps/summaries.js';

/** What can be told from the position and the two tables' headers. */
export function findingsAtHand(context: StepContext, latest: TableVersion): Findings {
  const { pipeline, source, options, target, mode, position, table } = context;
  return {
    pipeline: pipeline.name,
    target: target.name,
    sourceUrl: source.url,
    latest,
    position,
    startingVersion: source.startingVersion,
    hasEarlyDeliveries: source.hasEarlyDeliveries?.(latest.version),
    tableExists: table.existing !== undefined,
    holdsHistory: table.existing && position?.keepsHistory,
    isEdited: position && position.definitionHash !== definitionHash(pipeline, mode.name),
    job: jobToPublish(context, latest)?.job,
    options: {
      full: options.full,
      fromVersion: options.fromVersion,
      dryRun: options.dryRun,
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
  const { mode, table } = context;
  const found = { ...findingsAtHand(context, latest), drift: await table.findDrift(latest.tableId), setbacks };
  // Asking the graph is most of an idle pass, and a step that is due anyway asks it itself.
  if (plan(mode, found).action !== 'none') return { found };
  const stages = mode.mirrorsSource ? await bindStages(context, latest.columns, false) : undefined;
  const hasChangedAnswers = stages?.transform.lookups.needsRepair;
  return { found: { ...found, hasChangedAnswers, hasStaleSummary: await hasStaleSummary(context) }, stages };
}

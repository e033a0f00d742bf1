import { definitionHash } from '../definition/definition-hash.js';
import type { TableVersion } from '../delta/reader.js';
import { ContextualizerError } from '../errors.js';
import { TIME_COLUMNS } from '../targets/modes/history-writer.js';
import { command } from '../targets/modes/remedies.js';
import type { Findings, Setback } from '../targets/modes/steps.js';
import type { Damage } from '../targets/target.js';
import { findColumn, namesOf, type Column } from '../workspace/relation.js';
import type { StepContext } from './open-target.js';
import { describeConflict } from './ownership/judge.js';
import { findSummaryConflict } from './ownership/summary-conflict.js';
import { plan } from './plan.js';
import { jobToPublish } from './shards/job.js';
import { bindStages, type Stages } from './stages.js';
import { hasStaleSummary, summariesText } from './steps/summaries.js';

/** What can be told without asking the graph. */
export async function inspectTarget(context: StepContext, latest: TableVersion): Promise<Findings> {
  const { pipeline, source, options, target, mode, position, table, ownership, remedies } = context;
  const { drift, damage } = await table.inspect(
    { stateName: ownership.stateName, sourceTableId: latest.tableId },
    !mode.mirrorsSource,
  );
  return {
    target: target.name,
    remedies,
    sourceUrl: source.url,
    latest,
    position,
    startingVersion: source.startingVersion,
    hasEarlyDeliveries: source.hasEarlyDeliveries?.(latest.version),
    tableExists: table.existing !== undefined,
    holdsHistory: holdsHistory(context, latest),
    isEdited: position && position.definitionHash !== definitionHash(pipeline, mode.name),
    drift,
    damage: (await confirmed(context, damage)) ?? lostColumn(context),
    conflict: await findConflict(context),
    seizesTable: seizesTable(context),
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
  const found = { ...(await inspectTarget(context, latest)), setbacks };
  // Asking the graph is most of an idle pass, and a step that is due anyway asks it itself.
  if (plan(mode, found).action !== 'none') return { found };
  const stages = mode.mirrorsSource ? await bindStages(context, latest.columns, false) : undefined;
  const hasChangedAnswers = stages?.transform.lookups.needsRepair;
  return { found: { ...found, hasChangedAnswers, hasStaleSummary: await hasStaleSummary(context) }, stages };
}

/** A rebuild that names its target takes it from pipelines that are gone. So does any step, if the table is gone too. */
function seizesTable({ ownership: { rivals }, options, table }: StepContext): boolean {
  const isAsked = options.full === true && options.target !== undefined;
  return rivals.length > 0 && !rivals.some((rival) => rival.isActive) && (isAsked || !table.existing);
}

async function findConflict(context: StepContext): Promise<string | undefined> {
  const { definition, target, position, ownership, remedies } = context;
  const rival = ownership.rivals.find((claim) => claim.isActive) ?? ownership.rivals[0];
  if (rival && !seizesTable(context)) return describeConflict(target.name, rival, command(remedies, '--full'));
  const claimsNewTables = !position || position.summaries !== summariesText(target);
  return claimsNewTables ? findSummaryConflict(context, definition) : undefined;
}

/** The columns tell, unless the pipeline fills them itself, as one that copies a history table does. */
function holdsHistory({ pipeline, position, table: { existing } }: StepContext, latest: TableVersion): boolean {
  if (!existing) return false;
  const copied = [...namesOf(latest.columns), ...pipeline.lookups.flatMap(({ output }) => Object.keys(output))];
  const filled = [
    ...copied,
    ...Object.keys(pipeline.derive),
    ...Object.values(pipeline.rename),
    ...(position?.writtenColumns ?? []),
  ];
  const isHistorys = ({ name }: Column): boolean =>
    findColumn(existing, name) !== undefined && !filled.some((each) => each.toLowerCase() === name);
  return position?.keepsHistory === true || TIME_COLUMNS.every(isHistorys);
}

/** If the state does not say whether an empty table had rows, the source does, provided that nothing leaves rows out. */
async function confirmed(
  { pipeline, workspace, source, position }: StepContext,
  damage: Damage | undefined,
): Promise<Damage | undefined> {
  if (!damage?.isUnproven || !position) return damage;
  const dropsRows = pipeline.lookups.some(({ none }) => none === 'drop');
  if (position.partial || pipeline.where || dropsRows || pipeline.onInvalid === 'quarantine') return undefined;
  const hadRows = await source.table
    .snapshotParts(position.version, 1)
    .then(async ([first]) => first !== undefined && (await workspace.count(await first.read())) > 0)
    .catch((error: unknown) =>
      error instanceof ContextualizerError && !error.retryable ? false : Promise.reject(error),
    );
  return hadRows ? damage : undefined;
}

/** A step would add the column again, and leave it empty in the rows that are there. */
function lostColumn({ pipeline, mode, position, table: { existing } }: StepContext): Damage | undefined {
  // After an edit, the column may be one that the pipeline no longer writes.
  if (!existing || position?.definitionHash !== definitionHash(pipeline, mode.name)) return undefined;
  const lost = position.writtenColumns.find((name) => !findColumn(existing, name));
  return lost === undefined ? undefined : { what: `has lost its column ${lost}` };
}

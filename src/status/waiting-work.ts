/** What the next pass would find to do, beyond the commits and files that the lag counts. */
import type { TargetDefinition } from '../definition/targets.js';
import type { TableVersion } from '../delta/reader.js';
import { messageOf } from '../errors.js';
import { inPlainWords } from '../plain-words.js';
import { findOut } from '../pass/step/find-out.js';
import { openTarget } from '../pass/open-target.js';
import { plan } from '../pass/plan/plan.js';
import type { Session } from '../pass/session.js';
import { countStaleRows } from '../pass/step/rows/stale-rows.js';
import { bindStages } from '../pass/step/stages.js';
import { counted, type Reason } from './reasons.js';

/** `latest` is undefined for a source that no pass has read. Call it last: it leaves drafts in the session's journal. */
export async function findWaitingWork(
  session: Session,
  latest: TableVersion | undefined,
  comparesSql: boolean,
): Promise<Reason[]> {
  const { runtime, pipeline, workspace } = session;
  const asRefusal = (error: unknown): Reason[] => [refusal(inPlainWords(messageOf(error)))];
  const reasons: Reason[] = [];
  if (latest)
    for (const definition of pipeline.targets)
      reasons.push(...(await workspace.scope(() => workOfTarget(session, definition, latest)).catch(asRefusal)));
  if (pipeline.source.type === 'sql' && comparesSql)
    reasons.push(...(await changesInSql(session, latest).catch(asRefusal)));
  return reasons
    .filter(({ message }, at) => reasons.findIndex((other) => other.message === message) === at)
    .map((reason) => ({ ...reason, message: runtime.redact(reason.message) }));
}

function refusal(why: string): Reason {
  return { kind: 'refusal', message: `The next pass would fail: ${why}` };
}

async function workOfTarget(session: Session, definition: TargetDefinition, latest: TableVersion): Promise<Reason[]> {
  const context = await openTarget(session, definition, { dryRun: true });
  const { mode, position, target } = context;
  const { found, stages } = await findOut({ ...context, options: {} }, latest, []);
  const step = plan(mode.name, found);
  if (step.action === 'refuse') return [refusal(step.reason)];
  if (!position || step.action === 'none') return [];
  if (found.isEdited && mode.mirrorsSource)
    return [{ kind: 'edited', message: 'The pipeline file has been edited since the last pass.' }];
  const other: Reason = { kind: 'rebuild', message: `${target.name} waits for a pass: ${step.reason}` };
  if (step.action === 'load') return [other];

  const bound = stages ?? (mode.mirrorsSource ? await bindStages(context, latest.columns, false) : undefined);
  const lookups = bound?.transform.lookups;
  if (!bound || !lookups?.needsRepair) return position.version < latest.version ? [] : [other];
  const rows = await countStaleRows(context, bound.transform, position.version);
  // A link that is dated ahead, say, changes no row.
  if (rows === 0 && lookups.repairsByTime) return [];
  const count = `${lookups.changed.length > 1 ? 'up to ' : ''}${counted(rows, 'row waits', 'rows wait')}`;
  return [{ kind: 'repair', rows, message: `${target.name} is behind the graph: ${count} for repair.` }];
}

/** A SQL source has no commits to count, so it is compared with its journal as in a dry run. */
async function changesInSql({ source }: Session, latest: TableVersion | undefined): Promise<Reason[]> {
  if (!latest) return [{ kind: 'source', message: 'No pass has read its source yet.' }];
  const note = (error: unknown): never => {
    throw error;
  };
  await source.update({ dryRun: true }, { rejected: [], note });
  const { version } = await source.table.latest();
  return version > latest.version ? [{ kind: 'source', message: `Changes wait in ${source.url}.` }] : [];
}

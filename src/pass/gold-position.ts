/** A Delta target's position is its `txn` action. The rest of its state is in the database, which commits second. */
import type { TableVersion } from '../delta/reader.js';
import { messageOf } from '../errors.js';
import type { PositionDetails } from '../state/target-state.js';
import type { PlannedStep } from './step.js';
import type { TargetContext } from './target-context.js';

function appId({ pipeline }: TargetContext, { tableId }: TableVersion): string {
  return `contextualizer/${pipeline.name}/${tableId}`;
}

/**
 * Set if the table is not as the database remembers it, as after a crash between the two commits. `version` is the
 * source version that the table holds, if it holds one. A repair keeps the version, so `lastUpdated` is compared too.
 */
export async function goldDrift(
  context: TargetContext,
  latest: TableVersion,
): Promise<{ version: number | undefined } | undefined> {
  const { gold, position } = context;
  if (!gold?.opened || gold.opened.bookmark === position?.gold?.known?.bookmark) return undefined;
  const txn = await gold.lastTransaction(appId(context, latest));
  const agrees = txn?.version === position?.version && txn?.lastUpdated === position?.gold?.stamp;
  return agrees ? undefined : { version: txn?.version };
}

export async function commitGold(
  context: TargetContext,
  { step: { end }, stateOnly }: PlannedStep,
): Promise<PositionDetails['gold']> {
  const { runtime, pipeline, gold, options } = context;
  if (!gold || options.dryRun) return undefined;
  const earlier = await gold.lastTransaction(appId(context, end));
  // The database is still behind, and the next step must see that.
  if (stateOnly && earlier?.version !== end.version) return undefined;
  const stamp = Math.max(Math.floor(runtime.now()), (earlier?.lastUpdated ?? 0) + 1);
  await gold.commit({ appId: appId(context, end), version: end.version, lastUpdated: stamp });
  await gold.keepUp().catch((error: unknown) => {
    runtime.log.info(
      runtime.redact(`${pipeline.name}: compaction and checkpoint wait for the next commit: ${messageOf(error)}`),
    );
  });
  return { known: await gold.known(), stamp };
}

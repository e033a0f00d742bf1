import type { TableVersion } from '../delta/reader.js';
import type { TargetDefinition } from './definition.js';
import { nextStep } from './next-step.js';
import { NO_ROWS, type PassOptions, type RowCounts } from './reports.js';
import { stateOf, type Session } from './session.js';
import type { TargetContext } from './stages.js';
import { commitStep } from './step.js';

export async function targetContext(session: Session, definition: TargetDefinition): Promise<TargetContext> {
  const state = stateOf(session, definition);
  const position = await state.position();
  return {
    ...session,
    definition,
    state,
    position,
    existing: await session.database.table(definition.table).describe(),
  };
}

/** One target's part in a pass. It outlives retries, so it remembers what has been committed. */
export class TargetPass {
  readonly counts = { ...NO_ROWS };
  hasApplied = false;
  isBehind = false;
  fromVersion: number | null = null;
  toVersion: number | null = null;

  constructor(
    private readonly definition: TargetDefinition,
    private options: PassOptions,
  ) {}

  /** Brings the target up to the source's latest version, a committed step at a time. Call it under the lock. */
  async catchUp(session: Session, latestAfter: (context: TargetContext) => Promise<TableVersion>): Promise<void> {
    const { runtime, pipeline, workspace } = session;
    const { deadlineMs = Infinity, dryRun = false } = this.options;
    let hasMore = true;
    while (hasMore && !this.isBehind) {
      hasMore = await workspace.scope(async () => {
        const context = await targetContext(session, this.definition);
        this.toVersion = context.position?.version ?? null;
        const latest = await latestAfter(context);
        runtime.log.progress(
          `${pipeline.name}: bringing ${this.definition.table} from version ${this.toVersion ?? 'none'} to ${latest.version}`,
        );
        const planned = await nextStep(context, latest, this.options);
        if (!planned) return false;

        const counts = await commitStep(context, planned.step, planned.partial, dryRun);
        for (const name of Object.keys(counts) as (keyof RowCounts)[]) this.counts[name] += counts[name];
        this.hasApplied = true;
        this.fromVersion ??= planned.fromVersion;
        this.toVersion = planned.step.end.version;
        this.options = { ...this.options, full: false, fromVersion: undefined };
        return !dryRun && this.toVersion < latest.version;
      });
      this.isBehind = hasMore && runtime.now() >= deadlineMs;
    }
  }
}

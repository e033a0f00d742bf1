/** What a pass clears away, about once a day. */
import { shownError } from '../../plain-words.js';
import type { UpkeepNote } from '../../state/run-history.js';
import { HOUR_MS } from '../../time-units.js';
import { runHistoryOf, type Session } from '../session.js';
import { vacuumIfOurs } from './gold-files.js';
import { removeDeadWorkAreas } from './work-areas.js';

const INTERVAL_MS = 24 * HOUR_MS;

/** Call it under the lock, when every target is up to date. A failure is logged, and tried again the next day. */
export async function keepUpIfDue(session: Session, earlier: UpkeepNote | undefined): Promise<void> {
  const { runtime, pipeline, workspace, source } = session;
  const doneMs = Math.floor(runtime.now());
  if (earlier && Math.abs(doneMs - earlier.doneMs) < INTERVAL_MS) return;
  const attempt = (what: string, work: () => Promise<unknown>): Promise<unknown> =>
    workspace.scope(work).catch((error: unknown) => {
      runtime.log.info(`${pipeline.name}: ${what} were not cleared: ${shownError(runtime, error)}`);
    });
  const tables = { ...earlier?.tables };
  const save = (): Promise<void> => runHistoryOf(session).saveUpkeep({ doneMs, tables });
  await attempt('old files and records', async () => {
    // Noted first, so that work which outlasts the host's time limit does not end every pass.
    await save();
    await attempt('the work areas of dead jobs', () => removeDeadWorkAreas(runtime, pipeline.name));
    await attempt('old records of the source', async () => source.forgetOldRecords?.());
    for (const target of pipeline.targets)
      if (target.type === 'delta') await attempt('old files of a target', () => vacuumIfOurs(session, target, tables));
    await save();
  });
}

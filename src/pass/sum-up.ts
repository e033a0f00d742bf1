import type { Runtime } from '../runtime/runtime.js';
import type { Rejection, UpdateNotes } from '../sources/source.js';
import { NO_ROWS, type PassReport } from './report.js';
import type { TargetPass } from './target-pass.js';

interface PassSoFar {
  pipeline: string;
  targets: TargetPass[];
  rejected: Rejection[];
  notes: UpdateNotes;
  hasHeldLock: boolean;
  isBehind: boolean;
  durationMs: number;
  dryRun?: boolean;
  show?: number;
}

/** Sums up a pass's targets. The counts are those of the first that had work. */
export function sumUp(runtime: Runtime, pass: PassSoFar): PassReport {
  const { targets } = pass;
  const applied = targets.find((target) => target.hasApplied);
  const versions = targets.map((target) => target.toVersion).filter((version) => version !== null);
  const notices = [...new Set(pass.notes.notices), ...targets.flatMap((target) => target.notices)].map((notice) =>
    runtime.redact(notice),
  );
  const jobs = targets.flatMap((target) => target.job ?? []);
  return {
    pipeline: pass.pipeline,
    status: applied ? 'applied' : pass.hasHeldLock ? 'idle' : 'busy',
    fromVersion: applied?.fromVersion ?? null,
    toVersion: versions.length > 0 && versions.length === targets.length ? Math.min(...versions) : null,
    ...(applied?.counts ?? NO_ROWS),
    durationMs: pass.durationMs,
    ...(pass.dryRun && {
      dryRun: true,
      plan: targets.flatMap((target) => target.plan.map((step) => ({ ...step, reason: runtime.redact(step.reason) }))),
    }),
    ...(pass.show !== undefined && { changes: targets.flatMap((target) => target.shown) }),
    ...((pass.isBehind || targets.some((target) => target.isBehind)) && { behind: true }),
    ...(targets.some((target) => target.rebuildWaits) && { rebuildWaits: true }),
    ...(jobs.length > 0 && { behind: true, jobs }),
    ...(notices.length > 0 && { notices }),
    ...(pass.notes.skippedLines > 0 && { skippedLines: pass.notes.skippedLines }),
    ...(pass.rejected.length > 0 && { rejected: pass.rejected }),
  };
}

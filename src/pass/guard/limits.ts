import { sourceRules } from '../../definition/sources/index.js';
import type { TargetSession } from '../open-target.js';
import type { Session } from '../session.js';

/** For a pipeline file without `guard`. They apply only to what is merely absent. */
const DEFAULT_LIMITS = { maxLoss: 0.5, minRows: 10 };

export function limitsOf({ pipeline }: Session): typeof DEFAULT_LIMITS {
  return pipeline.guard || DEFAULT_LIMITS;
}

/** Whether the source's deletes only say that a row was not there when the source was read. */
export function deletesByAbsence({ pipeline, source, position }: TargetSession): boolean {
  if (position && source.hasStatedDeletesAfter?.(position.version)) return false;
  return sourceRules(pipeline.source).deletesByAbsence?.(pipeline.source) === true;
}

export function isTooMuch(context: TargetSession, lost: number, total: number): boolean {
  const { maxLoss, minRows } = limitsOf(context);
  return lost > 0 && lost >= minRows && lost / total > maxLoss;
}

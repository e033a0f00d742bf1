import { DataError } from '../../errors.js';
import { command } from '../../targets/modes/remedies.js';
import type { StepContext } from '../open-target.js';
import type { Shard } from '../steps/change.js';

/** The guard has stopped a step. */
export class LossError extends DataError {}

export interface Loss {
  deleted: number;
  /** Rows that stay, and lose all their context. */
  stripped: number;
  total: number;
}

/** Watches what a step writes. */
export interface Guard {
  /** Takes a shard before it is written. */
  see(shard: Shard): Promise<void>;
  /** Call it when the last shard has been seen, before that is written. @throws LossError */
  judge(): Promise<void>;
  /** After the step, the target has at least this many source rows, if that is known. */
  sourceRows?: number;
}

export const NO_GUARD: Guard = { see: async () => {}, judge: async () => {} };

export function isTooMuch({ pipeline: { guard } }: StepContext, { deleted, stripped, total }: Loss): boolean {
  const lost = deleted + stripped;
  return guard !== undefined && lost > 0 && lost >= guard.minRows && lost / total > guard.maxLoss;
}

export function lossError({ pipeline, options, mode, remedies }: StepContext, what: string): LossError {
  const flags = [
    options.full || options.publish?.job.replaces ? '--full' : [],
    options.fromVersion === undefined ? [] : `--from-version ${options.fromVersion}`,
    '--allow-loss',
  ];
  const isLasting = mode.keepsHistory || !mode.mirrorsSource;
  return new LossError(
    `A step would ${what}, which is more than guard.maxLoss (${pipeline.guard?.maxLoss}). It was not stored. Check that the source and the graph are complete. ` +
      `If the loss is meant, run ${command(remedies, flags.flat().join(' '))}${isLasting ? ', which stores it for good' : ''}.`,
  );
}

import { DataError } from '../../errors.js';
import { command } from '../plan/remedies.js';
import type { TargetSession } from '../open-target.js';
import type { Shard } from '../step/rows/change.js';

/** The guard has stopped a step. */
export class LossError extends DataError {}

/** The default guard has stopped a step, for rows that a later delivery may bring back. */
export class AbsentRowsError extends LossError {}

/** Watches what a step writes. */
export interface Guard {
  /** Takes a shard before it is written. */
  see(shard: Shard): Promise<void>;
  /** Call it when the last shard has been seen, before that is written. @throws DataError */
  judge(): Promise<void>;
  /** After the step, the target has at least this many source rows, if that is known. */
  sourceRows?: number;
}

export const NO_GUARD: Guard = { see: async () => {}, judge: async () => {} };

/** The command that takes this very step again, and lets it lose rows. */
export function allowLossCommand({ options, remedies }: TargetSession): string {
  const flags = [
    options.full || options.publish?.job.replaces ? '--full' : [],
    options.fromVersion === undefined ? [] : `--from-version ${options.fromVersion}`,
    '--allow-loss',
  ];
  return command(remedies, flags.flat().join(' '));
}

export function lossError(context: TargetSession, what: string, Kind = LossError): LossError {
  const { pipeline, mode } = context;
  const limit = pipeline.guard
    ? `, which is more than guard.maxLoss (${pipeline.guard.maxLoss}). It was not stored.`
    : '. That is more than half, so the guard has stopped it.';
  const isLasting = mode.keepsHistory || !mode.mirrorsSource;
  return new Kind(
    `A step would ${what}${limit} Check that the source and the graph are complete. ` +
      `If the loss is meant, run ${allowLossCommand(context)}${isLasting ? ', which stores it for good' : ''}.`,
  );
}

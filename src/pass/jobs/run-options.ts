import * as z from 'zod';
import { MAX_SHOWN_CHANGES } from '../../targets/shown-changes.js';
import type { PassReport } from '../report.js';

/** What a caller may ask of a pass. The run route takes these in its body, and a queue message carries them on. */
export const runOptionsSchema = z.strictObject({
  fromVersion: z.int().min(0).optional(),
  full: z.boolean().optional(),
  reread: z.boolean().optional(),
  moved: z.boolean().optional(),
  dryRun: z.boolean().optional(),
  show: z.int().min(0).max(MAX_SHOWN_CHANGES).optional(),
  target: z.string().min(1).optional(),
  allowLoss: z.boolean().optional(),
});

export type RunOptions = z.infer<typeof runOptionsSchema>;

/** A request for a pass, which is also the form of our own queue messages. */
export const passRequestSchema = runOptionsSchema.extend({
  pipeline: z.string(),
  /** Fetches from the remote folder of the source's `collect`, as the timer and the route do. */
  collect: z.boolean().optional(),
  /** Another pipeline has just written what this one reads, which a pass that is under way may have missed. */
  hasNewInput: z.boolean().optional(),
});

export type PassRequest = z.infer<typeof passRequestSchema>;

/**
 * What is left to ask after a pass that ran out of time. A replay has moved the watermark back by then, and a
 * finished rebuild is stored. To ask for either again would start the work afresh at every hand-over.
 */
export function remainderOf(options: RunOptions, report: PassReport): RunOptions {
  return { ...options, fromVersion: undefined, reread: undefined, full: report.rebuildWaits };
}

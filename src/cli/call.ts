import { UsageError } from '../errors.js';
import type { Runtime } from '../runtime/runtime.js';
import type { Output } from './output.js';

/** One command, as the user gave it. A command returns its exit status. */
export interface Call {
  runtime: Runtime;
  output: Output;
  operands: string[];
  flags: Record<string, string | boolean | string[] | undefined>;
  /** Runs another command line, with the same output. */
  runAnother(args: string[], runtime: Runtime): Promise<number>;
}

export function numberFlag({ flags }: Call, name: string, most = Infinity): number | undefined {
  const value = flags[name];
  if (value === undefined) return undefined;
  if (!/^\d{1,15}$/.test(String(value))) throw new UsageError(`--${name} takes a whole number from 0, not ${value}.`);
  if (Number(value) > most) throw new UsageError(`--${name} takes a number up to ${most}, not ${value}.`);
  return Number(value);
}

import type { Value } from '../values/value.js';

export interface ScalarFunction {
  /** The fewest and the most arguments. */
  arity: [number, number];
  lower(...values: Value[]): Value;
}

const MOST_ARGUMENTS = 254;

/** A function that takes the parameters of `lower`, of which the last `optional` may be left out. */
export function scalar(lower: ScalarFunction['lower'], optional = 0): ScalarFunction {
  return { arity: [lower.length - optional, lower.length], lower };
}

export function variadic(fewest: number, lower: ScalarFunction['lower']): ScalarFunction {
  return { arity: [fewest, MOST_ARGUMENTS], lower };
}

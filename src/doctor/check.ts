import { isDeepStrictEqual } from 'node:util';
import { ContextualizerError } from '../errors.js';

/** The database lacks a feature, or has it turned off. Nothing is broken. */
export class MissingFeatureError extends ContextualizerError {}

export function expectEqual(what: string, actual: unknown, expected: unknown): void {
  if (isDeepStrictEqual(actual, expected)) return;
  throw new ContextualizerError(
    `${what} gave ${JSON.stringify(actual)}, where ${JSON.stringify(expected)} is right. ` +
      'Do not rely on this part here, and report this line to the makers of Contextualizer.',
  );
}

/** In any order. */
export function expectRows(what: string, actual: unknown[][], expected: unknown[][]): void {
  const sorted = (rows: unknown[][]): unknown[][] =>
    rows.toSorted((a, b) => (JSON.stringify(a) < JSON.stringify(b) ? -1 : 1));
  expectEqual(what, sorted(actual), sorted(expected));
}

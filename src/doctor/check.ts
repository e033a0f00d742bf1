import { isDeepStrictEqual } from 'node:util';
import { ContextualizerError, messageOf } from '../errors.js';

/** The database lacks a feature, or has it turned off. Nothing is broken. */
export class MissingFeatureError extends ContextualizerError {}

/** For `catch`, after a statement that needs a feature. A lost connection says nothing about the feature. */
export function missingFeature(lack: string, remedy: string): (error: unknown) => never {
  return (error) => {
    if (error instanceof ContextualizerError && error.retryable) throw error;
    let cause = error;
    while (cause instanceof Error && cause.cause) cause = cause.cause;
    throw new MissingFeatureError(`${lack} (${messageOf(cause)}). ${remedy}`);
  };
}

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

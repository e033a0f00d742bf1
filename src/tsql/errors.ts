import { ContextualizerError, UsageError } from '../errors.js';

/** T-SQL that is malformed, or outside what the embedded database runs. */
export class TsqlError extends UsageError {
  constructor(
    readonly reason: string,
    line: number,
  ) {
    super(`T-SQL line ${line}: ${reason}`);
  }
}

/** A well-formed statement that fails on this database's tables, types or rows. */
export class StatementError extends ContextualizerError {
  constructor(
    readonly reason: string,
    line?: number,
    cause?: unknown,
  ) {
    super(line ? `T-SQL line ${line}: ${reason}` : `T-SQL: ${reason}`, { cause });
  }
}

/** A failure found by code that does not know the line. Whoever reads or runs the statement adds it. */
export class Rejection extends Error {}

export function reject(reason: string): never {
  throw new Rejection(reason);
}

export function unsupportedMessage(feature: string): string {
  return `the embedded database does not support ${feature}. See docs/embedded-tsql.md, or use Azure SQL.`;
}

export function unsupported(feature: string): never {
  reject(unsupportedMessage(feature));
}

export interface ErrorDetails {
  /** The same call may succeed later: throttling, a deadlock, a lost connection. */
  retryable?: boolean;
  /** A version of a table, or its changes, can no longer be read. The caller knows how to get past it, and adds the remedy. */
  isUnreadableVersion?: boolean;
  cause?: unknown;
}

/** An expected failure. Its message names the cause and the remedy, and holds no secret. */
export class ContextualizerError extends Error {
  readonly retryable: boolean;
  readonly isUnreadableVersion: boolean;

  constructor(message: string, { retryable = false, isUnreadableVersion = false, cause }: ErrorDetails = {}) {
    super(message, { cause });
    this.name = new.target.name;
    this.retryable = retryable;
    this.isUnreadableVersion = isUnreadableVersion;
  }
}

/** A wrong call, setting or pipeline file: exit status 2, HTTP 400. */
export class UsageError extends ContextualizerError {}

/** A pipeline, column or key that the caller named does not exist: HTTP 404. */
export class NotFoundError extends UsageError {}

/** Rows that the pipeline cannot store as they are. A later commit may correct them. */
export class DataError extends ContextualizerError {}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

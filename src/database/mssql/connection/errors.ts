import { ContextualizerError, messageOf } from '../../../errors.js';

/** Microsoft's list of transient faults for Azure SQL, with its limits on workers and sessions, and the deadlock. */
const TRANSIENT_NUMBERS = [
  615, 926, 1205, 4060, 4221, 10928, 10929, 10936, 40143, 40197, 40501, 40540, 40613, 49918, 49919, 49920,
];
const LOST_CONNECTION_CODES = ['ESOCKET', 'ECONNCLOSED', 'ECONNRESET', 'EPIPE', 'EINVALIDSTATE', 'ETIMEOUT'];
/** The server also gives it for a database that does not exist. */
const CANNOT_OPEN_DATABASE = 4060;
/** As for CREATE TABLE and CREATE SCHEMA. */
const PERMISSION_DENIED = 262;

export interface DriverError {
  number?: number;
  code?: string;
}

export function isTransientNumber(number: number): boolean {
  return TRANSIENT_NUMBERS.includes(number);
}

/** With `isCut`, the connection has ended, which makes any failure on it worth another try. */
export function toDatabaseError(cause: unknown, isCut = false): ContextualizerError {
  if (cause instanceof ContextualizerError) return cause;
  const { number = 0, code = '' } = cause as DriverError;
  const isWaking = code === 'ELOGIN' && /not currently available|retry the connection/i.test(messageOf(cause));
  const retryable = isCut || isWaking || isTransientNumber(number) || LOST_CONNECTION_CODES.includes(code);
  const remedy =
    code === 'ELOGIN' && (!retryable || number === CANNOT_OPEN_DATABASE)
      ? ' Check the connection string, and that its user exists in the database.'
      : number === PERMISSION_DENIED
        ? ' Give the user the role db_ddladmin, or have an administrator make the targets and run sql/state-tables.sql.'
        : '';
  return new ContextualizerError(`SQL Server: ${messageOf(cause)}${remedy}`, { cause, retryable });
}

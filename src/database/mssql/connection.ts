import type { TokenCredential } from '@azure/identity';
import sql from 'mssql';
import { ContextualizerError, messageOf, UsageError } from '../../errors.js';
import { parseConnectionString } from './connection-string.js';
import type { IdleConnections } from './idle-connections.js';

export interface ConnectionSource {
  /** With `refresh`, secrets are fetched again. */
  connectionString(refresh: boolean): Promise<string>;
  credential(clientId?: string): Promise<TokenCredential>;
  holdsState: boolean;
  idle?: IdleConnections;
  /** Asked after a login that may succeed later. Without it, the first failure stands. */
  waitToRetry?: () => Promise<boolean>;
  /** The setting, secret or field that it comes from. */
  origin: string;
}

const TRANSIENT_NUMBERS = [615, 926, 1205, 4060, 4221, 10928, 10929, 40197, 40501, 40613, 49918, 49919, 49920];
/** As for CREATE TABLE and CREATE SCHEMA. */
const PERMISSION_DENIED = 262;
const LOST_CONNECTION_CODES = ['ESOCKET', 'ECONNCLOSED', 'ECONNRESET', 'ETIMEOUT'];
const REQUEST_TIMEOUT_MS = 25 * 60_000;

export function toDatabaseError(cause: unknown): ContextualizerError {
  if (cause instanceof ContextualizerError) return cause;
  const { number = 0, code = '' } = cause as { number?: number; code?: string };
  // A login error carries no number, and a serverless database that is waking up gives one.
  const isWaking = code === 'ELOGIN' && /not currently available|retry the connection/i.test(messageOf(cause));
  const retryable = isWaking || TRANSIENT_NUMBERS.includes(number) || LOST_CONNECTION_CODES.includes(code);
  const remedy =
    code === 'ELOGIN' && !isWaking
      ? ' Check the connection string, and that its user exists in the database.'
      : number === PERMISSION_DENIED
        ? ' Give the user the role db_ddladmin, or have an administrator make the targets and run sql/state-tables.sql.'
        : '';
  return new ContextualizerError(`SQL Server: ${messageOf(cause)}${remedy}`, { cause, retryable });
}

/** One physical connection, on which the session's lock and staging tables live. */
export class Connection {
  private pool: sql.ConnectionPool | undefined;
  private connectionString = '';
  /** The server does not reset a connection, so one on which something may have been left behind is not used again. */
  isReusable = true;
  private transaction: sql.Transaction | undefined;

  constructor(private readonly source: ConnectionSource) {}

  async request(): Promise<sql.Request> {
    this.pool ??= await this.logIn();
    return (this.transaction ?? this.pool).request();
  }

  /** Reports the driver's errors as ours. */
  async use<T>(work: (request: sql.Request) => Promise<T>): Promise<T> {
    try {
      return await work(await this.request());
    } catch (error) {
      this.isReusable = false;
      throw toDatabaseError(error);
    }
  }

  /** Runs as a plain batch, so that a #table outlives the call. */
  batch<Row>(text: string): Promise<Row[]> {
    return this.use(async (request) => (await request.batch<Row>(text)).recordset ?? []);
  }

  async inTransaction<T>(work: () => Promise<T>, rollBack: boolean): Promise<T> {
    const transaction = await this.use(() => (this.pool as sql.ConnectionPool).transaction().begin());
    this.transaction = transaction;
    try {
      const result = await work();
      await this.use(() => (rollBack ? transaction.rollback() : transaction.commit()));
      return result;
    } catch (error) {
      this.isReusable = false;
      // The server may have rolled back already, and that must not hide the first error.
      await transaction.rollback().catch(() => undefined);
      throw error;
    } finally {
      this.transaction = undefined;
    }
  }

  async close(): Promise<void> {
    if (this.pool && this.isReusable && this.source.idle) this.source.idle.keep(this.connectionString, this.pool);
    else await this.pool?.close();
    this.pool = undefined;
  }

  private async logIn(): Promise<sql.ConnectionPool> {
    for (let refresh = false; ;) {
      try {
        return await this.connect(refresh);
      } catch (error) {
        const { code } = error as { code?: string };
        // A waking database refuses the login, or lets it time out.
        const mayWake = code === 'ETIMEOUT' || (code === 'ELOGIN' && toDatabaseError(error).retryable);
        if (mayWake && (await this.source.waitToRetry?.())) continue;
        if (code !== 'ELOGIN' || refresh) throw error;
        // The password may have been rotated since it was cached.
        refresh = true;
      }
    }
  }

  private async connect(refresh: boolean): Promise<sql.ConnectionPool> {
    this.connectionString = await this.source.connectionString(refresh);
    const { server, port, database, login, readOnly, encrypt, trustServerCertificate } = parseConnectionString(
      this.connectionString,
      this.source.origin,
    );
    if (readOnly && this.source.holdsState)
      throw new UsageError(
        `${this.source.origin} is read-only, but targets and the watermark must not go through a replica. Use it only for a source or a lookup.`,
      );
    const kept = this.source.idle?.take(this.connectionString);
    if (kept) return kept;
    const identity =
      login.kind === 'identity' &&
      ({ type: 'token-credential', options: { credential: await this.source.credential(login.clientId) } } as const);
    const pool = new sql.ConnectionPool({
      server,
      port,
      database,
      ...(login.kind === 'password' && { user: login.user, password: login.password }),
      ...(identity && { authentication: identity }),
      connectionTimeout: 30_000,
      requestTimeout: REQUEST_TIMEOUT_MS,
      pool: { min: 1, max: 1 },
      // The default spends a round trip before every statement.
      ...{ validateConnection: 'socket' },
      options: {
        encrypt,
        readOnlyIntent: readOnly,
        trustServerCertificate,
        abortTransactionOnError: true,
        packetSize: 16_384,
        appName: 'Contextualizer',
      },
    });
    // Requests report their own errors; without a listener, an idle connection's error would end the process.
    pool.on('error', () => undefined);
    return pool.connect();
  }
}

import type { TokenCredential } from '@azure/identity';
import sql from 'mssql';
import { ContextualizerError, UsageError } from '../../../errors.js';
import { parseConnectionString, type ConnectionSettings } from './connection-string.js';
import { isTransientNumber, toDatabaseError, type DriverError } from './errors.js';
import type { IdleConnections, Login } from './idle-connections.js';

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

const REQUEST_TIMEOUT_MS = 25 * 60_000;

const PACKET_BYTES = { mostInLogin: 4096, mostEncrypted: 16_383 };
/** SQL Server's own limit. A login with such a password is well below one small packet. */
const MAX_PASSWORD_LENGTH = 128;

export function connectionLost(): ContextualizerError {
  return new ContextualizerError('SQL Server: the connection was lost. Try again.', { retryable: true });
}

export async function logIn(source: ConnectionSource): Promise<Login> {
  for (let refresh = false; ;) {
    try {
      return await connect(source, refresh);
    } catch (error) {
      const { code } = error as DriverError;
      // A waking database refuses the login, or lets it time out.
      const mayWake = code === 'ETIMEOUT' || (code === 'ELOGIN' && toDatabaseError(error).retryable);
      if (mayWake && (await source.waitToRetry?.())) continue;
      if (code !== 'ELOGIN' || refresh) throw toDatabaseError(error);
      // The password may have been rotated since it was cached.
      refresh = true;
    }
  }
}

async function connect(source: ConnectionSource, refresh: boolean): Promise<Login> {
  const connectionString = await source.connectionString(refresh);
  const settings = parseConnectionString(connectionString, source.origin);
  if (settings.readOnly && source.holdsState)
    throw new UsageError(
      `${source.origin} is read-only, but targets and the watermark must not go through a replica. Use it only for a source or a lookup.`,
    );
  const kept = source.idle?.take(connectionString);
  if (kept) return kept;

  let hasConnected = false;
  let latest: object | undefined;
  let transient: { number: number; message: string } | undefined;
  const pool = new sql.ConnectionPool({
    ...(await configurationOf(settings, source)),
    beforeConnect(physical) {
      if (hasConnected) {
        physical.close();
        throw connectionLost();
      }
      latest = physical;
      const noteCut = (): void => void (login.isCut ||= hasConnected && physical === latest);
      physical.on('end', noteCut).on('error', noteCut);
      // The driver reports only the last error of a login, and without its number.
      physical.on('errorMessage', ({ number, message }) => {
        if (isTransientNumber(number)) transient = { number, message };
      });
    },
  });
  const login = { connectionString, pool, isCut: false };
  // Requests report their own errors; without a listener, an idle connection's error would end the process.
  pool.on('error', () => undefined);
  try {
    await pool.connect();
    // The driver has only tried the login. This opens the connection that stays.
    pool.pool.release(await pool.pool.acquire().promise);
  } catch (error) {
    await pool.close().catch(() => undefined);
    throw Object.assign(error as Error, transient);
  }
  hasConnected = true;
  return login;
}

/**
 * The driver uses this size for the login too, where Azure SQL resets a connection that sends a large packet. Raising
 * the size afterwards is not safe: TLS keeps its small records, and the server expects one record for each packet.
 */
function packetSizeFor(login: ConnectionSettings['login']): number {
  const isShort = login.kind === 'password' && login.password.length <= MAX_PASSWORD_LENGTH;
  return isShort ? PACKET_BYTES.mostEncrypted : PACKET_BYTES.mostInLogin;
}

async function configurationOf(
  { server, port, database, login, readOnly, encrypt, trustServerCertificate }: ConnectionSettings,
  source: ConnectionSource,
): Promise<sql.config> {
  const identity =
    login.kind === 'identity' &&
    ({ type: 'token-credential', options: { credential: await source.credential(login.clientId) } } as const);
  return {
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
      packetSize: packetSizeFor(login),
      appName: 'Contextualizer',
      // The pass has its own, longer waits.
      maxRetriesOnTransientErrors: 0,
    },
  };
}

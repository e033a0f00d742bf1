import type sql from 'mssql';
import { toDatabaseError } from './errors.js';
import type { Login } from './idle-connections.js';
import { connectionLost, logIn, type ConnectionSource } from './login.js';

const BEGIN = 'BEGIN TRANSACTION';

/** One physical connection, on which the session's locks and staging tables live. Once it is cut, every call fails. */
export class Connection {
  /** The server does not reset a connection, so one on which something may have been left behind is not used again. */
  isReusable = true;
  private login: Login | undefined;
  /** Statements that wait to share a round trip with the next batch. */
  private queued: string[] = [];
  private transaction: { failure?: Error } | undefined;

  constructor(private readonly source: ConnectionSource) {}

  get isInTransaction(): boolean {
    return this.transaction !== undefined;
  }

  /** For a statement that returns nothing, and declares nothing. Its error comes from the call that sends it. */
  queue(statement: string): void {
    this.queued.push(statement);
  }

  /** The text of a batch, after the queued statements, which are then no longer queued. */
  withQueued(text: string): string {
    return [...this.queued.splice(0), text].join(';\n');
  }

  async sendQueued(): Promise<void> {
    if (this.queued.length > 0) await this.batch('');
  }

  /** Reports the driver's errors as ours. */
  async use<T>(work: (request: sql.Request) => Promise<T>): Promise<T> {
    // The server may have rolled back, after which a statement would be stored on its own.
    if (this.transaction?.failure) throw this.transaction.failure;
    try {
      this.login ??= await logIn(this.source);
      if (this.login.isCut) throw connectionLost();
      return await work(this.login.pool.request());
    } catch (error) {
      this.isReusable = false;
      const failure = toDatabaseError(error, this.login?.isCut);
      if (this.transaction) this.transaction.failure = failure;
      throw failure;
    }
  }

  /** Runs as a plain batch, so that a #table outlives the call. Returns its result sets. */
  results(text: string): Promise<unknown[][]> {
    return this.use(async (request) => (await request.batch(this.withQueued(text))).recordsets as unknown[][]);
  }

  /** Returns the last result set, since a trigger may give others before it. */
  async batch<Row>(text: string): Promise<Row[]> {
    return ((await this.results(text)).at(-1) ?? []) as Row[];
  }

  /** BEGIN travels with the first statement, and COMMIT with those that are still queued. */
  async inTransaction<T>(work: () => Promise<T>, rollBack: boolean): Promise<T> {
    this.transaction = {};
    this.queue(BEGIN);
    try {
      const result = await work();
      await this.batch(rollBack ? 'ROLLBACK' : 'COMMIT');
      return result;
    } catch (error) {
      this.isReusable = false;
      this.transaction = {};
      this.queued = [];
      // The server may have rolled back already, and that must not hide the first error.
      if (this.login) await this.batch('IF @@TRANCOUNT > 0 ROLLBACK; SET XACT_ABORT ON').catch(() => this.cut());
      throw error;
    } finally {
      this.transaction = undefined;
    }
  }

  /** Ends the connection, and with it its transaction and locks. Later calls fail. */
  async cut(): Promise<void> {
    if (!this.login) return;
    this.login.isCut = true;
    await this.login.pool.close().catch(() => undefined);
  }

  async close(): Promise<void> {
    const { idle } = this.source;
    if (idle && this.isReusable) await this.sendQueued().catch(() => undefined);
    if (idle && this.isReusable && this.login) idle.keep(this.login);
    else await this.cut();
    this.login = undefined;
    this.queued = [];
  }
}

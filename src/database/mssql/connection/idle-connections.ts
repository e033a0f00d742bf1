import type sql from 'mssql';

/** One physical connection. The driver's pool would replace a broken one without a word, and this one does not. */
export interface Login {
  connectionString: string;
  pool: sql.ConnectionPool;
  isCut: boolean;
}

/** Sound connections that wait for the next invocation. Not for long: an open one keeps a serverless database awake. */
export class IdleConnections {
  private readonly waiting = new Map<Login, NodeJS.Timeout>();

  constructor(private readonly keepMs: number) {}

  take(connectionString: string): Login | undefined {
    const found = [...this.waiting.keys()].find((login) => login.connectionString === connectionString && !login.isCut);
    if (!found) return undefined;
    clearTimeout(this.waiting.get(found));
    this.waiting.delete(found);
    return found;
  }

  keep(login: Login): void {
    const close = (): void => {
      this.waiting.delete(login);
      login.pool.close().catch(() => undefined);
    };
    this.waiting.set(login, setTimeout(close, this.keepMs));
  }
}

import type sql from 'mssql';

/** Sound connections that wait for the next invocation. Not for long: an open one keeps a serverless database awake. */
export class IdleConnections {
  private readonly waiting = new Set<{ connectionString: string; pool: sql.ConnectionPool; timer: NodeJS.Timeout }>();

  constructor(private readonly keepMs: number) {}

  take(connectionString: string): sql.ConnectionPool | undefined {
    const found = [...this.waiting].find((entry) => entry.connectionString === connectionString);
    if (!found) return undefined;
    clearTimeout(found.timer);
    this.waiting.delete(found);
    return found.pool;
  }

  keep(connectionString: string, pool: sql.ConnectionPool): void {
    const close = (): void => {
      this.waiting.delete(entry);
      pool.close().catch(() => undefined);
    };
    const entry = { connectionString, pool, timer: setTimeout(close, this.keepMs) };
    this.waiting.add(entry);
  }
}

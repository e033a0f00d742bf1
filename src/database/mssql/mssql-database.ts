import { BIGINT } from '@duckdb/node-api';
import { ContextualizerError } from '../../errors.js';
import type { Column, Relation } from '../../workspace/relation.js';
import { queryColumn } from '../../workspace/tables/query-column.js';
import type { Workspace } from '../../workspace/workspace.js';
import type { Database, Lock, LookupRequest, TrackedChanges } from '../database.js';
import type { SqlTable } from '../sql-table.js';
import { parseTableName } from '../table-name.js';
import { splitBatches } from '../tsql/batches.js';
import { readTrackedChanges } from './change-tracking.js';
import { Connection, type ConnectionSource } from './connection.js';
import { MssqlTable } from './mssql-table.js';
import { bracket, literal, lookupStatement, readable, selectFromQuery } from './statements.js';
import { Transfer } from './transfer.js';

/** Azure SQL, or any server that speaks T-SQL. */
export class MssqlDatabase implements Database {
  private readonly connection: Connection;
  private readonly transfer: Transfer;
  /** The marker table of each lock held. It lives and dies with the connection, as the lock does. */
  private readonly lockMarkers = new Set<string>();

  constructor(
    source: ConnectionSource,
    private readonly workspace: Workspace,
  ) {
    this.connection = new Connection(source);
    this.transfer = new Transfer(this.connection, workspace);
  }

  table(name: string): SqlTable {
    return new MssqlTable(this.transfer, parseTableName(name));
  }

  async tryLock(name: string): Promise<Lock | undefined> {
    const resource = `@Resource = ${literal(name)}, @LockOwner = 'Session'`;
    // The short wait makes a taken lock answer -1 on every server.
    const [{ code } = { code: -999 }] = await this.connection.batch<{ code: number }>(
      `DECLARE @code int; EXEC @code = sp_getapplock ${resource}, @LockMode = 'Exclusive', @LockTimeout = 50; SELECT @code AS code`,
    );
    if (code === -1) return undefined;
    if (code < 0)
      throw new ContextualizerError(`sp_getapplock answered ${code} for ${name}. Try again.`, { retryable: true });
    const marker = `#lock_${this.lockMarkers.size}`;
    await this.connection.batch(`CREATE TABLE ${marker} (held bit)`);
    this.lockMarkers.add(marker);
    return {
      release: async () => {
        this.lockMarkers.delete(marker);
        // If this fails, the connection is gone, and the lock with it.
        await this.connection
          .batch(`EXEC sp_releaseapplock ${resource}; DROP TABLE ${marker}`)
          .catch(() => this.close());
      },
    };
  }

  transaction<T>(work: () => Promise<T>, { rollBack = false } = {}): Promise<T> {
    return this.connection.inTransaction(async () => {
      // The driver replaces a broken connection without a word, and the new one holds no lock.
      for (const marker of this.lockMarkers) {
        await this.connection.batch(`SELECT held FROM ${marker}`).catch((cause: unknown) => {
          throw new ContextualizerError("The connection was lost, and the pipeline's lock with it. Try again.", {
            cause,
            retryable: true,
          });
        });
      }
      return work();
    }, rollBack);
  }

  async runScript(script: string): Promise<Relation[]> {
    this.connection.isReusable = false;
    const results = [];
    for (const batch of splitBatches(script)) results.push(...(await this.transfer.fetch(batch)));
    return results;
  }

  async describeQuery(query: string): Promise<Column[]> {
    return (await this.transfer.fetch(selectFromQuery(query, 'TOP 0 *')))[0]?.columns ?? [];
  }

  async readQuery(query: string, names: string[]): Promise<Relation> {
    const all = await this.describeQuery(query);
    return this.distinct(
      await this.readColumns(
        query,
        names.map((name) => queryColumn(all, name)),
      ),
    );
  }

  async readAll(query: string): Promise<Relation> {
    return this.readColumns(query, await this.describeQuery(query));
  }

  async trackedChanges(table: string, since: string | undefined): Promise<TrackedChanges> {
    return readTrackedChanges(
      this.transfer,
      parseTableName(table),
      await this.describeQuery(`SELECT * FROM ${table}`),
      since,
    );
  }

  async lookup(request: LookupRequest): Promise<Relation> {
    const all = await this.describeQuery(request.query);
    const [on = [], outputs = []] = [request.on, request.outputs].map((names) =>
      names.map((name) => queryColumn(all, name)),
    );
    const columns = [
      { name: '_id', type: BIGINT },
      ...outputs.map(({ type }, index) => ({ name: `_out${index}`, type })),
    ];
    return this.distinct(
      await this.transfer.staged(request.inputs, (staged) =>
        this.transfer.fetchOne(lookupStatement(request, on, outputs, staged), columns),
      ),
    );
  }

  close(): Promise<void> {
    this.connection.isReusable &&= this.lockMarkers.size === 0;
    return this.connection.close();
  }

  private readColumns(query: string, columns: Column[]): Promise<Relation> {
    const list = columns.map((column) => readable(`q.${bracket(column.name)}`, column)).join(', ');
    return this.transfer.fetchOne(selectFromQuery(query, list), columns);
  }

  /** In the workspace, where no collation makes two different answers one. */
  private distinct(rows: Relation): Promise<Relation> {
    return this.workspace.store(`SELECT DISTINCT * FROM ${rows.sql}`);
  }
}

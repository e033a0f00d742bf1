import type { Workspace } from '../../workspace/workspace.js';
import { Catalog } from './catalog.js';
import { CheckedWrites } from './checked-writes.js';
import { Connection } from './connection/connection.js';
import type { ConnectionSource } from './connection/login.js';
import { QueryShapes } from './query-shapes.js';
import { Transfer } from './transfer.js';

/** What a database and its tables share on one connection. */
export class ServerSession {
  readonly connection: Connection;
  readonly transfer: Transfer;
  readonly catalog: Catalog;
  readonly shapes: QueryShapes;
  readonly writes: CheckedWrites;

  constructor(source: ConnectionSource, workspace: Workspace) {
    this.connection = new Connection(source);
    this.transfer = new Transfer(this.connection, workspace);
    this.catalog = new Catalog(this.connection);
    this.shapes = new QueryShapes(this.transfer);
    this.writes = new CheckedWrites(this.transfer);
  }

  /** Call it when a table's definition may have changed, and with it the columns of the queries that read it. */
  forget(): void {
    this.catalog.forget();
    this.shapes.forget();
  }

  /** Within a transaction, it only runs `work`. */
  async transaction<T>(work: () => Promise<T>, rollBack = false): Promise<T> {
    if (this.connection.isInTransaction) return work();
    let isStored = false;
    try {
      const result = await this.connection.inTransaction(async () => {
        const outcome = await work();
        await this.writes.finish();
        return outcome;
      }, rollBack);
      isStored = !rollBack;
      return result;
    } finally {
      this.writes.reset();
      if (!isStored) this.forget();
    }
  }
}

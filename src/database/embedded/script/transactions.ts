import type { Workspace } from '../../../workspace/workspace.js';
import { reject, unsupported } from '../../../tsql/errors.js';
import { sameTable, tableKey, tableSql, type TableName } from '../../../tsql/names.js';
import type { Module, Table } from '../../../tsql/schema.js';
import type { Catalog } from '../catalog.js';

/** Some or all of what the database holds. */
export interface Contents {
  objects: (Table | Module)[];
  schemas: string[];
}

/**
 * A script's own BEGIN TRANSACTION, COMMIT and ROLLBACK. The whole script is one transaction of DuckDB, which has no
 * savepoints, so a table is copied before its first change.
 */
export class Transactions {
  depth = 0;
  /** The line of the outermost BEGIN. */
  line = 0;
  private before: Contents = { objects: [], schemas: [] };
  private readonly copies = new Map<string, { table: TableName; copy: string }>();

  constructor(
    private readonly workspace: Workspace,
    private readonly catalog: Catalog,
  ) {}

  async begin(line: number): Promise<void> {
    if (this.depth++ > 0) return;
    this.line = line;
    this.before = await this.contents();
  }

  async beforeWrite(table: TableName): Promise<void> {
    // ROLLBACK leaves table variables as they are.
    if (this.depth === 0 || this.copies.has(tableKey(table)) || table.name.startsWith('@')) return;
    if (!this.before.objects.some((object) => sameTable(object, table))) return;
    const copy = this.workspace.tableName();
    await this.workspace.run(`CREATE TEMP TABLE ${copy} AS FROM ${tableSql(table)}`);
    this.copies.set(tableKey(table), { table, copy });
  }

  async commit(): Promise<void> {
    this.requireOpen('COMMIT');
    if (--this.depth === 0) await this.dropCopies();
  }

  /** Returns what the transaction has created, for the caller to drop. */
  async rollBack(): Promise<Contents> {
    this.requireOpen('ROLLBACK');
    const now = await this.contents();
    const missingIn = ({ objects }: Contents) => {
      const known = new Set(objects.map((object) => JSON.stringify(object)));
      return (object: Table | Module) => !known.has(JSON.stringify(object)) && !object.name.startsWith('@');
    };
    if (this.before.objects.some(missingIn(now)) || this.before.schemas.some((name) => !now.schemas.includes(name)))
      unsupported('a ROLLBACK of ALTER or DROP');
    for (const { table, copy } of this.copies.values())
      await this.workspace.run(`DELETE FROM ${tableSql(table)}; INSERT INTO ${tableSql(table)} FROM ${copy}`);
    this.depth = 0;
    await this.dropCopies();
    return {
      objects: now.objects.filter(missingIn(this.before)),
      schemas: now.schemas.filter((name) => !this.before.schemas.includes(name)),
    };
  }

  private contents(): Promise<Contents> {
    const { catalog } = this;
    return catalog.read(() => ({
      objects: [...catalog.tables(), ...catalog.modules()],
      schemas: catalog.schemaNames(),
    }));
  }

  private requireOpen(statement: string): void {
    if (this.depth === 0) reject(`${statement} has no BEGIN TRANSACTION before it. Add one, or remove it.`);
  }

  private async dropCopies(): Promise<void> {
    for (const { copy } of this.copies.values()) await this.workspace.run(`DROP TABLE ${copy}`);
    this.copies.clear();
  }
}

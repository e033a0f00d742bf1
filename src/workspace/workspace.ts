import type { DuckDBConnection, Json } from '@duckdb/node-api';
import { mkdirSync } from 'node:fs';
import { rm } from 'node:fs/promises';
import { join } from 'node:path';
import { MANY_COLUMNS, type Budget } from './budget.js';
import { Engine } from './engine.js';
import type { Column, Relation, StoredRelation } from './relation.js';
import { COMPACT, copyToParquet, rowsOfFiles, survivesParquet, type RowFile } from './row-files.js';
import { readParquet } from './sql.js';
import { temporaryFolderPath } from './temporary-folders.js';

interface Scope {
  tables: string[];
  files: string[];
  transfers: Promise<unknown>[];
  /** It works through many shards. */
  isLong?: boolean;
}

/** Where one pass or command keeps its rows. It runs one statement at a time. */
export class Workspace {
  private readonly directory = temporaryFolderPath();
  /** The first lasts until `close`. */
  private readonly scopes: Scope[] = [{ tables: [], files: [], transfers: [] }];
  /** The tables of the last outermost scope. Most passes end without another, and closing drops them more quickly. */
  private leftovers: string[] = [];
  private names = 0;
  private isInTransaction = false;
  private hasMetWideRows = false;

  private constructor(
    readonly engine: Engine,
    readonly connection: DuckDBConnection,
  ) {}

  static async open(budget: Budget = {}): Promise<Workspace> {
    const engine = await Engine.take(budget);
    return new Workspace(engine, await engine.connect());
  }

  /** Returns the number of rows that the statement changed. */
  async run(sql: string): Promise<number> {
    if (this.innermost.isLong) await this.engine.limitFreedMemory();
    return (await this.connection.run(sql)).rowsChanged;
  }

  /** Brings a small result into JavaScript. BIGINT, decimals and timestamps arrive as strings. */
  async rows<Row = Record<string, Json>>(sql: string): Promise<Row[]> {
    if (this.innermost.isLong) await this.engine.limitFreedMemory();
    return (await this.connection.runAndReadAll(sql)).getRowObjectsJson() as Row[];
  }

  async count(rows: Relation): Promise<number> {
    return Number((await this.row<{ n: string }>(`SELECT count(*) AS n FROM ${rows.sql}`)).n);
  }

  /** For a query that always gives one row. */
  async row<Row>(sql: string): Promise<Row> {
    return (await this.rows<Row>(sql))[0] as Row;
  }

  async begin(): Promise<void> {
    await this.run('BEGIN');
    this.isInTransaction = true;
  }

  async end(statement: 'COMMIT' | 'ROLLBACK'): Promise<void> {
    this.isInTransaction = false;
    await this.run(statement);
  }

  /** Tells that the rest of this scope works through many shards of this size, whose rows must not pile up. */
  async expectManyShards(shardMemoryBytes: number, threadBytes = 0): Promise<void> {
    this.innermost.isLong = true;
    await this.engine.tuneForShards(shardMemoryBytes, threadBytes);
  }

  /** Names a query and finds its columns, without running it. */
  async view(query: string): Promise<Relation> {
    const sql = `(${query})`;
    const result = await this.connection.run(`SELECT * FROM ${sql} LIMIT 0`);
    if (result.columnCount > MANY_COLUMNS) {
      this.hasMetWideRows = true;
      await this.engine.tuneForColumns(result.columnCount);
    }
    return { sql, columns: result.columnNames().map((name, index) => ({ name, type: result.columnType(index) })) };
  }

  /** Runs a query and keeps its rows, to be read, until the innermost scope ends or its transaction rolls back. */
  async store(query: string, knownColumns?: Column[]): Promise<StoredRelation> {
    const columns = await this.columnsIfForFile(query, knownColumns);
    return columns ? rowsOfFiles([await this.toFile(query, columns)], columns) : this.table(query, knownColumns);
  }

  /** As `store`, but always in a table, to which more rows can be added. */
  async table(query: string, knownColumns?: Column[], scope = this.innermost): Promise<StoredRelation> {
    const sql = this.tableName(scope);
    const [created] = await this.rows<{ Count: string }>(`CREATE TEMP TABLE ${sql} AS ${query}`);
    return { sql, columns: knownColumns ?? (await this.view(`FROM ${sql}`)).columns, rowCount: Number(created?.Count) };
  }

  /** Stores rows unless they are a table already. */
  async stored(rows: Relation | StoredRelation): Promise<StoredRelation> {
    if ('rowCount' in rows) return rows;
    const query = `FROM ${rows.sql}`;
    // Binding many columns takes long, so the columns that are known decide, and the file tells their exact types.
    if (!this.isForFile(rows.columns)) return this.table(query);
    const file = await this.toFile(query, rows.columns);
    return rowsOfFiles([file], (await this.view(`FROM ${readParquet([file.path])}`)).columns);
  }

  /** Rows of many columns go through a file, so that the statement which takes them has the memory to itself. */
  async storedIfWide(rows: Relation): Promise<Relation> {
    return rows.columns.length > MANY_COLUMNS && this.isForFile(rows.columns) ? this.stored(rows) : rows;
  }

  /** As `stored`, for rows of any number. They take no memory, and little disk. */
  async compactCopy({ sql, columns }: Relation): Promise<StoredRelation> {
    if (!columns.every(({ type }) => survivesParquet(type))) return this.table(`FROM ${sql}`, columns);
    return rowsOfFiles([await this.toFile(`FROM ${sql}`, columns, undefined, [COMPACT])], columns);
  }

  /** Frees the memory of stored rows before their scope ends. */
  async discard(rows: Relation | StoredRelation): Promise<void> {
    if (!('isInFiles' in rows)) await this.run(`DROP TABLE ${rows.sql}`);
  }

  /** A fresh name for a TEMP table, which the innermost scope drops. */
  tableName(scope = this.innermost): string {
    const name = `_rows_${++this.names}`;
    scope.tables.push(name);
    return name;
  }

  /** Frees the tables and scratch files that `work` makes. */
  async scope<T>(work: () => Promise<T>): Promise<T> {
    const scope: Scope = { tables: [], files: [], transfers: [], isLong: this.innermost.isLong };
    const { tables, files, transfers } = scope;
    await this.drop(this.leftovers.splice(0));
    this.scopes.push(scope);
    try {
      const result = await work();
      await Promise.all(transfers);
      return result;
    } finally {
      this.scopes.pop();
      await Promise.allSettled(transfers);
      await Promise.all(files.map((file) => rm(file, { force: true, recursive: true })));
      if (this.scopes.length === 1 && !this.isInTransaction) this.leftovers = tables;
      else await this.drop(tables);
    }
  }

  /** Lets a transfer of scratch files go on beside the statements that follow. The innermost scope waits for it. */
  async meanwhile(transfer: Promise<unknown>): Promise<void> {
    transfer.catch(() => undefined);
    if (this.scopes.length > 1) this.innermost.transfers.push(transfer);
    else await transfer;
  }

  /** Frees the tables and downloads of each item before the next. Those of an only item stay, since later work may need the same files. */
  async eachScoped<Item>(items: Item[], work: (item: Item) => Promise<void>): Promise<void> {
    for (const item of items) await (items.length === 1 ? work(item) : this.scope(() => work(item)));
  }

  /** Stores what a query picks from each of one or more items, of which only one at a time needs room on temporary disk. */
  async collect<Item>(items: Item[], queryOf: (item: Item) => Promise<string>): Promise<StoredRelation> {
    const owner = this.innermost;
    const files: RowFile[] = [];
    let collected: StoredRelation | undefined;
    await this.eachScoped(items, async (item) => {
      const query = await queryOf(item);
      if (collected && files.length === 0) {
        const added = await this.run(`INSERT INTO ${collected.sql} ${query}`);
        collected.rowCount += added;
        return;
      }
      const columns = collected?.columns ?? (await this.columnsIfForFile(query));
      if (columns) files.push(await this.toFile(query, columns, owner));
      collected = columns ? rowsOfFiles(files, columns) : await this.table(query, undefined, owner);
    });
    return collected as StoredRelation;
  }

  /** A fresh local path for a scratch file or folder, which the innermost scope removes. */
  scratchPath(scope = this.innermost): string {
    const path = this.lastingPath();
    scope.files.push(path);
    return path;
  }

  removeAfterScope(path: string): void {
    this.innermost.files.push(path);
  }

  /** As `scratchPath`, but only `close` removes it. */
  lastingPath(): string {
    mkdirSync(this.directory, { recursive: true, mode: 0o700 });
    return join(this.directory, `file-${++this.names}`);
  }

  private get innermost(): Scope {
    return this.scopes.at(-1) as Scope;
  }

  private async drop(tables: string[]): Promise<void> {
    if (tables.length === 0) return;
    // A failed transaction takes no statement, and its rollback drops the tables.
    await this.run(tables.map((name) => `DROP TABLE IF EXISTS temp.${name}`).join(';')).catch(() => undefined);
  }

  /** DuckDB frees a table that a transaction has made only when that ends, even if the table is dropped. */
  private get holdsDroppedTables(): boolean {
    return this.isInTransaction && this.innermost.isLong === true;
  }

  /** Each column of a table takes a whole block of memory for each thread. */
  private isForFile(columns: Column[]): boolean {
    return (
      (this.holdsDroppedTables || columns.length > MANY_COLUMNS) && columns.every(({ type }) => survivesParquet(type))
    );
  }

  /** The columns of a query whose rows are better kept in a file than in a table. Undefined for any other. */
  private async columnsIfForFile(query: string, knownColumns?: Column[]): Promise<Column[] | undefined> {
    if (!this.holdsDroppedTables && !this.hasMetWideRows && !knownColumns) return undefined;
    const columns = knownColumns ?? (await this.view(query)).columns;
    return this.isForFile(columns) ? columns : undefined;
  }

  private async toFile(
    query: string,
    columns: Column[],
    scope = this.innermost,
    options: string[] = [],
  ): Promise<RowFile> {
    const path = this.scratchPath(scope);
    return { path, rowCount: await this.run(copyToParquet(query, path, columns.length, options)) };
  }

  async close(): Promise<void> {
    this.connection.closeSync();
    await this.engine.release();
    await rm(this.directory, { recursive: true, force: true });
  }
}

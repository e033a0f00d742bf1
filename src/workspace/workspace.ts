import { DuckDBInstance, type DuckDBConnection, type Json } from '@duckdb/node-api';
import { randomUUID } from 'node:crypto';
import { mkdirSync } from 'node:fs';
import { rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { defaultMemoryMb, defaultThreads, smallInstanceMemoryMb, type Budget } from './budget.js';
import type { Column, Relation, StoredRelation } from './relation.js';

/** DuckDB caches written rows until it reaches its limit. A long load never reads them again, so it gets a lower one. */
const LONG_LOAD_SHARE = 0.75;

/** The in-memory DuckDB in which one pass or command keeps its rows. It runs one statement at a time. */
export class Workspace {
  private static ahead: Promise<Workspace> | undefined;
  private names = 0;
  /** As the user has set it. */
  private memoryMb: number | undefined;
  private readonly scopes: { tables: string[]; files: string[]; transfers: Promise<unknown>[] }[] = [];

  private constructor(
    private readonly instance: DuckDBInstance,
    readonly connection: DuckDBConnection,
    private readonly directory: string,
  ) {}

  /** Starts DuckDB on another thread, for the next `open` to find. */
  static openAhead(): void {
    (Workspace.ahead ??= Workspace.start()).catch(() => undefined);
  }

  static async open({ memoryMb, threads }: Budget = {}): Promise<Workspace> {
    const opening = Workspace.ahead ?? Workspace.start();
    Workspace.ahead = undefined;
    const workspace = await opening;
    workspace.memoryMb = memoryMb;
    if (memoryMb) await workspace.limitMemory(memoryMb);
    if (threads) await workspace.run(`SET threads = ${threads}`);
    return workspace;
  }

  private static async start(): Promise<Workspace> {
    const directory = join(tmpdir(), `contextualizer-${randomUUID()}`);
    const threads = defaultThreads();
    const instance = await DuckDBInstance.create(':memory:', {
      memory_limit: `${defaultMemoryMb()}MB`,
      ...(threads && { threads: String(threads) }),
      temp_directory: directory,
      // The operating system caches local files already.
      enable_external_file_cache: 'false',
      autoinstall_known_extensions: 'false',
      autoload_known_extensions: 'false',
    });
    const connection = await instance.connect();
    await connection.run("SET TimeZone = 'UTC'; SET Calendar = 'gregorian'");
    return new Workspace(instance, connection, directory);
  }

  /** Returns the number of rows that the statement changed. */
  async run(sql: string): Promise<number> {
    return (await this.connection.run(sql)).rowsChanged;
  }

  /** Brings a small result into JavaScript. BIGINT, decimals and timestamps arrive as strings. */
  async rows<Row = Record<string, Json>>(sql: string): Promise<Row[]> {
    return (await this.connection.runAndReadAll(sql)).getRowObjectsJson() as Row[];
  }

  async count(rows: Relation): Promise<number> {
    return Number((await this.row<{ n: string }>(`SELECT count(*) AS n FROM ${rows.sql}`)).n);
  }

  /** For a query that always gives one row. */
  async row<Row>(sql: string): Promise<Row> {
    return (await this.rows<Row>(sql))[0] as Row;
  }

  async beginLongLoad(): Promise<void> {
    await this.limitMemory((this.memoryMb ?? smallInstanceMemoryMb()) * LONG_LOAD_SHARE);
  }

  /** For work that passes rows through once, and so would only fill a larger memory with them. */
  async streaming<T>(work: () => Promise<T>): Promise<T> {
    if (this.memoryMb) return work();
    await this.limitMemory(smallInstanceMemoryMb());
    return work().finally(() => this.limitMemory(defaultMemoryMb()));
  }

  private async limitMemory(megabytes: number): Promise<void> {
    await this.run(`SET memory_limit = '${Math.floor(megabytes)}MB'`);
  }

  /** Lets the statements of `work` give their rows in any order, which some of DuckDB's options require. */
  async inAnyOrder<T>(work: () => Promise<T>): Promise<T> {
    // If `work` fails in a transaction, our own connection takes no statement that could restore the setting.
    const other = await this.instance.connect();
    try {
      await other.run('SET GLOBAL preserve_insertion_order = false');
      return await work();
    } finally {
      await other.run('SET GLOBAL preserve_insertion_order = true').finally(() => other.closeSync());
    }
  }

  /** Names a query and finds its columns, without running it. */
  async view(query: string): Promise<Relation> {
    const sql = `(${query})`;
    const result = await this.connection.run(`SELECT * FROM ${sql} LIMIT 0`);
    return { sql, columns: result.columnNames().map((name, index) => ({ name, type: result.columnType(index) })) };
  }

  /** Runs a query and keeps its rows until the innermost scope ends, or the transaction it was made in rolls back. */
  async store(query: string, knownColumns?: Column[]): Promise<StoredRelation> {
    const sql = this.tableName();
    const [created] = await this.rows<{ Count: string }>(`CREATE TEMP TABLE ${sql} AS ${query}`);
    return { sql, columns: knownColumns ?? (await this.view(`FROM ${sql}`)).columns, rowCount: Number(created?.Count) };
  }

  /** Stores rows unless they are a table already. */
  async stored(rows: Relation | StoredRelation): Promise<StoredRelation> {
    return 'rowCount' in rows ? rows : this.store(`FROM ${rows.sql}`);
  }

  /** A fresh name for a TEMP table, which the innermost scope drops. */
  tableName(): string {
    const name = `_rows_${++this.names}`;
    this.scopes.at(-1)?.tables.push(name);
    return name;
  }

  /** Frees the tables and scratch files that `work` makes. */
  async scope<T>(work: () => Promise<T>): Promise<T> {
    const tables: string[] = [];
    const files: string[] = [];
    const transfers: Promise<unknown>[] = [];
    this.scopes.push({ tables, files, transfers });
    try {
      const result = await work();
      await Promise.all(transfers);
      return result;
    } finally {
      this.scopes.pop();
      await Promise.allSettled(transfers);
      await Promise.all(files.map((file) => rm(file, { force: true, recursive: true })));
      // A failed transaction takes no statement, and its rollback drops the tables.
      if (tables.length > 0)
        await this.run(tables.map((name) => `DROP TABLE IF EXISTS temp.${name}`).join(';')).catch(() => undefined);
    }
  }

  /** Lets a transfer of scratch files go on beside the statements that follow. The innermost scope waits for it. */
  async meanwhile(transfer: Promise<unknown>): Promise<void> {
    transfer.catch(() => undefined);
    if (!this.scopes.at(-1)?.transfers.push(transfer)) await transfer;
  }

  /** Frees the tables and downloads of each item before the next. Those of an only item stay, since later work may need the same files. */
  async eachScoped<Item>(items: Item[], work: (item: Item) => Promise<void>): Promise<void> {
    for (const item of items) await (items.length === 1 ? work(item) : this.scope(() => work(item)));
  }

  /** Adds to a table what a query picks from each item, of which only one at a time needs room on temporary disk. */
  async fill<Item>(
    table: StoredRelation,
    items: Item[],
    query: (item: Item) => Promise<string>,
  ): Promise<StoredRelation> {
    let { rowCount } = table;
    await this.eachScoped(items, async (item) => {
      rowCount += await this.run(`INSERT INTO ${table.sql} ${await query(item)}`);
    });
    return { ...table, rowCount };
  }

  /** A fresh local path for a scratch file or folder, which the innermost scope removes. */
  scratchPath(): string {
    const path = this.lastingPath();
    this.scopes.at(-1)?.files.push(path);
    return path;
  }

  /** As `scratchPath`, but only `close` removes it. */
  lastingPath(): string {
    mkdirSync(this.directory, { recursive: true, mode: 0o700 });
    return join(this.directory, `file-${++this.names}`);
  }

  async close(): Promise<void> {
    this.connection.closeSync();
    this.instance.closeSync();
    await rm(this.directory, { recursive: true, force: true });
  }
}

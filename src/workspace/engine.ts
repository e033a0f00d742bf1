import { DuckDBInstance, type DuckDBConnection } from '@duckdb/node-api';
import { existsSync } from 'node:fs';
import { rm } from 'node:fs/promises';
import { availableParallelism, tmpdir } from 'node:os';
import { defaultMemoryMb, defaultThreads, smallInstanceMemoryMb, type Budget } from './budget.js';
import { temporaryFolderPath } from './temporary-folders.js';

/** Starting DuckDB takes longer than much of a small pass, so the next pass in this process finds one running. */
const MAX_IDLE_ENGINES = 2;
const KEEP_IDLE_MS = 15 * 60_000;

/** The rows of one shard take this share of the memory, since working on them makes several copies. */
const SHARD_SHARE = 1 / 5;

/** DuckDB caches written rows until it reaches its limit. Long work never reads them again, so it gets a lower one. */
const LONG_WORK_SHARE = 0.75;

/** DuckDB returns freed memory to the system before it takes a buffer of this size. Its own Parquet pages have 100 MB. */
const FLUSH_THRESHOLD = { usual: '512MiB', whenShort: '96MB' };

/** Between large writes to the embedded database, so much of it stays cached. */
const CACHED_BLOCKS_MB = 32;

/** Every step of a statement holds a chunk of each column for each thread. */
const BYTES_PER_COLUMN_AND_THREAD = 500_000;

/** An in-memory DuckDB, and its share of the machine. One workspace has it at a time. */
export class Engine {
  private static ahead: Promise<Engine> | undefined;
  private static readonly idle = new Map<Engine, NodeJS.Timeout>();

  private budget: Budget = {};
  private memoryMb = defaultMemoryMb();
  private limitMb = this.memoryMb;
  private threads = defaultThreads() ?? availableParallelism();
  /** Its settings are no longer those of its budget. */
  isTuned = false;
  private flushThreshold = FLUSH_THRESHOLD.usual;

  private constructor(
    private readonly instance: DuckDBInstance,
    /** Settings have a connection of their own, since one whose transaction has failed takes no statement. */
    private readonly control: DuckDBConnection,
    private readonly tempFolder: string,
    private readonly spillFolder: string,
  ) {}

  /** Starts DuckDB on another thread, for the next `take` to find. */
  static startAhead(): void {
    if (Engine.idle.size === 0) (Engine.ahead ??= Engine.start()).catch(() => undefined);
  }

  static async take(budget: Budget): Promise<Engine> {
    const warm = [...Engine.idle.keys()].find((engine) => engine.suits(budget));
    if (warm) return warm.wake();
    const starting = Engine.ahead ?? Engine.start();
    Engine.ahead = undefined;
    const engine = await starting;
    engine.budget = budget;
    if (budget.memoryMb) await engine.limitMemory(budget.memoryMb);
    if (budget.threads) await engine.limitThreads(budget.threads);
    return engine;
  }

  private static async start(): Promise<Engine> {
    const spillFolder = temporaryFolderPath();
    const threads = defaultThreads();
    const instance = await DuckDBInstance.create(':memory:', {
      memory_limit: `${defaultMemoryMb()}MB`,
      ...(threads && { threads: String(threads) }),
      temp_directory: spillFolder,
      // For a new embedded database. Writing a table holds up to four blocks for each column, which by default have 256 KiB.
      default_block_size: String(64 * 2 ** 10),
      // The operating system caches local files already.
      enable_external_file_cache: 'false',
      autoinstall_known_extensions: 'false',
      autoload_known_extensions: 'false',
    });
    const control = await instance.connect();
    await control.run("SET GLOBAL TimeZone = 'UTC'; SET GLOBAL Calendar = 'gregorian'");
    return new Engine(instance, control, tmpdir(), spillFolder);
  }

  connect(): Promise<DuckDBConnection> {
    return this.instance.connect();
  }

  /** How much memory the decoded rows of one shard of changes may take. */
  get shardMemoryBytes(): number {
    return Math.floor(this.memoryMb * 1e6 * SHARD_SHARE);
  }

  /** The same for a load, which gains nothing from larger shards. */
  get loadShardMemoryBytes(): number {
    return Math.floor((this.budget.memoryMb ?? smallInstanceMemoryMb()) * 1e6 * SHARD_SHARE);
  }

  /** For work on many shards, each with this much memory. Unless a limit is set, every thread also gets what it needs. */
  async tuneForShards(shardMemoryBytes: number, threadBytes: number): Promise<void> {
    this.isTuned = true;
    const forShardsMb = Math.max(shardMemoryBytes / SHARD_SHARE / 1e6, smallInstanceMemoryMb());
    const forThreadsMb = Math.min(Math.ceil((this.threads * threadBytes) / 1e6), defaultMemoryMb());
    await this.limitMemory(this.budget.memoryMb ?? Math.max(forShardsMb, forThreadsMb), LONG_WORK_SHARE);
    // Freed memory goes back to the system, and the embedded database writes each row group as soon as it is full.
    await this.control.run('SET allocator_background_threads = true; SET write_buffer_row_group_count = 1');
  }

  /**
   * For each statement of such work. Freed pages stay in the process for a while, and do not count towards DuckDB's limit.
   * Using them again saves a fifth of the time, so they are given up only while the process is past its share of memory.
   */
  async limitFreedMemory(): Promise<void> {
    const threshold = FLUSH_THRESHOLD[process.memoryUsage.rss() > this.memoryMb * 1e6 ? 'whenShort' : 'usual'];
    if (threshold === this.flushThreshold) return;
    this.flushThreshold = threshold;
    await this.control.run(`SET allocator_bulk_deallocation_flush_threshold = '${threshold}'`);
  }

  tuneForColumns(count: number): Promise<void> {
    return this.keepThreadsThatFit(count * BYTES_PER_COLUMN_AND_THREAD);
  }

  async keepThreadsThatFit(threadBytes: number): Promise<void> {
    const threads = Math.max(1, Math.floor((this.memoryMb * 1e6) / threadBytes));
    if (threads >= this.threads) return;
    this.isTuned = true;
    await this.limitThreads(threads);
  }

  /** For work that passes rows through once, and so would only fill a larger memory with them. */
  async streaming<T>(work: () => Promise<T>): Promise<T> {
    if (this.budget.memoryMb) return work();
    await this.limitMemory(smallInstanceMemoryMb());
    return work().finally(() => this.limitMemory(defaultMemoryMb()));
  }

  /** Lets the statements of `work` give their rows in any order, which some of DuckDB's options require. */
  async inAnyOrder<T>(work: () => Promise<T>): Promise<T> {
    await this.control.run('SET GLOBAL preserve_insertion_order = false');
    return work().finally(() => this.control.run('SET GLOBAL preserve_insertion_order = true'));
  }

  /** The size of the rows of all tables that are in no database file. */
  async tableBytes(): Promise<number> {
    const result = await this.control.runAndReadAll(
      `SELECT memory_usage_bytes + temporary_storage_bytes FROM duckdb_memory() WHERE tag = 'IN_MEMORY_TABLE'`,
    );
    return Number(result.value(0, 0));
  }

  /** DuckDB keeps the blocks that it has written to a database file, and gives those up first when its limit is lowered. */
  async dropCachedBlocks(): Promise<void> {
    const result = await this.control.runAndReadAll(
      `SELECT sum(memory_usage_bytes) FILTER (tag <> 'BASE_TABLE')::DOUBLE, sum(memory_usage_bytes)::DOUBLE FROM duckdb_memory()`,
    );
    const [needed = 0, used = 0] = [0, 1].map((column) => Number(result.value(column, 0)) / 1e6);
    if (used < needed + 2 * CACHED_BLOCKS_MB) return;
    // It refuses if the blocks are in use.
    await this.control.run(`SET memory_limit = '${Math.ceil(needed + CACHED_BLOCKS_MB)}MB'`).catch(() => undefined);
    await this.control.run(`SET memory_limit = '${this.limitMb}MB'`);
  }

  async onOneThread<T>(work: () => Promise<T>): Promise<T> {
    // DuckDB may have chosen fewer than the machine has, by a container's quota.
    const threads = Number((await this.control.runAndReadAll(`SELECT current_setting('threads')`)).value(0, 0));
    await this.limitThreads(1);
    return work().finally(() => this.limitThreads(threads));
  }

  /** Call it when its connections are closed. It is kept for the next workspace only if nothing of this one is left in it. */
  async release(): Promise<void> {
    if (this.isTuned || existsSync(this.spillFolder) || (await this.hasAttachedFile())) return this.stop();
    const [oldest] = Engine.idle.keys();
    Engine.idle.set(this, setTimeout(() => void this.wake().stop(), KEEP_IDLE_MS).unref());
    if (oldest && Engine.idle.size > MAX_IDLE_ENGINES) await oldest.wake().stop();
  }

  private suits({ memoryMb, threads }: Budget): boolean {
    return this.budget.memoryMb === memoryMb && this.budget.threads === threads && this.tempFolder === tmpdir();
  }

  private wake(): Engine {
    clearTimeout(Engine.idle.get(this));
    Engine.idle.delete(this);
    return this;
  }

  /** An engine that a fatal error has ended counts too. */
  private hasAttachedFile(): Promise<boolean> {
    return this.control.runAndReadAll('FROM duckdb_databases() WHERE NOT internal').then(
      (databases) => databases.currentRowCount > 1,
      () => true,
    );
  }

  private async stop(): Promise<void> {
    this.control.closeSync();
    this.instance.closeSync();
    await rm(this.spillFolder, { recursive: true, force: true });
  }

  private async limitMemory(megabytes: number, share = 1): Promise<void> {
    const limitMb = Math.floor(megabytes * share);
    await this.control.run(`SET memory_limit = '${limitMb}MB'`);
    [this.memoryMb, this.limitMb] = [megabytes, limitMb];
  }

  private async limitThreads(threads: number): Promise<void> {
    await this.control.run(`SET threads = ${threads}`);
    this.threads = threads;
  }
}

/** Tables, pipelines and reports of the doctor's own, in the user's database. */
import type { Json } from '@duckdb/node-api';
import { mkdir, rm, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import type { Database } from '../database/database.js';
import { bracket } from '../database/mssql/statements/quoting.js';
import { loadPipeline } from '../definition/load.js';
import type { Pipeline } from '../definition/pipeline.js';
import { ContextualizerError } from '../errors.js';
import type { PassOptions } from '../pass/options.js';
import { runPass } from '../pass/pass.js';
import type { PassReport } from '../pass/report.js';
import { verifyPipeline } from '../inspect/verify.js';
import { NO_LOG } from '../runtime/create-runtime.js';
import type { Runtime } from '../runtime/runtime.js';
import { encodeAll } from '../workspace/encode.js';
import type { Workspace } from '../workspace/workspace.js';
import { expectEqual } from './check.js';

/** Begins the name of every table, pipeline and lock of a trial, its state tables included. */
export const PREFIX = 'contextualizer_doctor_tmp_';

/** Leaves a pass time to try again once or twice, but no more: the route must answer within 230 s. */
const PASS_TIME_MS = 30_000;

/** In scripts and definitions, `@name` stands for the trial's own table or pipeline of that name. */
function withPrefix(text: string): string {
  return text.replace(/(?<![@\w/\\])@(?=[a-z])/g, PREFIX);
}

export class Trial {
  /** For the product's own code, which then sees only the trial's files and state, and logs no pass. */
  readonly runtime: Runtime;
  readonly folder: string;
  private session: Database | undefined;
  private readonly lockFiles = new Set<string>();

  constructor(
    /** As the user set it up. */
    readonly configured: Runtime,
    readonly workspace: Workspace,
  ) {
    this.folder = workspace.lastingPath();
    const folders: Record<string, string> = {
      PIPELINES_DIR: join(this.folder, 'pipelines'),
      REPORTS_DIR: join(this.folder, 'reports'),
    };
    this.runtime = {
      ...configured,
      log: NO_LOG,
      setting: (name) => folders[name] ?? configured.setting(name),
      openDatabase: async (...given) => this.keptApart(await configured.openDatabase(...given)),
    };
  }

  /** The trial's one session, which lasts until `close`. */
  async withDatabase<T>(work: (database: Database) => Promise<T>): Promise<T> {
    const database = (this.session ??= await this.runtime.openDatabase(this.workspace));
    try {
      return await work(database);
    } finally {
      // A pass could not open the embedded database meanwhile. Locks outlast this.
      if (database.isExclusive) await database.close();
    }
  }

  async sql(script: string): Promise<void> {
    await this.withDatabase((database) => database.runScript(withPrefix(script)));
  }

  rows(query: string): Promise<Json[][]> {
    return this.withDatabase(async (database) =>
      (await encodeAll(this.workspace, await database.readAll(withPrefix(query)))).map(Object.values),
    );
  }

  async define(kind: 'pipelines' | 'reports', name: string, fields: object): Promise<void> {
    const text = withPrefix(JSON.stringify({ name, ...fields }));
    await mkdir(join(this.folder, kind), { recursive: true });
    await writeFile(join(this.folder, kind, `${withPrefix(name)}.json`), text);
  }

  pipeline(name: string): Promise<Pipeline> {
    return loadPipeline(this.runtime, withPrefix(name));
  }

  /** Runs a pass, which must succeed and report what is `expected`. */
  async pass(name: string, expected: Partial<PassReport>, options: PassOptions = {}): Promise<void> {
    const deadlineMs = this.runtime.now() + PASS_TIME_MS;
    const report = await runPass(this.runtime, await this.pipeline(name), { ...options, deadlineMs });
    if (report.error) throw new ContextualizerError(report.error);
    const reported = Object.fromEntries(Object.entries(report).filter(([field]) => field in expected));
    expectEqual('A pass', reported, expected);
  }

  async verify(name: string): Promise<void> {
    for (const { target, status, error } of await verifyPipeline(this.runtime, await this.pipeline(name))) {
      if (error) throw new ContextualizerError(error);
      expectEqual(`Verifying ${target}`, status, 'equal');
    }
  }

  /** Also drops those that a killed trial left. Call it only under the doctor's lock. */
  async dropTables(): Promise<void> {
    const found = await this.rows(
      `SELECT name FROM sys.tables WHERE SCHEMA_NAME(schema_id) = 'dbo' AND LEFT(name, ${PREFIX.length}) = '${PREFIX}'`,
    );
    if (found.length > 0) await this.sql(found.map(([name]) => `DROP TABLE dbo.${bracket(String(name))}`).join(';\n'));
  }

  async close(): Promise<void> {
    await this.session?.close();
    for (const file of this.lockFiles) await rm(file, { force: true });
  }

  /** Keeps a session's state out of the user's state tables, and its files out of the embedded database's folder. */
  private keptApart(database: Database): Database {
    const tryLock = database.tryLock.bind(database);
    const noteLock: Database['tryLock'] = async (name) => {
      const lock = await tryLock(name);
      if (lock?.file) this.lockFiles.add(lock.file);
      return lock;
    };
    return Object.defineProperties(database, {
      stateTablePrefix: { value: PREFIX },
      fileFolder: { value: database.fileFolder && join(this.folder, 'journals') },
      tryLock: { value: noteLock },
    });
  }
}

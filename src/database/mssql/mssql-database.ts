import { BIGINT, VARCHAR } from '@duckdb/node-api';
import { ContextualizerError } from '../../errors.js';
import { emptyRelation, namesOf, project, type Relation } from '../../workspace/relation.js';
import type { Workspace } from '../../workspace/workspace.js';
import { inCanonicalForm } from '../canonical-form.js';
import type { ChangeRequest, Database, Lock, LookupRequest, TrackedChanges } from '../database.js';
import { hasSeventhDigit } from '../declared-type.js';
import { inexactTypes, LOOKUP_READ, type ExactRead } from '../exact-read.js';
import { comparableInputs } from '../lookup-inputs.js';
import type { SqlTable } from '../sql-table.js';
import { parseTableName } from '../table-name.js';
import { readTrackedChanges } from './change-tracking.js';
import { changedAnswersStatement } from './statements/changed-answers.js';
import { parseConnectionString } from './connection/connection-string.js';
import type { ConnectionSource } from './connection/login.js';
import { lookupStatement } from './statements/lookup-statement.js';
import { MssqlTable } from './mssql-table.js';
import { bracket, literal, tableSql } from './statements/quoting.js';
import { runScript } from './script.js';
import { ServerSession } from './session.js';
import { stage } from './staging.js';
import {
  neverRounded,
  pastMicroseconds,
  readable,
  selectFromQuery,
  type ServerColumn,
} from './statements/statements.js';
import { findMissingLookupIndexes } from './table-advice.js';

/** Azure SQL, or any server that speaks T-SQL. */
export class MssqlDatabase implements Database {
  private readonly session: ServerSession;
  private locksHeld = 0;

  constructor(
    private readonly source: ConnectionSource,
    private readonly workspace: Workspace,
  ) {
    this.session = new ServerSession(source, workspace);
  }

  table(name: string): SqlTable {
    return new MssqlTable(this.session, parseTableName(name));
  }

  async address(): Promise<string> {
    const text = await this.source.connectionString(false);
    const { server, port, database = '' } = parseConnectionString(text, this.source.origin);
    return `${server},${port}/${database}`.toLowerCase();
  }

  expectTables(names: string[]): void {
    for (const name of names) this.session.catalog.expect(parseTableName(name));
  }

  async tryLock(name: string): Promise<Lock | undefined> {
    const { connection } = this.session;
    const resource = `@Resource = ${literal(name)}, @LockOwner = 'Session'`;
    // Babelfish fails a foreign key that it has checked before the connection's first temporary table.
    connection.queue('CREATE TABLE #first (n bit); DROP TABLE #first');
    // The short wait makes a taken lock answer -1 on every server.
    const [{ code } = { code: -999 }] = await connection.batch<{ code: number }>(
      `DECLARE @code int; EXEC @code = sp_getapplock ${resource}, @LockMode = 'Exclusive', @LockTimeout = 50; SELECT @code AS code`,
    );
    if (code === -1) return undefined;
    if (code < 0)
      throw new ContextualizerError(`sp_getapplock answered ${code} for ${name}. Try again.`, { retryable: true });
    // The last holder may have made or altered tables.
    this.session.forget();
    this.locksHeld++;
    return {
      release: async () => {
        this.locksHeld--;
        await connection.batch(`EXEC sp_releaseapplock ${resource}`).catch(() => connection.cut());
      },
    };
  }

  transaction<T>(work: () => Promise<T>, { rollBack = false } = {}): Promise<T> {
    return this.session.transaction(work, rollBack);
  }

  async runScript(script: string): Promise<Relation[]> {
    const { connection } = this.session;
    connection.isReusable = false;
    this.session.forget();
    // Some statements must be the first of their batch.
    await connection.sendQueued();
    return runScript(this.session, script);
  }

  describeQuery(query: string): Promise<ServerColumn[]> {
    return this.session.shapes.columns(query);
  }

  async readQuery(query: string, names: string[]): Promise<Relation> {
    const columns = await this.session.shapes.columns(query, names);
    return this.distinct(await this.session.transfer.fetchOne(selectColumns(query, columns), columns));
  }

  async readAll(query: string, exactly?: ExactRead): Promise<Relation> {
    const columns = neverRounded(await this.describeQuery(query), exactly);
    return this.session.transfer.fetchLarge(selectColumns(query, columns), columns);
  }

  async trackedChanges(table: string, since: string | undefined, exactly?: ExactRead): Promise<TrackedChanges> {
    const name = parseTableName(table);
    const columns = neverRounded(await this.describeQuery(`SELECT * FROM ${table}`), exactly);
    const sql = (await this.session.catalog.find(name))?.sql ?? tableSql(name);
    return readTrackedChanges(this.session.transfer, sql, columns, since);
  }

  async lookup(request: LookupRequest): Promise<Relation> {
    const { transfer } = this.session;
    const inputs = neverRounded(await this.session.shapes.columns(request.query, request.on), LOOKUP_READ);
    const wanted = neverRounded(await this.session.shapes.columns(request.query, request.outputs), LOOKUP_READ);
    const [refusal] = inexactTypes([...inputs, ...wanted], LOOKUP_READ);
    if (refusal) throw refusal;
    // An input is read too if it may have matched only by being rounded.
    const outputs = [...wanted, ...inputs.filter((column) => column.ifRounded)];
    const columns = [
      { name: '_id', type: BIGINT },
      ...outputs.map((column, index) => ({ ...column, name: `_out${index}` })),
    ];
    const staged = await stage(transfer, comparableInputs(request, inputs));
    let answers = emptyRelation(columns);
    if (staged.rowCount > 0) {
      const on = await this.session.shapes.withCollations(request.query, request.on);
      answers = await transfer.fetchOne(lookupStatement(request, on, outputs, staged.source), columns);
    }
    staged.release();
    return this.distinct(project(answers, namesOf(columns).slice(0, 1 + wanted.length)));
  }

  async changedAnswers(request: ChangeRequest): Promise<Relation | undefined> {
    const on = await this.session.shapes.columns(request.query, request.on);
    const outputs = await this.session.shapes.columns(request.query, request.outputs);
    const table = await this.session.catalog.find(parseTableName(request.stored.table));
    if (!table) return undefined;
    const statement = changedAnswersStatement(request, on, outputs, table);
    if (!statement) return undefined;
    return this.session.transfer.fetchOne(statement, [{ name: request.stored.id, type: VARCHAR }]);
  }

  async roundedColumns(query: string, names: string[]): Promise<string[]> {
    const columns = await this.session.shapes.columns(query, names);
    const precise = columns.filter(hasSeventhDigit);
    if (precise.length === 0) return [];
    const tests = precise.map(({ name }, index) => `MAX(${pastMicroseconds(`q.${bracket(name)}`)}) AS rest${index}`);
    const [row] = await this.session.connection.batch<Record<string, number | null>>(
      selectFromQuery(query, tests.join(', ')),
    );
    return precise.filter((_, index) => row?.[`rest${index}`]).map(({ name }) => name);
  }

  missingLookupIndexes(query: string, columns: string[]): Promise<string[]> {
    return findMissingLookupIndexes(this.session, query, columns);
  }

  close(): Promise<void> {
    this.session.connection.isReusable &&= this.locksHeld === 0;
    return this.session.connection.close();
  }

  /** In the workspace, where no collation makes two different answers one. */
  private distinct(rows: Relation): Promise<Relation> {
    return this.workspace.store(`SELECT DISTINCT * FROM ${inCanonicalForm(rows).sql}`);
  }
}

function selectColumns(query: string, columns: ServerColumn[]): string {
  return selectFromQuery(query, columns.map((column) => readable(`q.${bracket(column.name)}`, column)).join(', '));
}

import { DuckDBTypeId } from '@duckdb/node-api';
import { createHash } from 'node:crypto';
import { statSync } from 'node:fs';
import { ContextualizerError } from '../../errors.js';
import { hasNoRows, namesOf, noStoredRows, project, type Column, type Relation } from '../../workspace/relation.js';
import { digestRows } from '../../workspace/row-digest.js';
import { exact, exactColumns } from '../../table/local-rows.js';
import { queryColumn } from '../../table/query-column.js';
import type { Workspace } from '../../workspace/workspace.js';
import { canonicalValue, inCanonicalForm } from '../canonical-form.js';
import type { Database, DigestRequest, Lock, LookupRequest, TrackedChanges } from '../database.js';
import type { SqlColumn } from '../declared-type.js';
import { comparableInputs } from '../lookup-inputs.js';
import type { SqlTable } from '../sql-table.js';
import { parseTableName } from '../table-name.js';
import { DEFAULT_MAX_RECURSION } from '../../tsql/hints.js';
import { lowerQuery, type LoweredQuery } from '../../tsql/lower.js';
import { tableKey, type TableName } from '../../tsql/names.js';
import { setRecursionLimit } from '../../tsql/queries/ctes.js';
import type { Narrowing } from '../../tsql/queries/scope.js';
import { searchesPaths } from '../../tsql/queries/shortest-path.js';
import { Catalog } from './catalog.js';
import { explained } from './duckdb-errors.js';
import { EmbeddedTable } from './embedded-table.js';
import { attachExclusively } from './exclusive-file.js';
import { Integrity } from './integrity.js';
import { runScript } from './script/run-script.js';
import { Session } from './script/session.js';

const OPEN_WAIT_MS = 60_000;

const USUAL_ROWS_PER_GROUP = 122_880;
/** So many numbers fill a block. DuckDB would keep an emptier one in memory until the commit, for each column. */
const FEWEST_ROWS_PER_GROUP = 8192;
const ROW_GROUP_BYTES = 64 * 2 ** 20;

/** Always true. DuckDB hands Bloom filters to the scans of a join only if it thinks that the other side is filtered. */
const LOOKS_SELECTIVE = 'i._id % 1 = 0';

const UNREPEATABLE = /\b(now|random|uuid)\(/;

/** A DuckDB file, attached to the workspace so that rows never leave DuckDB. */
export class EmbeddedDatabase implements Database {
  readonly isExclusive = true;
  private file: Lock | undefined;
  private readonly catalog: Catalog;
  /** `written` has the tables that targets have changed, whose constraints are enforced before the commit. */
  private current: { hasBegun: boolean; written: Map<string, TableName> } | undefined;
  private rowsPerGroup: number | undefined;
  private maxRecursion = DEFAULT_MAX_RECURSION;

  constructor(
    private readonly path: string,
    private readonly workspace: Workspace,
  ) {
    this.catalog = new Catalog(workspace);
  }

  table(name: string): SqlTable {
    const table = parseTableName(name);
    const open = (access?: 'write'): Promise<void> => {
      if (access) this.current?.written.set(tableKey(table), table);
      return this.open(access);
    };
    return new EmbeddedTable(this.workspace, open, table, this.catalog);
  }

  /** A small file of its own, so that the answer does not wait for the database. */
  tryLock(name: string): Promise<Lock | undefined> {
    const id = createHash('sha256').update(name).digest('hex').slice(0, 16);
    return attachExclusively(this.workspace, `${this.path}.${id}.lock`, `_lock_${id}`, 0);
  }

  /**
   * The transaction begins with its first write: DuckDB scans the workspace tables that an open one has made on a single
   * thread. Reads need none, since this session has the file to itself.
   */
  async transaction<T>(work: () => Promise<T>, { rollBack = false } = {}): Promise<T> {
    await this.open();
    const transaction = (this.current = { hasBegun: false, written: new Map<string, TableName>() });
    const end = async (statement: 'COMMIT' | 'ROLLBACK'): Promise<void> => {
      this.current = undefined;
      if (statement === 'ROLLBACK') this.catalog.forget();
      if (transaction.hasBegun) await this.workspace.end(statement);
    };
    const checkedWork = async (): Promise<T> => {
      const result = await work();
      const integrity = new Integrity(this.workspace, this.catalog, (_, sql) => this.workspace.run(sql));
      for (const table of transaction.written.values())
        await integrity.enforce(table, ['INSERT', 'UPDATE', 'DELETE']).catch(explained);
      return result;
    };
    const result = await checkedWork().catch(async (error: unknown) => {
      await end('ROLLBACK');
      throw error;
    });
    await end(rollBack ? 'ROLLBACK' : 'COMMIT');
    return result;
  }

  async runScript(script: string, notify: (message: string) => void = () => undefined): Promise<Relation[]> {
    const run = async (): Promise<Relation[]> => {
      await this.open('write');
      await this.limitRecursion(DEFAULT_MAX_RECURSION);
      return runScript(new Session(this.workspace, this.catalog, notify), script).catch(explained);
    };
    if (this.current) return run();
    return this.transaction(run).catch((error: unknown) => {
      if (error instanceof ContextualizerError) error.message += ' Nothing was changed.';
      return explained(error);
    });
  }

  async describeQuery(query: string): Promise<Column[]> {
    return (await this.view(query)).columns;
  }

  async readQuery(query: string, columns: string[]): Promise<Relation> {
    const rows = await this.view(query);
    const wanted = columns.map((name) => queryColumn(rows.columns, name));
    return inCanonicalForm(
      await this.workspace
        .store(`SELECT DISTINCT ${exactColumns(wanted, 'q')} FROM ${rows.sql} q`, wanted)
        .catch(explained),
    );
  }

  async readAll(query: string): Promise<Relation> {
    const rows = await this.view(query);
    const sql = `(SELECT ${exactColumns(rows.columns, 'q')} FROM ${rows.sql} q)`;
    return this.workspace.compactCopy({ sql, columns: rows.columns }).catch(explained);
  }

  /** Nothing is tracked here, so every pass compares the whole table. */
  async trackedChanges(): Promise<TrackedChanges> {
    return { version: '0' };
  }

  /** DuckDB would copy every stored blob at each checkpoint. */
  get fileFolder(): string {
    return `${this.path}.files`;
  }

  async lookup(request: LookupRequest): Promise<Relation> {
    const { query, outputs, match } = request;
    const rows = await this.view(query);
    const on = request.on.map((name) => queryColumn(rows.columns, name));
    const inputs = comparableInputs(request, on);
    const narrowing: Narrowing = new Map();
    const conditions = on.map((column, index) => {
      const isText = column.type.typeId === DuckDBTypeId.VARCHAR;
      const compared = (value: string): string => (isText && match === 'loose' ? `lower(trim(${value}, ' '))` : value);
      const input = compared(`i._in${index}`);
      // DISTINCT must meet the same rows whatever is asked, so under it the column keeps its slower collation.
      narrowing.set(rows.columns.indexOf(column), (own, isDistinct) => {
        const collation = isText && !isDistinct ? 'COLLATE "binary"' : '';
        return `${compared(canonicalValue(own, column))} ${collation} IN (SELECT ${input} FROM ${inputs.sql} i WHERE ${LOOKS_SELECTIVE})`;
      });
      return `${compared(canonicalValue(exact(column, 'q'), column))} = ${input}`;
    });
    const answers = outputs.map((name, index) => {
      const column = queryColumn(rows.columns, name);
      return `${canonicalValue(exact(column, 'q'), column)} AS _out${index}`;
    });
    const sql = `SELECT DISTINCT i._id, ${answers.join(', ')} FROM ${inputs.sql} i JOIN (${(await this.lowered(query, narrowing)).sql}) q ON ${conditions.join(' AND ')}`;
    if (hasNoRows(request.inputs)) return noStoredRows(await this.catalog.columnsOf(sql).catch(explained));
    return this.workspace.store(sql).catch(explained);
  }

  async digestQuery({ query, columns, maxRows, wasSmall }: DigestRequest): Promise<{ digest?: string } | undefined> {
    // A row that no input asks for may fail the query, and that would end a transaction.
    if (this.current?.hasBegun) return undefined;
    const digest = async (): Promise<string | undefined> => {
      const rows = await this.view(query);
      // A search from every node costs far more than one from the inputs, whatever its LIMIT.
      if ([rows.sql, ...this.catalog.viewsMet()].some((sql) => UNREPEATABLE.test(sql) || searchesPaths(sql)))
        return undefined;
      const first = { ...rows, sql: `(FROM ${rows.sql} LIMIT ${maxRows + 1})` };
      if (!wasSmall && (await this.workspace.count(first)) > maxRows) return undefined;
      const wanted = columns.map((name) => queryColumn(rows.columns, name));
      const found = await digestRows(this.workspace, project(rows, [...new Set(namesOf(wanted))]));
      const types = wanted.map(({ type, declaredType }: SqlColumn) => `${type} ${declaredType}`);
      // The time at which a query is lowered is part of its text, if it asks for the time.
      return found.rowCount > maxRows ? undefined : JSON.stringify([found.digest, types, rows.sql]);
    };
    return { digest: await digest().catch(() => undefined) };
  }

  /** DuckDB holds a whole row group in memory before it writes it, and takes another size only when the file is attached. */
  async expectLongRows(rowBytes: number): Promise<void> {
    const rowsPerGroup = Math.max(FEWEST_ROWS_PER_GROUP, 2 ** Math.floor(Math.log2(ROW_GROUP_BYTES / rowBytes)));
    if (rowsPerGroup >= (this.rowsPerGroup ?? USUAL_ROWS_PER_GROUP / 2) || this.current) return;
    await this.close();
    const stamp = (): string =>
      String([this.path, `${this.path}.wal`].map((file) => statSync(file, { throwIfNoEntry: false })?.mtimeMs));
    const closed = stamp();
    this.rowsPerGroup = rowsPerGroup;
    await this.open();
    if (stamp() !== closed)
      throw new ContextualizerError(`Another command has just written ${this.path}. Try again.`, { retryable: true });
  }

  async close(): Promise<void> {
    if (!this.file) return;
    await this.workspace.run('USE memory').finally(() => this.file?.release());
    this.file = undefined;
    this.catalog.forget();
  }

  private async view(query: string): Promise<Relation> {
    const { sql, declaredTypes } = await this.lowered(query);
    const columns = await this.catalog.columnsOf(sql).catch(explained);
    return {
      sql: `(${sql})`,
      columns: columns.map((column, index) => ({ ...column, declaredType: declaredTypes[index] })),
    };
  }

  private async lowered(query: string, narrowing?: Narrowing): Promise<LoweredQuery> {
    await this.open();
    const lowered = await this.catalog.read(() => lowerQuery(query, this.catalog, narrowing)).catch(explained);
    await this.limitRecursion(lowered.maxRecursion);
    return lowered;
  }

  private async limitRecursion(levels: number): Promise<void> {
    if (levels !== this.maxRecursion) await this.workspace.run(setRecursionLimit(levels));
    this.maxRecursion = levels;
  }

  private async open(access?: 'write'): Promise<void> {
    if (!this.file) await this.attach();
    if (!access || this.current?.hasBegun !== false) return;
    await this.workspace.begin();
    this.current.hasBegun = true;
  }

  private async attach(): Promise<void> {
    this.file = await attachExclusively(this.workspace, this.path, '_embedded', OPEN_WAIT_MS, this.rowsPerGroup);
    if (!this.file)
      throw new ContextualizerError(
        `Another command has had ${this.path} open for over a minute. Try again when it ends.`,
        { retryable: true },
      );
    await this.workspace.run('USE _embedded');
  }
}

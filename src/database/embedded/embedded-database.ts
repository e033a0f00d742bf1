import { DuckDBTypeId } from '@duckdb/node-api';
import { createHash } from 'node:crypto';
import { ContextualizerError, messageOf } from '../../errors.js';
import type { Column, Relation } from '../../workspace/relation.js';
import type { Workspace } from '../../workspace/workspace.js';
import type { Database, Lock, LookupRequest, Table, TrackedChanges } from '../database.js';
import { exact, exactColumns } from '../local-rows.js';
import { queryColumn } from '../query-column.js';
import { parseTableName } from '../table-name.js';
import { lowerQuery, lowerScript } from '../tsql/lower.js';
import { EmbeddedTable } from './embedded-table.js';
import { attachExclusively } from './exclusive-file.js';

const OPEN_WAIT_MS = 60_000;

/** DuckDB's own words, less the lowered statement, which the user did not write. */
function explained(cause: unknown): never {
  if (cause instanceof ContextualizerError) throw cause;
  throw new ContextualizerError(
    messageOf(cause)
      .replace(/^\w+( \w+)? Error: /, '')
      .split(/\n+(LINE |Did you mean)/)[0] ?? '',
    { cause },
  );
}

/** A DuckDB file, attached to the workspace so that rows never leave DuckDB. */
export class EmbeddedDatabase implements Database {
  private file: Lock | undefined;

  constructor(
    private readonly path: string,
    private readonly workspace: Workspace,
  ) {}

  table(name: string): Table {
    return new EmbeddedTable(this.workspace, () => this.open(), parseTableName(name));
  }

  /** A small file of its own, so that the answer does not wait for the database. */
  tryLock(name: string): Promise<Lock | undefined> {
    const id = createHash('sha256').update(name).digest('hex').slice(0, 16);
    return attachExclusively(this.workspace, `${this.path}.${id}.lock`, `_lock_${id}`, 0);
  }

  async transaction<T>(work: () => Promise<T>, { rollBack = false } = {}): Promise<T> {
    await this.open();
    await this.workspace.run('BEGIN');
    const result = await work().catch(async (error: unknown) => {
      await this.workspace.run('ROLLBACK');
      throw error;
    });
    await this.workspace.run(rollBack ? 'ROLLBACK' : 'COMMIT');
    return result;
  }

  async runScript(script: string): Promise<Relation[]> {
    const statements = lowerScript(script);
    await this.open();
    const results: Relation[] = [];
    for (const { sql, returnsRows } of statements) {
      if (returnsRows) results.push(await this.workspace.store(sql).catch(explained));
      else await this.workspace.run(sql).catch(explained);
    }
    return results;
  }

  async describeQuery(query: string): Promise<Column[]> {
    return (await this.view(query)).columns;
  }

  async readQuery(query: string, columns: string[]): Promise<Relation> {
    const rows = await this.view(query);
    const wanted = columns.map((name) => queryColumn(rows.columns, name));
    return this.workspace.store(`SELECT DISTINCT ${exactColumns(wanted, 'q')} FROM ${rows.sql} q`).catch(explained);
  }

  async readAll(query: string): Promise<Relation> {
    const rows = await this.view(query);
    return this.workspace.store(`SELECT ${exactColumns(rows.columns, 'q')} FROM ${rows.sql} q`).catch(explained);
  }

  /** Nothing is tracked here, so every pass compares the whole table. */
  async trackedChanges(): Promise<TrackedChanges> {
    return { version: '0' };
  }

  /** DuckDB would copy every stored blob at each checkpoint. */
  get fileFolder(): string {
    return `${this.path}.files`;
  }

  async lookup({ query, inputs, on, outputs, match }: LookupRequest): Promise<Relation> {
    const rows = await this.view(query);
    const conditions = on.map((name, index) => {
      const column = queryColumn(rows.columns, name);
      const sides = [exact(column, 'q'), `i._in${index}`];
      if (![column, inputs.columns[index + 1]].some((side) => side?.type.typeId === DuckDBTypeId.VARCHAR))
        return sides.join(' = ');
      return sides
        .map((side) => (match === 'loose' ? `lower(trim(${side}::VARCHAR))` : `${side}::VARCHAR`))
        .join(' = ');
    });
    const answers = outputs.map((name, index) => `${exact(queryColumn(rows.columns, name), 'q')} AS _out${index}`);
    return this.workspace
      .store(
        `SELECT DISTINCT i._id, ${answers.join(', ')} FROM ${inputs.sql} i JOIN ${rows.sql} q ON ${conditions.join(' AND ')}`,
      )
      .catch(explained);
  }

  async close(): Promise<void> {
    if (!this.file) return;
    await this.workspace.run('USE memory').finally(() => this.file?.release());
    this.file = undefined;
  }

  private async view(query: string): Promise<Relation> {
    const lowered = lowerQuery(query);
    await this.open();
    return this.workspace.view(lowered).catch(explained);
  }

  private async open(): Promise<void> {
    if (this.file) return;
    this.file = await attachExclusively(this.workspace, this.path, '_embedded', OPEN_WAIT_MS);
    if (!this.file)
      throw new ContextualizerError(
        `Another command has had ${this.path} open for over a minute. Try again when it ends.`,
        { retryable: true },
      );
    await this.workspace.run('USE _embedded');
  }
}

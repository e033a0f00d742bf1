import type { Database } from '../database/database.js';
import type { SqlTable } from '../database/sql-table.js';
import { ContextualizerError, messageOf } from '../errors.js';
import { findColumn, namesOf, noStoredRows, type Column, type Relation } from '../workspace/relation.js';
import { quoteName, quoteText } from '../workspace/sql.js';
import type { Filter } from '../table/table.js';
import type { Workspace } from '../workspace/workspace.js';

export interface StateTableLayout {
  name: string;
  key: string[];
  columns: Column[];
}

/** The T-SQL name of a state table in this session. */
export function stateTableName(database: Database, { name }: StateTableLayout): string {
  return `dbo.${database.stateTablePrefix ?? ''}${name}`;
}

/** One of our own tables. It reads as empty until the first write creates it. */
export class StateTable {
  private readonly table: SqlTable;
  private found = false;

  constructor(
    private readonly workspace: Workspace,
    database: Database,
    private readonly layout: StateTableLayout,
  ) {
    this.table = database.table(stateTableName(database, layout));
  }

  /** Reading all its rows costs no traffic. */
  get isLocal(): boolean {
    return this.table.isLocal;
  }

  async read(where: Filter, matching?: Relation, columns = namesOf(this.layout.columns)): Promise<Relation> {
    if (await this.exists()) return this.table.read({ columns, where, matching });
    return noStoredRows(this.layout.columns);
  }

  /** As `read`, for rows that are used before the next write. They are copied only from a server. */
  async view(where: Filter, columns = namesOf(this.layout.columns)): Promise<Relation> {
    const direct = (await this.exists()) && (await this.table.view({ columns, where }));
    return direct || this.read(where, undefined, columns);
  }

  async count(where: Filter): Promise<number> {
    return (await this.exists()) ? this.workspace.count(await this.table.read({ columns: this.layout.key, where })) : 0;
  }

  /** Makes the rows of a query the only rows of their keys, and of those of `staleKeys`. */
  async write(query: string, staleKeys?: string): Promise<void> {
    if (!(await this.exists())) return this.insert(query);
    const { key, columns } = this.layout;
    const rows = this.typed(query, columns);
    const keyQueries = [rows.sql, ...(staleKeys ? [`(${staleKeys})`] : [])].map(
      (sql) => `SELECT DISTINCT ${key.join(', ')} FROM ${sql}`,
    );
    const keys = this.typed(
      keyQueries.join(' UNION '),
      columns.filter((column) => key.includes(column.name)),
    );
    await this.table.overwrite(key, rows, keys);
  }

  /** For rows whose keys are known to be new. */
  async insert(query: string): Promise<void> {
    if (!(await this.exists())) await this.create();
    await this.table.insert(this.typed(query, this.layout.columns));
  }

  async writeRecords(records: Record<string, string | number | null>[]): Promise<void> {
    const selects = records.map(
      (record) =>
        `SELECT ${Object.entries(record)
          .map(([name, value]) => `${value === null ? 'NULL' : quoteText(String(value))} AS ${quoteName(name)}`)
          .join(', ')}`,
    );
    const query = selects.join(' UNION ALL BY NAME ');
    const { key, columns } = this.layout;
    if (!this.isLocal || (await this.table.columnNames())?.length !== columns.length) return this.write(query);
    // DuckDB takes longer to plan a join with the keys than to delete a row or two by a filter.
    for (const record of records)
      await this.remove(Object.fromEntries(key.map((name) => [name, record[name] ?? null])));
    await this.insert(query);
  }

  /** In the rows that agree with `record` on `key`, sets its other columns. */
  async update(key: string[], record: Record<string, string>): Promise<void> {
    const values = Object.entries(record).map(([name, value]) => `${quoteText(value)} AS ${quoteName(name)}`);
    if (await this.exists()) await this.table.update(key, await this.workspace.view(`SELECT ${values.join(', ')}`));
  }

  async remove(where: Filter): Promise<void> {
    if (await this.exists()) await this.table.remove(where);
  }

  private typed(query: string, columns: Column[]): Relation {
    const casts = columns.map(({ name, type }) => `CAST(${quoteName(name)} AS ${type}) AS ${quoteName(name)}`);
    return { sql: `(SELECT ${casts.join(', ')} FROM (${query}))`, columns };
  }

  private async exists(): Promise<boolean> {
    if (this.found) return true;
    const stored = (await this.table.columnNames())?.map((name) => ({ name }));
    const missing = stored && this.layout.columns.find((column) => !findColumn(stored, column.name));
    if (missing) {
      throw new ContextualizerError(
        `The table dbo.${this.layout.name} has no column ${missing.name}, so another tool made it. ` +
          'Rename that table; the next pass creates its own.',
      );
    }
    // Only a table seen here counts as found: one that we create may yet be rolled back.
    return (this.found = stored !== undefined);
  }

  private async create(): Promise<void> {
    try {
      await this.table.create(this.layout.columns, this.layout.key, { churns: true });
    } catch (cause) {
      // The first passes of two pipelines can both find the table missing.
      if (/already (exists|an object)/i.test(messageOf(cause)))
        throw new ContextualizerError(messageOf(cause), { retryable: true, cause });
      throw cause;
    }
  }
}

import type { Workspace } from '../../workspace/workspace.js';
import { tableKey, type TableName } from '../../tsql/names.js';
import type { Module, OwnedConstraint, Schema, Table } from '../../tsql/schema.js';
import { describeTable, type Listed } from './describe-table.js';
import { noteIn } from './table-comment.js';
import type { Relation, Column } from '../../workspace/relation.js';

/** The table that holds procedures, functions, sequences and types. It is made with the first of them. */
export const MODULES: TableName = { name: '$modules' };

const IN_DATABASE = 'database_name = current_database()';
const SCHEMA = "CASE schema_name WHEN 'main' THEN 'dbo' ELSE schema_name END";

/** Interrupts lowering, which cannot wait for DuckDB. */
class NotLoaded extends Error {
  constructor(readonly load: () => Promise<unknown>) {
    super('The catalog was asked outside of read().');
  }
}

/** The objects of the embedded database. It loads only those that are asked for, and only within `read`. */
export class Catalog implements Schema {
  private readonly loaded = new Map<string, unknown>();
  /** By all that DuckDB lists about a table, so that an entry never goes stale. */
  private readonly described = new Map<string, Table>();
  private readonly queries = new Map<string, Promise<Relation>>();
  private allConstraints: OwnedConstraint[] | undefined;

  constructor(private readonly workspace: Workspace) {}

  /** Runs `work` again until all that it asks for is loaded, so it must change nothing. */
  async read<T>(work: () => T): Promise<T> {
    for (;;) {
      try {
        return work();
      } catch (error) {
        if (!(error instanceof NotLoaded)) throw error;
        await error.load();
      }
    }
  }

  /** Those of a DuckDB query. No other session can change a table meanwhile, so that one is missing is remembered too. */
  async columnsOf(query: string): Promise<Column[]> {
    const known = this.queries.get(query) ?? this.workspace.view(query);
    this.queries.set(query, known);
    return (await known).columns;
  }

  /** To be called when a definition may have changed. */
  forget(): void {
    this.forgetColumns();
    this.allConstraints = undefined;
  }

  /** Enough when a target makes or alters its table, since it changes no constraint. */
  forgetColumns(): void {
    this.loaded.clear();
    this.queries.clear();
  }

  find(name: TableName): Table | undefined {
    const listed = this.listing('table').get(tableKey(name)) ?? this.listing('view').get(tableKey(name));
    return listed && this.describe([listed])[0];
  }

  tables(): Table[] {
    const listed = [...this.listing('table').values(), ...this.listing('view').values()];
    return this.describe(listed.filter(({ name }) => name !== MODULES.name));
  }

  /** The definitions of all views, unless no statement so far has named one. */
  viewsMet(): string[] {
    return this.loaded.has('view') ? [...this.listing('view').values()].map(({ definition }) => definition) : [];
  }

  edgeTables(): TableName[] {
    return [...this.listing('table').values()].filter(({ definition }) => definition.includes('("$edge_id" VARCHAR'));
  }

  constraints(): OwnedConstraint[] {
    this.allConstraints ??= [...this.listing('table').values()].flatMap(({ schema, name, comment }) =>
      (noteIn(comment)?.constraints ?? []).map((constraint) => ({ owner: { schema, name }, constraint })),
    );
    return this.allConstraints;
  }

  modules(): Module[] {
    if (!this.listing('table').has(tableKey(MODULES))) return [];
    return this.cached('modules', async () => {
      const rows = await this.workspace.rows<{ module: string }>(`SELECT module FROM ${tableKey(MODULES)}`);
      return rows.map(({ module }) => JSON.parse(module) as Module);
    });
  }

  schemaNames(): string[] {
    return this.cached('schemas', async () => {
      const rows = await this.workspace.rows<{ name: string }>(
        `SELECT ${SCHEMA} AS name FROM duckdb_schemas() WHERE ${IN_DATABASE}`,
      );
      return rows.map(({ name }) => name);
    });
  }

  private listing(kind: 'table' | 'view'): Map<string, Listed> {
    return this.cached(kind, async () => {
      const rows = await this.workspace.rows<Listed>(
        `SELECT ${SCHEMA} AS schema, ${kind}_name AS name, ${kind === 'view'} AS "isView", comment, sql AS definition
         FROM duckdb_${kind}s() WHERE ${IN_DATABASE}`,
      );
      return new Map(rows.map((row) => [tableKey(row), row]));
    });
  }

  private describe(listed: Listed[]): Table[] {
    const keyOf = ({ schema, definition, comment }: Listed) => [schema, definition, comment].join('\n');
    const missing = listed.filter((each) => !this.described.has(keyOf(each)));
    if (missing.length === 0) return listed.flatMap((each) => this.described.get(keyOf(each)) ?? []);
    throw new NotLoaded(async () => {
      for (const each of missing) this.described.set(keyOf(each), await describeTable(this.workspace, each));
    });
  }

  private cached<T>(key: string, load: () => Promise<T>): T {
    if (this.loaded.has(key)) return this.loaded.get(key) as T;
    throw new NotLoaded(async () => this.loaded.set(key, await load()));
  }
}

import type { Database } from '../../database/database.js';
import type { GraphKind } from '../../tsql/graph-columns.js';
import { createGraphTableScript } from '../../database/mssql/statements/graph-statements.js';
import type { SqlTable } from '../../database/sql-table.js';
import type { Column, Relation } from '../../workspace/relation.js';
import type { Conversion } from '../../table/conversion.js';
import {
  Table,
  type Aggregation,
  type Filter,
  type Right,
  type RowQuery,
  type Selection,
  type StoredColumn,
  type TimeSearch,
  type Update,
} from '../../table/table.js';
import type { Workspace } from '../../workspace/workspace.js';

export interface GraphTablePlace {
  workspace: Workspace;
  database: Database;
  name: string;
  /** The columns that hold the pipeline's key. */
  key: string[];
}

/**
 * A node or edge table. It is a SQL table, but for how it is made and for what each kind adds to its writes.
 * `replace` is not passed on: a plain table may delete and insert the rows, which would give them new ids.
 */
export abstract class GraphTable extends Table {
  protected readonly table: SqlTable;
  protected abstract readonly kind: GraphKind;

  constructor(protected readonly place: GraphTablePlace) {
    super();
    this.table = place.database.table(place.name);
  }

  async create(columns: Column[], key: string[]): Promise<void> {
    const { database, name } = this.place;
    await this.table.createSchema();
    await database.runScript(createGraphTableScript(name, this.kind, this.plan(columns, key), this.isLocal ? [] : key));
  }

  get isLocal(): boolean {
    return this.table.isLocal;
  }

  describe(): Promise<StoredColumn[] | undefined> {
    return this.table.describe();
  }

  plan(columns: Column[], key: string[]): StoredColumn[] {
    return this.table.plan(columns, key);
  }

  addColumns(columns: Column[]): Promise<void> {
    return this.table.addColumns(columns);
  }

  widenColumn(column: Column, key: string[]): Promise<void> {
    return this.table.widenColumn(column, key);
  }

  convertColumns(conversions: Conversion[], key: string[]): Promise<void> {
    return this.table.convertColumns(conversions, key);
  }

  read(selection: Selection): Promise<Relation> {
    return this.table.read(selection);
  }

  query(query: RowQuery): Promise<Relation> {
    return this.table.query(query);
  }

  newestTime(search: TimeSearch): Promise<number> {
    return this.table.newestTime(search);
  }

  countBy(aggregation: Aggregation): Promise<Relation> {
    return this.table.countBy(aggregation);
  }

  update(key: string[], rows: Relation, where?: Filter): Promise<void> {
    return this.table.update(key, rows, where);
  }

  override updateThenInsert(update: Update, inserts: Relation): Promise<void> {
    return this.table.updateThenInsert(update, inserts);
  }

  override finishWrites(): Promise<void> {
    return this.table.finishWrites();
  }

  override missingRights(wanted: Right[]): Promise<string[]> {
    return this.table.missingRights(wanted);
  }

  override missingIndex(columns: string[]): Promise<string | undefined> {
    return this.table.missingIndex(columns);
  }

  isEmpty(): Promise<boolean> {
    return this.table.isEmpty();
  }

  clear(): Promise<number> {
    return this.table.clear();
  }

  findId(): Promise<string | undefined> {
    return this.table.findId();
  }

  assignId(): Promise<string | undefined> {
    return this.table.assignId();
  }
}

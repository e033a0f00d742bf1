import type { Relation } from '../../../workspace/relation.js';
import { quoteText } from '../../../workspace/sql.js';
import type { Workspace } from '../../../workspace/workspace.js';
import { IDENTITY_TYPE, LAST_IDENTITY } from '../../../tsql/built-ins/system.js';
import { lowerSpan } from '../../../tsql/lower.js';
import { tableKey, type TableName } from '../../../tsql/names.js';
import type { Span } from '../../../tsql/outline.js';
import type { Parser } from '../../../tsql/parser.js';
import type { Table } from '../../../tsql/schema.js';
import type { Change } from '../../../tsql/statements/changes.js';
import type { SqlType } from '../../../tsql/values/types.js';
import { castTo, wholeNumber, type Value } from '../../../tsql/values/value.js';
import type { Catalog } from '../catalog.js';
import { Integrity } from '../integrity.js';
import { TableStorage } from '../table-storage.js';
import { Transactions } from './transactions.js';

/** How a statement leaves the statements around it, if not by going on to the next. */
export type Jump = 'BREAK' | 'CONTINUE' | 'RETURN';

/** Runs a statement that has been read. Reading changes nothing, as it may be repeated while the catalog loads. */
export type Action = () => Promise<Jump | void>;

export function inTurn(actions: Action[]): Action {
  return async () => {
    for (const action of actions) await action();
  };
}

/** For a statement that changes nothing here. */
export function ignored(parser: Parser): Action {
  parser.skipRest();
  return inTurn([]);
}

/** What belongs to one batch, one call of a procedure, or one dynamic statement. */
export interface Frame {
  /** The text that its tokens come from. */
  source: string;
  variables: Map<string, Value>;
  /** The table variables and #tables that end with it. */
  tables: TableName[];
  /** How many calls enclose it. */
  depth: number;
  returned?: Value;
}

export const newFrame = (source: string, depth = 0): Frame => ({ source, depth, variables: new Map(), tables: [] });

/** The state of one running script. */
export class Session {
  readonly storage: TableStorage;
  readonly integrity: Integrity;
  readonly transactions: Transactions;
  readonly results: Relation[] = [];
  frame = newFrame('');
  database: string | undefined;
  createdDatabases: string[] = [];
  identityInsert: TableName | undefined;
  rowCount = 0;
  lastIdentity: Value = castTo('NULL', IDENTITY_TYPE);
  /** The tables whose rows the script has changed. */
  readonly changed = new Set<string>();
  /** The tables whose sequences must skip ids that a statement has given, before they give another. */
  readonly withGivenIds = new Map<string, { table: TableName; kinds: Change['givenIds'] }>();
  private readonly warnings = new Set<string>();

  constructor(
    readonly workspace: Workspace,
    readonly catalog: Catalog,
    /** Hears PRINT and warnings. */
    readonly notify: (message: string) => void,
  ) {
    this.storage = new TableStorage(workspace, catalog);
    this.integrity = new Integrity(workspace, catalog, (table, sql) => this.write(table, sql));
    this.transactions = new Transactions(workspace, catalog);
  }

  lower<T>(span: Span, read: (parser: Parser) => T): Promise<T> {
    const { catalog: schema, database, createdDatabases, identityInsert } = this;
    const variables = new Map([
      ...this.frame.variables,
      ['@@ROWCOUNT', wholeNumber(this.rowCount)],
      ['@@TRANCOUNT', wholeNumber(this.transactions.depth)],
      // An error ends the script, so none is ever left to be asked about.
      ['@@ERROR', wholeNumber(0)],
      [LAST_IDENTITY, this.lastIdentity],
    ]);
    const warn = (reason: string, line: number): void => {
      if (!this.warnings.has(reason)) this.notify(`T-SQL line ${line}: ${reason}`);
      this.warnings.add(reason);
    };
    return schema.read(() =>
      lowerSpan(span, { schema, variables, database, createdDatabases, identityInsert, warn }, read),
    );
  }

  find(name: TableName): Promise<Table | undefined> {
    return this.catalog.read(() => this.catalog.find(name));
  }

  /** Runs a statement that changes a table's rows, and returns their number. */
  async write(table: Table, sql: string): Promise<number> {
    await this.transactions.beforeWrite(table);
    this.changed.add(tableKey(table));
    return this.workspace.run(sql);
  }

  /** The value as a constant. */
  async evaluate(value: Value): Promise<Value> {
    if (value.literal !== undefined) return value;
    const { text } = await this.workspace.row<{ text: string | null }>(`SELECT CAST(${value.sql} AS VARCHAR) AS text`);
    return constantOf(text, value.type);
  }
}

/** `text` is the value as DuckDB casts it to VARCHAR. */
export function constantOf(text: string | null, type: SqlType): Value {
  const isPlain = text !== null && (type.family === 'text' || type.family === 'integer');
  return { ...castTo(text === null ? 'NULL' : quoteText(text), type), literal: isPlain ? text : undefined };
}

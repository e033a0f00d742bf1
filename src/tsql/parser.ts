import { reject } from './errors.js';
import { readTableName, sameName, sameTable, shown, type TableName } from './names.js';
import type { Span } from './outline.js';
import type { Query } from './queries/query.js';
import type { Cte, Narrowing, Scope } from './queries/scope.js';
import type { Module, Schema, Table } from './schema.js';
import { TokenReader } from './token-reader.js';
import { isTypeAhead, parseType, readType, type SqlType } from './values/types.js';
import type { Value } from './values/value.js';

/** The rules that stand inside themselves: a query has values, and a value may be a query. */
export interface Grammar {
  value(parser: Parser): Value;
  condition(parser: Parser): string;
  /** A query inside another statement. */
  query(parser: Parser): Query;
}

/** What a statement can see beside its own text. */
export interface Context {
  schema: Schema;
  /** By their names in upper case. */
  variables: Map<string, Value>;
  /** The database that USE has named. */
  database?: string;
  /** The databases that the script has created. */
  createdDatabases: string[];
  /** The table for which IDENTITY_INSERT is on. */
  identityInsert?: TableName;
  /** For each SELECT with a SHORTEST_PATH, by its position: what a caller keeps of its rows. */
  pathNarrowings?: Map<number, Narrowing>;
  /** Hears of something that runs, but that Azure SQL would not treat as its author hopes. */
  warn(reason: string, line: number): void;
}

/** The `lower…` functions read from it and return DuckDB SQL. An inner rule reaches an outer one through `grammar`. */
export class Parser extends TokenReader {
  /** The innermost query being read. */
  scope: Scope | undefined;
  /** How many subqueries and APPLY operands enclose the position. */
  subqueries = 0;
  /** The queries of the statement's WITH clause. */
  readonly ctes: Cte[] = [];
  /** The SQL is kept for later, as in a view or a default, so it may hold nothing that is true only now. */
  isStored = false;

  constructor(
    { tokens, following }: Span,
    readonly grammar: Grammar,
    readonly context: Context,
  ) {
    super(tokens, following);
  }

  /** There is one database, so a name is another database's only if the script calls this one something else. */
  findTable(name: TableName): Table | undefined {
    const table = this.context.schema.find(name);
    const home = table?.database ?? this.context.database;
    return name.database && home && !sameName(name.database, home) ? undefined : table;
  }

  table(name: TableName): Table {
    const remedy = name.database
      ? `The embedded database cannot reach another database, such as ${name.database}.`
      : 'Check its name, or create it first.';
    return this.findTable(name) ?? reject(`the table ${shown(name)} does not exist. ${remedy}`);
  }

  findModule(name: TableName, kind: Module['kind']): Module | undefined {
    return this.context.schema.modules().find((module) => module.kind === kind && sameTable(module, name));
  }

  /** Reads a built-in type, or the name that CREATE TYPE has given to one. */
  type(defaultLength: number): SqlType {
    if (this.at('SYS', '.') || (this.peek()?.value === 'sys' && this.syntax(1) === '.')) this.position += 2;
    if (isTypeAhead(this)) return readType(this, defaultLength);
    const name = readTableName(this);
    const definition = this.findModule(name, 'TYPE')?.definition;
    return definition ? parseType(definition) : this.refuse(`the type ${name.name.toLowerCase()}`);
  }

  /** Reads an expression whose SQL is kept. */
  stored<T>(read: () => T): T {
    this.isStored = true;
    const result = read();
    this.isStored = false;
    return result;
  }
}

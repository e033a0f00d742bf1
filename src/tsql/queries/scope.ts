import { quoteName } from '../../workspace/sql.js';
import type { GraphColumn } from '../graph-columns.js';
import { reject } from '../errors.js';
import { sameName } from '../names.js';
import type { Table } from '../schema.js';
import type { TokenReader } from '../token-reader.js';
import type { SqlType } from '../values/types.js';

export interface SourceColumn {
  name: string;
  /** Its name in DuckDB. */
  field: string;
  type: SqlType;
}

/** Conditions on a query's columns, by index, that its caller applies anyway. Each gets the SQL of the column. */
export type Narrowing = Map<number, (column: string, isDistinct: boolean) => string>;

/** What tells where the columns of a SELECT come from. */
export interface SelectOutline {
  /** Of its first token. */
  position: number;
  scope: Scope;
  items: { sql: string; type: SqlType }[];
}

/** One table of a FROM clause. */
export interface Source {
  alias: string;
  /** DuckDB SQL, without the alias. */
  relation: string;
  columns: SourceColumn[];
  table?: Table;
  cte?: Cte;
  /** For a derived table that has all the rows of these. */
  selects?: SelectOutline[];
  forPath: boolean;
  isJoined?: boolean;
  /** Its columns are named without the alias, as in the table's own constraints. */
  isBare?: boolean;
}

/** A query of a WITH clause. It has columns once its first SELECT has been read. */
export interface Cte {
  name: string;
  columns?: () => SourceColumn[];
  /** How often it has been read so far. A read within its own query makes it recursive. */
  reads: number;
  /** It has all the rows of these. */
  selects?: SelectOutline[];
  /** The table whose rows it has, and the field with their ids. */
  rowsOf?: { table: Table; rowId: string };
}

/** Its name in DuckDB, which no table has. */
export const cteName = ({ name }: Cte): string => quoteName(`$with ${name}`);

/** One expression of GROUP BY. */
export interface Group {
  /** The words of the expression, without the tables before its columns. */
  words: string[];
  sql: string;
}

/** What one SELECT, UPDATE or DELETE has declared and used. */
export class Scope {
  readonly sources: Source[] = [];
  /** ON and APPLY see only the tables of their own join, which begin at this index. */
  firstVisible = 0;
  /** The comma-separated parts of FROM, as DuckDB SQL. */
  readonly from: string[] = [];
  /** Those of them that search for paths. `start` is the SQL for the id of a path's first node. */
  readonly paths = new Map<string, { start: string; startingFrom(origins: string): string }>();
  /** The sources that a MATCH has used as an edge or within a SHORTEST_PATH. */
  readonly matched = new Set<Source>();
  /** Set once GROUP BY has been read. */
  groups: Group[] | undefined;
  /** Inside an aggregate of the path, the FOR PATH tables that it has read so far. */
  pathSources: Source[] | undefined;
  isInAggregate = false;
  /** A clause or function is used that needs all the rows at once. */
  needsAllRows = false;
  hasAggregate = false;
  hasOuterJoin = false;
  /** MERGE alone may use MATCH on joined tables. */
  isMerge = false;

  constructor(readonly outer: Scope | undefined) {}

  own(alias: string): Source | undefined {
    return this.sources.find((source) => sameName(source.alias, alias));
  }

  find(alias: string): Source | undefined {
    return this.own(alias) ?? this.outer?.find(alias);
  }
}

type ScopedReader = TokenReader & { scope: Scope | undefined };

export function inScope<T>(parser: ScopedReader, scope: Scope | undefined, read: () => T): T {
  const before = parser.scope;
  parser.scope = scope;
  const result = read();
  parser.scope = before;
  return result;
}

export function withScope<T>(parser: ScopedReader, read: (scope: Scope) => T): T {
  const scope = new Scope(parser.scope);
  return inScope(parser, scope, () => read(scope));
}

export function tableColumns({ columns }: Table): SourceColumn[] {
  return columns.map(({ name, type }) => ({ name, field: name, type }));
}

/** The quoted field that holds a graph column, which a view or a derived table may have given another name. */
export function graphField({ alias, columns }: Source, wanted: GraphColumn): string {
  const column = columns.find(({ name }) => name === wanted) ?? columns.find(({ type }) => type.graph === wanted);
  const kind = wanted === '$node_id' ? 'a node' : 'an edge';
  return quoteName(column?.field ?? reject(`MATCH uses ${alias} as ${kind}, but it is not ${kind} table.`));
}

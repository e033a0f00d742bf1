/** What lowering knows about the objects of the database. */
import { quoteName } from '../workspace/sql.js';
import { graphColumnNamed, type GraphColumn } from './graph-columns.js';
import { reject } from './errors.js';
import { sameName, shown, tableSql, type TableName } from './names.js';
import { parseType, typeNamed, type Collation, type SqlType } from './values/types.js';

export interface ColumnDefinition {
  name: string;
  type: SqlType;
  /** The DuckDB type of a column that a target made, which has no declared T-SQL type. */
  undeclaredType?: string;
  isNullable: boolean;
  /** The DuckDB SQL of its default. */
  fallback?: string;
  identity?: { seed: string; step: string };
  /** The DuckDB SQL of a computed column, which is not stored. */
  computed?: string;
}

export type DeleteAction = 'NO ACTION' | 'CASCADE' | 'SET NULL' | 'SET DEFAULT';

export interface Key {
  kind: 'PRIMARY KEY' | 'UNIQUE' | 'UNIQUE INDEX';
  /** The DuckDB SQL of a filtered index's condition. */
  filter?: string;
  /** DuckDB has an index for it, which refuses exact duplicates. */
  isIndexed?: boolean;
  /** An earlier release made it, so its rows may differ in case alone. */
  isExact?: boolean;
}

export interface ForeignKey {
  kind: 'FOREIGN KEY';
  parent: TableName;
  parentColumns: string[];
  onDelete: DeleteAction;
}

export interface EdgeConstraint {
  kind: 'CONNECTION';
  ends: [from: TableName, to: TableName][];
  onDelete: DeleteAction;
}

/** Anything with a name that belongs to a table: a constraint, an index or a trigger. */
export type Constraint = { name: string; columns: string[]; isDisabled?: boolean } & (
  | Key
  | ForeignKey
  | EdgeConstraint
  | { kind: 'INDEX' | 'DEFAULT' }
  | { kind: 'CHECK'; sql: string }
  | { kind: 'TRIGGER'; events: string[] }
  /** A constraint of an earlier release, which DuckDB enforces. */
  | { kind: 'DUCKDB'; sql: string }
);

/** A table or a view. Its `database` is the one that a script had named when it was made. */
export interface Table extends TableName {
  isView?: boolean;
  columns: ColumnDefinition[];
  constraints: Constraint[];
}

/** An object that is kept as the T-SQL that follows its name. */
export interface Module extends TableName {
  kind: 'PROCEDURE' | 'FUNCTION' | 'SEQUENCE' | 'TYPE';
  definition: string;
}

export interface OwnedConstraint {
  owner: TableName;
  constraint: Constraint;
}

export interface Schema {
  find(name: TableName): Table | undefined;
  tables(): Table[];
  /** The constraints of all tables, which is quicker to learn than their columns. */
  constraints(): OwnedConstraint[];
  modules(): Module[];
  schemaNames(): string[];
}

/** The type that a target's column has in Azure SQL. */
const UNDECLARED_TYPES: Record<string, string> = {
  BOOLEAN: 'bit',
  UTINYINT: 'tinyint',
  TINYINT: 'smallint',
  SMALLINT: 'smallint',
  INTEGER: 'int',
  BIGINT: 'bigint',
  FLOAT: 'real',
  DOUBLE: 'float',
  DATE: 'date',
  TIME: 'time',
  TIMESTAMP: 'datetime2(6)',
  'TIMESTAMP WITH TIME ZONE': 'datetime2(6)',
  BLOB: 'varbinary(max)',
  UUID: 'uniqueidentifier',
  VARCHAR: 'nvarchar(max)',
};

/** The types of a column that has only a DuckDB type. */
export function undeclaredColumn(
  undeclaredType: string,
  collation: Collation = 'CI_AS',
): Pick<ColumnDefinition, 'type' | 'undeclaredType'> {
  const counterpart =
    undeclaredType.startsWith('DECIMAL') && !undeclaredType.endsWith(']')
      ? undeclaredType
      : UNDECLARED_TYPES[undeclaredType];
  const type = counterpart ? parseType(counterpart) : typeNamed('sql_variant');
  return { undeclaredType, type: type.family === 'text' ? { ...type, collation } : type };
}

export function isKey(constraint: Constraint): constraint is Constraint & Key {
  return ['PRIMARY KEY', 'UNIQUE', 'UNIQUE INDEX'].includes(constraint.kind);
}

export const isIndex = ({ kind }: Constraint): boolean => kind.endsWith('INDEX');

/** The tables whose rows a constraint refers to. */
export function parentsOf(constraint: Constraint): TableName[] {
  if (constraint.kind === 'CONNECTION') return constraint.ends.flat();
  return constraint.kind === 'FOREIGN KEY' ? [constraint.parent] : [];
}

export function graphKind({ columns }: Table): 'node' | 'edge' | undefined {
  const has = (name: GraphColumn) => columns.some((column) => column.name === name);
  return has('$edge_id') ? 'edge' : has('$node_id') ? 'node' : undefined;
}

export function findColumnOf(table: Table, name: string): ColumnDefinition | undefined {
  return table.columns.find((column) => sameName(column.name, graphColumnNamed(name) ?? name));
}

/** Call it with a name that no column has. */
export function refuseHiddenColumn(name: string): void {
  if (/^(graph|(from|to)(_obj)?)_id_[0-9a-f]{32}$/i.test(name))
    reject(`${name} is an internal graph column (error 13908). Use $node_id, $edge_id, $from_id or $to_id.`);
}

export function columnOf(table: Table, name: string): ColumnDefinition {
  const found = findColumnOf(table, name);
  if (found) return found;
  refuseHiddenColumn(name);
  const names = table.columns.map((column) => column.name).join(', ');
  return reject(`${shown(table)} has no column ${name}. Its columns are ${names}.`);
}

export const hasComputedColumns = (table: Table): boolean => table.columns.some(({ computed }) => computed);

/** The table's rows with its computed columns, as they stand in FROM before the alias. */
export function relationOf(table: Table): string {
  if (!hasComputedColumns(table)) return tableSql(table);
  const computed = table.columns.flatMap(({ name, computed }) => (computed ? `${computed} AS ${quoteName(name)}` : []));
  return `(SELECT rowid, *, ${computed.join(', ')} FROM ${tableSql(table)})`;
}

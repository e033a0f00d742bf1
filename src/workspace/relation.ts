import { DuckDBTypeId, type DuckDBType } from '@duckdb/node-api';
import { nameList, quoteName, sameValues } from './sql.js';

/** A column with its DuckDB type. Delta's timestamp is TIMESTAMPTZ, and timestampNtz is TIMESTAMP. */
export interface Column {
  name: string;
  type: DuckDBType;
}

/** Rows that stay inside the workspace. `sql` can follow FROM: a table name, or a query in parentheses. */
export interface Relation {
  sql: string;
  columns: Column[];
}

export function namesOf(columns: readonly { name: string }[]): string[] {
  return columns.map((column) => column.name);
}

/** Column names match in any letter case. */
export function findColumn<T extends { name: string }>(columns: readonly T[], name: string): T | undefined {
  return columns.find((column) => column.name.toLowerCase() === name.toLowerCase());
}

export function isNested(type: DuckDBType): boolean {
  return [DuckDBTypeId.LIST, DuckDBTypeId.ARRAY, DuckDBTypeId.STRUCT, DuckDBTypeId.MAP].includes(type.typeId);
}

export interface StoredRelation extends Relation {
  rowCount: number;
  /** They are kept in scratch files, and not in a table. */
  isInFiles?: true;
}

export function filtered(rows: Relation, condition: string): Relation {
  return { sql: `(SELECT * FROM ${rows.sql} r WHERE ${condition})`, columns: rows.columns };
}

export function project(rows: Relation, names: readonly string[]): Relation {
  const columns = names.flatMap((name) => findColumn(rows.columns, name) ?? []);
  return { sql: `(SELECT ${nameList(names)} FROM ${rows.sql})`, columns };
}

export function distinct(rows: Relation): Relation {
  return { sql: `(SELECT DISTINCT * FROM ${rows.sql})`, columns: rows.columns };
}

/** The rows in these columns. One that they lack is NULL, and so is a value that does not convert. */
export function conform(rows: Relation, columns: Column[]): Relation {
  const values = columns.map(({ name, type }) => {
    const found = findColumn(rows.columns, name);
    const value = found ? quoteName(found.name) : 'NULL';
    return `${found?.type.toString() === type.toString() ? value : `TRY_CAST(${value} AS ${type})`} AS ${quoteName(name)}`;
  });
  return { sql: `(SELECT ${values.join(', ')} FROM ${rows.sql})`, columns };
}

export function emptyRelation(columns: Column[]): Relation {
  const nulls = columns.map(({ name, type }) => `NULL::${type} AS ${quoteName(name)}`);
  return { sql: `(SELECT ${nulls.join(', ')} WHERE false)`, columns };
}

/** As `emptyRelation`, for a result that spares a statement: `hasNoRows` knows it. */
export function noStoredRows(columns: Column[]): StoredRelation {
  return { ...emptyRelation(columns), rowCount: 0 };
}

/** Whether it is known without a statement that there are none. */
export function hasNoRows(rows: Relation | StoredRelation): boolean {
  return 'rowCount' in rows && rows.rowCount === 0;
}

export function union(first: Relation, ...others: Relation[]): Relation {
  const selects = [first, ...others].map((rows) => `SELECT ${nameList(namesOf(first.columns))} FROM ${rows.sql}`);
  return { sql: `(${selects.join(' UNION ALL ')})`, columns: first.columns };
}

/** The rows whose key is (SEMI) or is not (ANTI) among `keys`. */
export function byKeys(rows: Relation, join: 'SEMI' | 'ANTI', keys: Relation): Relation {
  return {
    sql: `(SELECT r.* FROM ${rows.sql} r ${join} JOIN ${keys.sql} k USING (${nameList(namesOf(keys.columns))}))`,
    columns: rows.columns,
  };
}

/** As `byKeys` with SEMI, but NULL equals NULL. */
export function withKeys(rows: Relation, keys: Relation): Relation {
  return {
    sql: `(SELECT r.* FROM ${rows.sql} r SEMI JOIN ${keys.sql} k ON ${sameValues(namesOf(keys.columns), 'r', 'k')})`,
    columns: rows.columns,
  };
}

/** A name for a column that is added beside these: the wanted one, with underscores at its end if it is taken. */
export function unusedName(columns: readonly { name: string }[], wanted: string): string {
  return findColumn(columns, wanted) ? unusedName(columns, `${wanted}_`) : wanted;
}

/** The rows behind each result of `renamed`. Renaming those again saves a subquery, which takes long to plan for many columns. */
const beforeRenaming = new WeakMap<Relation, Relation>();

/** Gives the columns these names, in their order. */
export function renamed(given: Relation, names: readonly string[]): Relation {
  const rows = beforeRenaming.get(given) ?? given;
  const columns = rows.columns.map(({ type }, index) => ({ name: names[index] as string, type }));
  const values = rows.columns.map(({ name }, index) => `r.${quoteName(name)} AS ${quoteName(names[index] as string)}`);
  const result = { sql: `(SELECT ${values.join(', ')} FROM ${rows.sql} r)`, columns };
  beforeRenaming.set(result, rows);
  return result;
}

/** Names the columns `c0`, `c1`…, so that a statement can add its own whatever they were called. */
export function numbered(rows: Relation): Relation {
  return renamed(
    rows,
    rows.columns.map((_, index) => `c${index}`),
  );
}

/** As `byKeys` with ANTI, but NULL equals NULL. */
export function withoutKeys(rows: Relation, keys: Relation): Relation {
  return {
    sql: `(SELECT r.* FROM ${rows.sql} r ANTI JOIN ${keys.sql} k ON ${sameValues(namesOf(keys.columns), 'r', 'k')})`,
    columns: rows.columns,
  };
}

/** A lowered query, and what can be done with one without reading more T-SQL. */
import { quoteName } from '../../workspace/sql.js';
import { reject } from '../errors.js';
import { sameName } from '../names.js';
import { equalityKey } from '../values/collations.js';
import { commonType, convert } from '../values/conversions.js';
import { INT, type SqlType } from '../values/types.js';
import type { Value } from '../values/value.js';
import type { SelectOutline, SourceColumn } from './scope.js';

interface QueryColumn {
  /** Absent for an expression without an alias. */
  name?: string;
  type: SqlType;
}

/** Whatever the columns are called in T-SQL, the SQL calls them `c0`, `c1`… */
export interface Query {
  sql: string;
  columns: QueryColumn[];
  /** It has all the rows of these. */
  selects?: SelectOutline[];
}

/** The query's columns as values of a query around it, which calls it "$q". */
export function columnsOf({ columns }: Query): Value[] {
  return columns.map(({ name, type }, index) => ({ sql: `"$q".c${index}`, type, name }));
}

export const selectList = (sqls: string[]): string => sqls.map((sql, index) => `${sql} AS c${index}`).join(', ');

/** A query with other values for the same rows. */
export function mapped(query: Query, change: (column: Value, index: number) => Value): Query {
  const before = columnsOf(query);
  const after = before.map(change);
  const columns = after.map(({ type }, index) => ({ name: before[index]?.name, type }));
  if (after.every(({ sql }, index) => sql === before[index]?.sql)) return { sql: query.sql, columns };
  return { sql: `SELECT ${selectList(after.map(({ sql }) => sql))} FROM (${query.sql}) AS "$q"`, columns };
}

/** A column of nothing but NULL is an int, and a column's text has a collation of its own. */
export function settled(query: Query): Query {
  return mapped(query, (column) => {
    if (column.type.family === 'null') return convert(column, INT);
    return { ...column, type: { ...column.type, isCollationExplicit: false } };
  });
}

/** One row of each group of equal rows, from the groups that pass `having`. */
export function distinctRows(query: Query, having = ''): Query {
  const columns = columnsOf(query);
  const list = selectList(columns.map(({ sql, type }) => (type.family === 'text' ? `first(${sql})` : sql)));
  const keys = columns.map(equalityKey).join(', ');
  return { ...query, sql: `SELECT ${list} FROM (${query.sql}) AS "$q" GROUP BY ${keys} ${having}` };
}

/** The queries with each column in the type that they have in common. */
function alike(queries: Query[]): { sqls: string[]; columns: QueryColumn[] } {
  const [first] = queries;
  if (!first || queries.some(({ columns }) => columns.length !== first.columns.length))
    reject('the queries of a UNION, EXCEPT or INTERSECT differ in their number of columns. Give each the same.');
  const columns = first.columns.map((column, index) => {
    const types = queries.map((query) => query.columns[index] ?? column);
    return types.every(({ type }) => type.family === 'null') ? column : { name: column.name, type: commonType(types) };
  });
  const sqls = queries.map((query) => {
    const converted = mapped(query, (value, index) => {
      const { type } = columns[index] ?? value;
      return type.family === 'null' ? value : convert(value, type);
    });
    return `(${converted.sql})`;
  });
  return { sqls, columns };
}

/** `operator` is UNION ALL, UNION, EXCEPT or INTERSECT. The last two join two queries. */
export function combined(operator: string, queries: Query[]): Query {
  const { sqls, columns } = alike(queries);
  if (operator.startsWith('UNION')) {
    const all = { sql: sqls.join(' UNION ALL '), columns };
    return operator === 'UNION' ? distinctRows(all) : all;
  }
  const sql = sqls.map((side, index) => `SELECT *, ${index} AS side FROM ${side}`).join(' UNION ALL ');
  return distinctRows({ sql, columns }, `HAVING min(side) = 0 AND max(side) = ${operator === 'EXCEPT' ? 0 : 1}`);
}

/** The columns of a derived table, a WITH query or a view, which need names. `names` is its own list of them. */
export function namedColumns({ columns }: Query, owner: string, names?: string[]): SourceColumn[] {
  if (names && names.length !== columns.length)
    reject(`${owner} names ${names.length} columns, but its query has ${columns.length}. Give each one name.`);
  const named = columns.map(({ name, type }, index) => ({
    name: names?.[index] ?? name ?? reject(`column ${index + 1} of ${owner} has no name. Give it one with AS.`),
    field: `c${index}`,
    type,
  }));
  // SQL Server makes the names of graph columns differ.
  const twice = named.find(
    ({ name }, index) => !name.startsWith('$') && named.findIndex((other) => sameName(other.name, name)) < index,
  );
  if (twice) reject(`${owner} has two columns named ${twice.name}. Give one another name with AS.`);
  return named;
}

/** The columns' names, each made different from those before it. One without a name is called by its place. */
export function uniqueNames({ columns }: Query): string[] {
  const names: string[] = [];
  for (const [index, { name }] of columns.entries()) {
    const wanted = name || `column${index + 1}`;
    let unique = wanted;
    for (let count = 1; names.some((other) => sameName(other, unique)); count++) unique = `${wanted}_${count}`;
    names.push(unique);
  }
  return names;
}

/** SQL whose columns have their T-SQL names. */
export function withNames(query: Query): string {
  return `SELECT * FROM (${query.sql}) AS "$q" (${uniqueNames(query).map(quoteName).join(', ')})`;
}

import { quoteName } from '../../workspace/sql.js';
import { lowerFilter, lowerValue } from './expressions.js';
import { catalogFilter, readColumnNames, readTableName, sameTable, tableSql, type TableName } from './names.js';
import { arithmetic } from './operators.js';
import type { Parser } from './parser.js';
import { lowerSelect } from './queries.js';
import { withScope, type Scope } from './scope.js';
import { addSource, readFrom, readRows, skipLockHints, valuesSql } from './sources.js';
import { raise, unknown } from './value.js';

/** What surrounds an INSERT, UPDATE or DELETE. */
export interface Surroundings {
  /** The statement's WITH clause, or empty. */
  ctes: string;
  /** The condition of the enclosing IF, or `true`. */
  guard: string;
}

export function lowerInsert(parser: Parser, { ctes, guard }: Surroundings): string[] {
  parser.refuseAny('TOP');
  parser.accept('INTO');
  const table = readTableName(parser);
  skipLockHints(parser);
  const columns = parser.at('(') && parser.syntax(1) !== 'SELECT' ? readColumnNames(parser) : undefined;
  parser.refuseAny('OUTPUT', 'EXEC', 'EXECUTE', 'DEFAULT VALUES');
  const insert = `${ctes}INSERT INTO ${tableSql(table)}`;
  const rows = parser.at('VALUES') ? readRows(parser) : undefined;
  if (columns && rows && guard === 'true') return [`${insert} (${columns.join(', ')}) ${valuesSql(rows)}`];
  if (rows?.some((row) => row.includes('DEFAULT')))
    parser.refuse('DEFAULT in VALUES under IF or without a column list');
  const selected = `SELECT * FROM (${rows ? valuesSql(rows) : lowerSelect(parser)}) WHERE ${guard}`;
  if (columns) return [`${insert} (${columns.join(', ')}) ${selected}`];

  // The values belong to the columns that are not generated. An empty first branch lends them those columns' names.
  return [
    `SET VARIABLE tsql_columns = (SELECT coalesce(list(column_name), ['']) FROM duckdb_columns() WHERE ${catalogFilter(table)}
      AND column_name NOT IN ('$node_id', '$edge_id') AND coalesce(column_default, '') NOT LIKE 'nextval(%')`,
    `${insert} BY NAME SELECT COLUMNS(lambda name: list_contains(getvariable('tsql_columns'), name))
      FROM ${tableSql(table)} WHERE false UNION ALL ${selected}`,
  ];
}

export function lowerUpdate(parser: Parser, { ctes, guard }: Surroundings): string[] {
  return withScope(parser, (scope) => {
    const target = readTarget(parser);
    parser.expect('SET');
    const assignments = parser.list(() => readAssignment(parser));
    const { table, alias, hasFrom, filter } = readRowChoice(parser, scope, target, guard);
    if (!hasFrom) {
      const changes = assignments.map(({ column, sql }) => `${column} = ${sql}`);
      return [`${ctes}UPDATE ${tableSql(table)} SET ${changes.join(', ')} WHERE ${filter}`];
    }
    if (assignments.some(({ sql }) => sql === 'DEFAULT')) parser.refuse('DEFAULT in UPDATE with FROM');
    const values = assignments.map(({ column, sql }) => `${sql} AS ${column}`);
    return [
      requireRowIds(table),
      `${ctes}UPDATE ${tableSql(table)} AS "$old" SET ${assignments.map(({ column }) => `${column} = "$new".${column}`).join(', ')}
        FROM (SELECT DISTINCT ON ("$rowid") ${alias}.rowid AS "$rowid", ${values.join(', ')}
          FROM ${scope.from.join(', ')} WHERE ${filter}) AS "$new"
        WHERE "$old".rowid = "$new"."$rowid"`,
    ];
  });
}

export function lowerDelete(parser: Parser, { ctes, guard }: Surroundings): string[] {
  return withScope(parser, (scope) => {
    parser.accept('FROM');
    const { table, alias, hasFrom, filter } = readRowChoice(parser, scope, readTarget(parser), guard);
    const remove = `${ctes}DELETE FROM ${tableSql(table)} WHERE`;
    if (!hasFrom) return [`${remove} ${filter}`];
    return [
      requireRowIds(table),
      `${remove} rowid IN (SELECT ${alias}.rowid FROM ${scope.from.join(', ')} WHERE ${filter})`,
    ];
  });
}

function readTarget(parser: Parser): TableName {
  parser.refuseAny('TOP');
  const target = readTableName(parser);
  skipLockHints(parser);
  return target;
}

function readAssignment(parser: Parser): { column: string; sql: string } {
  let name = parser.name();
  while (parser.accept('.')) name = parser.name();
  if (/^\$(node|edge|from|to)_id$/i.test(name))
    parser.fail(`${name} cannot be updated. Delete the row and insert another.`);
  const column = quoteName(name);
  const operator = parser.acceptAny('+', '-', '*', '/', '%');
  parser.expect('=');
  if (operator) return { column, sql: arithmetic(unknown(column), operator, lowerValue(parser)).sql };
  return { column, sql: parser.acceptAny('DEFAULT') ?? lowerValue(parser).sql };
}

/** Reads FROM and WHERE. The target is an alias in FROM, a table in it, or a further table. */
function readRowChoice(parser: Parser, scope: Scope, target: TableName, guard: string) {
  parser.refuseAny('OUTPUT');
  const hasFrom = parser.accept('FROM');
  if (hasFrom) readFrom(parser, scope);
  const named = target.schema ? undefined : scope.own(target.name);
  const candidates = named ? [named] : scope.sources.filter(({ table }) => table && sameTable(table, target));
  if (candidates.length > 1)
    parser.fail(`${target.name} is in FROM more than once. Name the one to change by its alias.`);
  const source = candidates[0] ?? {
    alias: target.name,
    relation: tableSql(target),
    table: target,
    forPath: false,
    joined: false,
  };
  if (candidates.length === 0) scope.from.push(addSource(parser, scope, source));
  const table = source.table ?? parser.refuse('changing a derived table');
  const filter = parser.accept('WHERE') ? `${guard} AND ${lowerFilter(parser)}` : guard;
  return { table, alias: quoteName(source.alias), hasFrom, filter };
}

/** A column named rowid hides DuckDB's own, and the wrong rows would change. */
function requireRowIds(table: TableName): string {
  const refusal = raise(
    'The embedded database does not support UPDATE or DELETE with FROM on a table with a rowid column.',
  );
  return `SELECT ${refusal} FROM duckdb_columns() WHERE ${catalogFilter(table)} AND lower(column_name) = 'rowid'`;
}

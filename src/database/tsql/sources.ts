import { quoteName } from '../../workspace/sql.js';
import { systemView } from './catalog.js';
import { lowerCondition, lowerValue } from './expressions.js';
import { readColumnNames, readTableName, sameName, tableSql, type TableName } from './names.js';
import type { Parser } from './parser.js';
import type { Scope, Source } from './scope.js';

const JOINS = [
  'JOIN',
  'INNER JOIN',
  ...['LEFT', 'RIGHT', 'FULL'].flatMap((side) => [`${side} JOIN`, `${side} OUTER JOIN`]),
];
/** Hints that change only how SQL Server locks. */
const LOCK_HINTS = 'NOLOCK READUNCOMMITTED READCOMMITTED HOLDLOCK UPDLOCK ROWLOCK TABLOCK TABLOCKX'.split(' ');

/** Reads what follows FROM into the scope. */
export function readFrom(parser: Parser, scope: Scope): void {
  parser.list(() => {
    const first = scope.sources.length;
    const sql = lowerJoins(parser, scope);
    const sources = scope.sources.slice(first);
    for (const source of sources) source.joined = sources.length > 1;
    // SHORTEST_PATH puts its own relation in the place of the FOR PATH tables.
    if (!sources.some(({ forPath }) => forPath)) scope.from.push(sql);
  });
}

function lowerJoins(parser: Parser, scope: Scope): string {
  let sql = lowerSource(parser, scope);
  for (;;) {
    parser.refuseAny('PIVOT', 'UNPIVOT', 'TABLESAMPLE');
    const join = parser.acceptAny(...JOINS, 'CROSS JOIN', 'CROSS APPLY', 'OUTER APPLY');
    if (!join) return sql;
    if (join.endsWith('APPLY')) {
      parser.subqueries++;
      sql += ` ${join === 'OUTER APPLY' ? 'LEFT' : 'INNER'} JOIN ${lowerSource(parser, scope)} ON true`;
      parser.subqueries--;
      continue;
    }
    sql += ` ${join} ${lowerSource(parser, scope)}`;
    if (join === 'CROSS JOIN') continue;
    parser.expect('ON');
    sql += ` ON ${lowerCondition(parser)}`;
  }
}

function lowerSource(parser: Parser, scope: Scope): string {
  const isDerived = parser.at('(') && ['SELECT', 'VALUES', '('].includes(parser.syntax(1));
  if (parser.at('(') && !isDerived) return `(${parser.parenthesized(() => lowerJoins(parser, scope))})`;
  const table = isDerived ? undefined : readTableName(parser);
  const relation = table
    ? lowerTable(parser, table)
    : `(${parser.parenthesized(() => (parser.at('VALUES') ? lowerValues(parser) : parser.grammar.select(parser)))})`;
  parser.refuseAny('FOR SYSTEM_TIME');
  const forPath = parser.accept('FOR', 'PATH');
  const alias = parser.accept('AS') || parser.atName() || !table ? parser.name() : table.name;
  const columns = !table && parser.at('(') ? `(${readColumnNames(parser).join(', ')})` : '';
  skipLockHints(parser);
  return addSource(parser, scope, { alias, relation, table, forPath, joined: false }) + columns;
}

/** Returns the source as it stands in FROM. */
export function addSource(parser: Parser, scope: Scope, source: Source): string {
  if (scope.own(source.alias)) parser.fail(`${source.alias} names two tables in FROM. Give each its own alias.`);
  scope.sources.push(source);
  return `${source.relation} AS ${quoteName(source.alias)}`;
}

function lowerTable(parser: Parser, table: TableName): string {
  if (parser.at('(') && parser.syntax(1) !== 'SELECT') parser.refuse(`the table function or hint at ${table.name}`);
  // Without a schema, the name may be that of a WITH query.
  if (!table.schema) return quoteName(table.name);
  return sameName(table.schema, 'sys') ? systemView(parser, table.name) : tableSql(table);
}

export function skipLockHints(parser: Parser): void {
  if (!parser.at('WITH', '(')) return;
  parser.expect('WITH');
  parser.parenthesized(() =>
    parser.list(() => parser.acceptAny(...LOCK_HINTS) ?? parser.refuse(`the table hint ${parser.syntax()}`)),
  );
}

/** The rows of a VALUES clause, each a list of SQL values. */
export function readRows(parser: Parser): string[][] {
  parser.expect('VALUES');
  return parser.list(() =>
    parser.parenthesized(() => parser.list(() => parser.acceptAny('DEFAULT') ?? lowerValue(parser).sql)),
  );
}

export function valuesSql(rows: string[][]): string {
  return `VALUES ${rows.map((row) => `(${row.join(', ')})`).join(', ')}`;
}

function lowerValues(parser: Parser): string {
  return valuesSql(readRows(parser));
}

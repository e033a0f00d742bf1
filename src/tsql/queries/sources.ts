/** The FROM clause. */
import { quoteName } from '../../workspace/sql.js';
import { reject } from '../errors.js';
import { lowerCondition, lowerValue } from '../expressions.js';
import { lowerTableFunction } from '../built-ins/table-functions.js';
import { skipTableHints } from '../hints.js';
import { readNames, readTableName, sameName, shown, type TableName } from '../names.js';
import type { Parser } from '../parser.js';
import { relationOf, type Table } from '../schema.js';
import { cteName, inScope, tableColumns, type Scope, type Source } from './scope.js';
import { namedColumns, settled, type Query } from './query.js';
import { readRows, rowsQuery } from './rows.js';
import { isSystemView, systemView } from './system-views.js';

const JOIN_HINTS = ['LOOP', 'HASH', 'MERGE', 'REMOTE'];

/** Reads what follows FROM into the scope. */
export function readFrom(parser: Parser, scope: Scope): void {
  parser.list(() => {
    scope.firstVisible = scope.sources.length;
    const sql = lowerJoins(parser, scope);
    const sources = scope.sources.slice(scope.firstVisible);
    for (const source of sources) source.isJoined = sources.length > 1;
    // SHORTEST_PATH puts its own relation in the place of the FOR PATH tables.
    if (!sources.some(({ forPath }) => forPath)) scope.from.push(sql);
  });
  scope.firstVisible = 0;
}

export function lowerJoins(parser: Parser, scope: Scope): string {
  return lowerJoinsAfter(parser, scope, lowerSource(parser, scope, false));
}

function lowerJoinsAfter(parser: Parser, scope: Scope, first: string): string {
  for (let sql = first; ;) {
    parser.refuseAny('PIVOT', 'UNPIVOT', 'TABLESAMPLE');
    const apply = parser.acceptAny('CROSS APPLY', 'OUTER APPLY');
    if (apply) {
      parser.subqueries++;
      sql += ` ${apply === 'OUTER APPLY' ? 'LEFT' : 'INNER'} JOIN ${lowerSource(parser, scope, true)} ON true`;
      parser.subqueries--;
    } else if (parser.accept('CROSS', 'JOIN')) sql += ` CROSS JOIN ${lowerSource(parser, scope, false)}`;
    else {
      const kind = readJoinKind(parser);
      if (!kind) return sql;
      scope.hasOuterJoin ||= kind !== 'INNER';
      const next = lowerSource(parser, scope, false);
      // In `a JOIN b JOIN c ON … ON …`, the inner join comes first.
      const right = parser.at('ON') ? next : `(${parser.nested(() => lowerJoinsAfter(parser, scope, next))})`;
      parser.expect('ON');
      sql += ` ${kind} JOIN ${right} ON ${lowerCondition(parser)}`;
    }
  }
}

function readJoinKind(parser: Parser): string | undefined {
  if (parser.accept('JOIN')) return 'INNER';
  const kind = parser.acceptAny('INNER', 'LEFT', 'RIGHT', 'FULL');
  if (!kind) return undefined;
  if (kind !== 'INNER') parser.accept('OUTER');
  parser.acceptAny(...JOIN_HINTS);
  parser.expect('JOIN');
  return kind;
}

/** Whether the parentheses ahead hold a query. They may hold joined tables, of which the first may be a query. */
function atDerivedTable(parser: Parser): boolean {
  if (!parser.at('(', '(')) return parser.at('(', 'SELECT') || parser.at('(', 'VALUES');
  const next = parser.revisit(parser.position + 1, () => parser.syntax(parser.offsetAfterParentheses()));
  return ['UNION', 'EXCEPT', 'INTERSECT', 'ORDER', ')'].includes(next);
}

/** Only the right side of APPLY sees the tables before it. */
function lowerSource(parser: Parser, scope: Scope, seesEarlier: boolean): string {
  const enclosed = <T>(read: () => T): T => inScope(parser, seesEarlier ? scope : scope.outer, read);
  if (atDerivedTable(parser)) {
    const read = () =>
      parser.at('VALUES') ? rowsQuery(readRows(parser, () => lowerValue(parser))) : parser.grammar.query(parser);
    return addQuery(
      parser,
      scope,
      enclosed(() => parser.parenthesized(read)),
    );
  }
  if (parser.at('(')) return `(${parser.parenthesized(() => lowerJoins(parser, scope))})`;
  parser.refuseAny('OPENROWSET', 'OPENQUERY', 'OPENDATASOURCE', 'OPENXML');
  const name = readTableName(parser);
  skipTableHints(parser);
  if (parser.at('('))
    return addQuery(
      parser,
      scope,
      enclosed(() => lowerTableFunction(parser, name)),
      name.name,
    );
  if (isSystemView(name)) return addQuery(parser, scope, systemView(parser, name), name.name);
  parser.refuseAny('FOR SYSTEM_TIME');
  const source = { ...namedSource(parser, name), ...readAlias(parser, name.name) };
  skipTableHints(parser);
  return addSource(parser, scope, source);
}

function readAlias(parser: Parser, usual?: string): Pick<Source, 'alias' | 'forPath'> {
  const forPath = parser.accept('FOR', 'PATH');
  if (parser.accept('AS') || parser.atName()) return { alias: parser.name(), forPath };
  return { alias: usual ?? parser.unexpected('a name for the derived table'), forPath };
}

function addQuery(parser: Parser, scope: Scope, rows: Query, usualAlias?: string): string {
  const { alias, forPath } = readAlias(parser, usualAlias);
  const query = settled(rows);
  const names = parser.at('(') ? readNames(parser) : undefined;
  if (!names && query.columns.every(({ name }) => name === undefined))
    reject(`the columns of ${alias} have no names. List them after the alias, as in ${alias} (a, b).`);
  return addSource(parser, scope, {
    alias,
    forPath,
    relation: `(${query.sql})`,
    selects: rows.selects,
    columns: namedColumns(query, alias, names),
  });
}

export function namedSource(parser: Parser, name: TableName): Source {
  const cte = name.schema ? undefined : parser.ctes.find((other) => sameName(other.name, name.name));
  if (!cte) return tableSource(parser.table(name));
  cte.reads++;
  const columns = cte.columns?.() ?? reject(`${cte.name} refers to itself, which needs a first SELECT and UNION ALL.`);
  return { alias: cte.name, relation: cteName(cte), columns, cte, forPath: false };
}

export function tableSource(table: Table): Source {
  if (table.columns.length === 0)
    reject(`the view ${shown(table)} reads a table that is gone. Create it, or drop the view.`);
  return { alias: table.name, relation: relationOf(table), columns: tableColumns(table), table, forPath: false };
}

/** Returns the source as it stands in FROM. */
export function addSource(parser: Parser, scope: Scope, source: Source): string {
  if (scope.own(source.alias)) parser.fail(`${source.alias} names two tables in FROM. Give each its own alias.`);
  scope.sources.push(source);
  return `${source.relation} AS ${quoteName(source.alias)}`;
}

/** INSERT, UPDATE and DELETE. Each is lowered from after its first word. */
import { quoteName } from '../../workspace/sql.js';
import { reject, unsupported } from '../errors.js';
import { lowerFilter } from '../expressions.js';
import { skipTableHints } from '../hints.js';
import { readTableName, sameName, sameTable, shown, tableSql, type TableName } from '../names.js';
import type { Parser } from '../parser.js';
import { lowerOuterQuery } from '../queries/queries.js';
import { columnsOf } from '../queries/query.js';
import { readRows, rowsQuery } from '../queries/rows.js';
import { withScope, type Scope, type Source } from '../queries/scope.js';
import { readTop } from '../queries/select.js';
import { addSource, namedSource, readFrom, tableSource } from '../queries/sources.js';
import { findColumnOf, hasComputedColumns, type Table } from '../schema.js';
import {
  columnList,
  isGenerated,
  lowerAssignments,
  lowerValueFor,
  readInsertedColumns,
  storedValues,
} from './assignments.js';

export type ChangeKind = 'INSERT' | 'UPDATE' | 'DELETE';

export interface Change {
  table: Table;
  kinds: ChangeKind[];
  /** Without the statement's WITH clause. */
  sql: string;
  /** A query to run first, which fails if the change must not be made. */
  guard?: string;
  /** The statement gives values for an IDENTITY column or for graph ids, which later ones must not repeat. */
  givenIds?: { identity: boolean; graph: boolean };
}

const MAX_INSERTED_ROWS = 1000;

/** The table that a statement changes. */
export function changedTable(parser: Parser, name: TableName): Table {
  if (!name.schema && parser.ctes.some((cte) => sameName(cte.name, name.name)))
    unsupported('changing rows through a WITH query');
  const table = parser.table(name);
  return table.isView ? unsupported(`changing rows through the view ${shown(table)}`) : table;
}

export function lowerInsert(parser: Parser): Change {
  parser.refuseAny('TOP');
  parser.accept('INTO');
  const table = changedTable(parser, readTableName(parser));
  skipTableHints(parser);
  const insert = `INSERT INTO ${tableSql(table)}`;
  if (parser.accept('DEFAULT', 'VALUES')) return { table, kinds: ['INSERT'], sql: `${insert} DEFAULT VALUES` };
  const columns = readInsertedColumns(parser, table);
  parser.refuseAny('OUTPUT', 'EXEC', 'EXECUTE');
  const rows = parser.at('VALUES') ? readRows(parser, (index) => lowerValueFor(parser, columns[index])) : undefined;
  if (rows && rows.length > MAX_INSERTED_ROWS)
    reject(
      `an INSERT takes at most ${MAX_INSERTED_ROWS} rows of VALUES, and this has ${rows.length}. Split it, or SELECT from (VALUES …) AS v (…).`,
    );
  let source: string;
  if (rows?.[0] && rows.length === 1) source = `SELECT ${storedValues(parser, table, columns, rows[0]).join(', ')}`;
  else {
    const query = rows ? rowsQuery(rows) : lowerOuterQuery(parser);
    source = `SELECT ${storedValues(parser, table, columns, columnsOf(query)).join(', ')} FROM (${query.sql}) AS "$q"`;
  }
  return {
    table,
    kinds: ['INSERT'],
    sql: `${insert} (${columnList(columns)}) ${source}`,
    givenIds: givenIdsOf(table, columns),
  };
}

export function givenIdsOf(table: Table, columns: Table['columns']): Change['givenIds'] {
  const given = columns.filter((column) => isGenerated(table, column));
  return given.length > 0
    ? { identity: given.some(({ identity }) => identity), graph: given.some(({ type }) => type.graph) }
    : undefined;
}

export function lowerUpdate(parser: Parser): Change {
  const top = readTop(parser)?.count;
  const name = readTarget(parser);
  parser.expect('SET');
  // The assignments are read last, when the tables that they refer to are known.
  const start = parser.position;
  while (parser.peek() && !['FROM', 'WHERE', 'OPTION', 'OUTPUT'].includes(parser.syntax()))
    if (!parser.accept('DISTINCT', 'FROM')) parser.skip();
  const end = parser.position;
  return withScope(parser, (scope) => {
    const { table, target, filter, rows } = readRowChoice(parser, scope, name, top);
    const changes = parser.revisit(start, () => {
      const read = lowerAssignments(parser, scope, target, table);
      return parser.position === end ? read : parser.unexpected('"," or WHERE');
    });
    const alias = quoteName(target.alias);
    const sql = rows
      ? `UPDATE ${tableSql(table)} AS "$old" SET ${changes.map(([column]) => `${column} = "$new".${column}`).join(', ')}
        FROM (SELECT DISTINCT ON (${alias}.rowid) ${alias}.rowid AS "$rowid", ${changes.map(([column, value]) => `${value} AS ${column}`).join(', ')} ${rows}) AS "$new"
        WHERE "$old".rowid = "$new"."$rowid"`
      : `UPDATE ${tableSql(table)} AS ${alias} SET ${changes.map((change) => change.join(' = ')).join(', ')} WHERE ${filter}`;
    return { table, kinds: ['UPDATE'], sql };
  });
}

export function lowerDelete(parser: Parser): Change {
  const top = readTop(parser)?.count;
  parser.accept('FROM');
  const name = readTarget(parser);
  return withScope(parser, (scope) => {
    const through = parser.at('FROM') ? undefined : namedSource(parser, name);
    if (through?.cte?.rowsOf) {
      const { table, rowId } = through.cte.rowsOf;
      requireRowIds(table);
      const from = addSource(parser, scope, through);
      const rows = `SELECT ${rowId} FROM ${from} WHERE ${parser.accept('WHERE') ? lowerFilter(parser) : true}${top ? ` LIMIT ${top}` : ''}`;
      return { table, kinds: ['DELETE'], sql: `DELETE FROM ${tableSql(table)} WHERE rowid IN (${rows})` };
    }
    const { table, target, filter, rows } = readRowChoice(parser, scope, name, top);
    const alias = quoteName(target.alias);
    const choice = rows ? `WHERE rowid IN (SELECT DISTINCT ${alias}.rowid ${rows})` : `AS ${alias} WHERE ${filter}`;
    return { table, kinds: ['DELETE'], sql: `DELETE FROM ${tableSql(table)} ${choice}` };
  });
}

function readTarget(parser: Parser): TableName {
  const name = readTableName(parser);
  skipTableHints(parser);
  return name;
}

interface RowChoice {
  table: Table;
  target: Source;
  filter: string;
  /** FROM through LIMIT, if the rows must be picked by their ids because `filter` cannot judge the table alone. */
  rows?: string;
}

/** Reads FROM and WHERE. The target is an alias in FROM, a table in it, or a further table. */
function readRowChoice(parser: Parser, scope: Scope, name: TableName, top: string | undefined): RowChoice {
  parser.refuseAny('OUTPUT');
  const hasFrom = parser.accept('FROM');
  if (hasFrom) readFrom(parser, scope);
  const named = name.schema ? undefined : scope.own(name.name);
  const candidates = named ? [named] : scope.sources.filter(({ table }) => table && sameTable(table, name));
  if (candidates.length > 1)
    parser.fail(`${name.name} is in FROM more than once. Name the one to change by its alias.`);
  const target = candidates[0] ?? tableSource(changedTable(parser, name));
  if (candidates.length === 0) scope.from.push(addSource(parser, scope, target));
  const table = changedTable(
    parser,
    target.table ?? unsupported('changing rows through a derived table or a WITH query'),
  );
  const filter = parser.accept('WHERE') ? lowerFilter(parser) : 'true';
  if (!hasFrom && !top && !hasComputedColumns(table)) return { table, target, filter };
  requireRowIds(table);
  return { table, target, filter, rows: `FROM ${scope.from.join(', ')} WHERE ${filter}${top ? ` LIMIT ${top}` : ''}` };
}

/** A column named rowid hides DuckDB's own, and the wrong rows would change. */
export function requireRowIds(table: Table): void {
  if (findColumnOf(table, 'rowid')) unsupported('this statement on a table with a rowid column');
}

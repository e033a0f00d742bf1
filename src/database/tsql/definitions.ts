import { quoteName } from '../../workspace/sql.js';
import { guardClause, requireUnguarded, type Guard } from './guards.js';
import { duckSchema, readColumnNames, readTableName, tableSql, type TableName } from './names.js';
import type { Parser } from './parser.js';
import { lowerSelect, lowerWith } from './queries.js';
import { identitySequence, lowerAlterTable, lowerCreateTable, readKeyColumns, tableIdSequence } from './tables.js';

export function lowerCreate(parser: Parser, guard: Guard): string[] {
  if (parser.accept('TABLE')) {
    const table = readTableName(parser);
    return lowerCreateTable(parser, table, guardClause(parser, guard, 'CREATE', table));
  }
  if (parser.accept('SCHEMA')) {
    requireUnguarded(parser, guard, 'CREATE SCHEMA');
    return [`CREATE SCHEMA ${readSchema(parser)}`];
  }
  const replaces = parser.accept('OR', 'ALTER');
  if (parser.accept('VIEW')) return lowerView(parser, guard, replaces);
  const unique = parser.accept('UNIQUE');
  parser.acceptAny('CLUSTERED', 'NONCLUSTERED');
  return parser.accept('INDEX') ? lowerIndex(parser, guard, unique) : parser.refuse(`CREATE ${parser.syntax()}`);
}

export function lowerAlter(parser: Parser, guard: Guard): string[] {
  requireUnguarded(parser, guard, 'ALTER');
  if (parser.accept('VIEW')) return lowerView(parser, guard, true);
  return parser.accept('TABLE') ? lowerAlterTable(parser) : parser.refuse(`ALTER ${parser.syntax()}`);
}

export function lowerDrop(parser: Parser, guard: Guard): string[] {
  const kind = parser.acceptAny('TABLE', 'VIEW', 'SCHEMA', 'INDEX') ?? parser.refuse(`DROP ${parser.syntax()}`);
  const ifExists = parser.accept('IF', 'EXISTS') ? 'IF EXISTS ' : '';
  if (kind === 'SCHEMA' || kind === 'INDEX') requireUnguarded(parser, guard, `DROP ${kind}`);
  if (kind === 'SCHEMA') return [`DROP SCHEMA ${ifExists}${readSchema(parser)}`];
  if (kind === 'INDEX') {
    const { table, name } = readIndex(parser);
    return [`DROP INDEX IF EXISTS ${quoteName(duckSchema(table))}.${name}`];
  }
  return parser
    .list(() => readTableName(parser))
    .flatMap((table) => [
      `DROP ${kind} ${guardClause(parser, guard, 'DROP', table) || ifExists}${tableSql(table)}`,
      ...(kind === 'TABLE'
        ? [identitySequence(table), `${quoteName(duckSchema(table))}.${tableIdSequence(table)}`].map(
            (sequence) => `DROP SEQUENCE IF EXISTS ${sequence}`,
          )
        : []),
    ]);
}

function readSchema(parser: Parser): string {
  return quoteName(duckSchema({ schema: parser.name() }));
}

function lowerView(parser: Parser, guard: Guard, replaces: boolean): string[] {
  requireUnguarded(parser, guard, 'CREATE VIEW');
  const view = tableSql(readTableName(parser));
  const columns = parser.at('(') ? ` (${readColumnNames(parser).join(', ')})` : '';
  parser.expect('AS');
  return [
    `CREATE ${replaces ? 'OR REPLACE ' : ''}VIEW ${view}${columns} AS ${lowerWith(parser)}${lowerSelect(parser)}`,
  ];
}

/** An index name belongs to its table in T-SQL, and to its schema in DuckDB. */
function readIndex(parser: Parser): { table: TableName; name: string } {
  const name = parser.name();
  parser.expect('ON');
  const table = readTableName(parser);
  return { table, name: quoteName(`${table.name} ${name}`) };
}

function lowerIndex(parser: Parser, guard: Guard, unique: boolean): string[] {
  const { table, name } = readIndex(parser);
  const columns = readKeyColumns(parser);
  if (parser.accept('INCLUDE')) readColumnNames(parser);
  if (parser.at('WHERE') || parser.at('WITH', '(')) parser.refuse(`an index with ${parser.syntax()}`);
  // Any other index serves only speed, and DuckDB's joins use none. Its columns are still checked.
  if (!unique) return [`SELECT ${columns} FROM ${tableSql(table)} LIMIT 0`];
  return [
    `CREATE UNIQUE INDEX ${guardClause(parser, guard, 'CREATE', table)}${name} ON ${tableSql(table)} (${columns})`,
  ];
}

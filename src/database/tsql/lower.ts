import { isBatchSeparator, splitQuery } from './batches.js';
import { lowerDelete, lowerInsert, lowerUpdate } from './changes.js';
import { lowerAlter, lowerCreate, lowerDrop } from './definitions.js';
import { lowerCondition, lowerValue } from './expressions.js';
import { readIf, requireUnguarded, UNGUARDED, type Guard } from './guards.js';
import { readQueryHints } from './hints.js';
import { readTableName, tableSql } from './names.js';
import { Parser, type Grammar } from './parser.js';
import { lowerOrderBy, lowerSelect, lowerSubquery, lowerWith, type Narrowing } from './queries.js';
import { tokenize, type Token } from './tokens.js';

const GRAMMAR: Grammar = {
  value: lowerValue,
  condition: lowerCondition,
  select: lowerSelect,
  subquery: lowerSubquery,
  orderBy: lowerOrderBy,
};

export interface LoweredStatement {
  sql: string;
  returnsRows: boolean;
}

/** Settings that are always on here, or that change nothing. */
const HARMLESS_SETTINGS = [
  ...['NOCOUNT', 'XACT_ABORT', 'ANSI_NULLS', 'ANSI_PADDING', 'ANSI_WARNINGS', 'QUOTED_IDENTIFIER'].map(
    (name) => `${name} ON`,
  ),
  'NOCOUNT OFF',
];

/**
 * Lowers a T-SQL script to DuckDB statements, to run in order on one connection whose default catalog is the embedded
 * database. One T-SQL statement may become several.
 */
export function lowerScript(script: string): LoweredStatement[] {
  return batchesOf(script).flatMap((tokens) => {
    const parser = new Parser(tokens, GRAMMAR);
    const statements: LoweredStatement[][] = [];
    while (parser.peek()) statements.push(lowerStatement(parser, UNGUARDED));
    return statements.flat();
  });
}

/** Lowers one SELECT to a DuckDB query that can stand in parentheses. */
export function lowerQuery(query: string, narrowing?: Narrowing): string {
  // Refuses the same queries as on Azure SQL, in the same words.
  splitQuery(query);
  const parser = new Parser(
    batchesOf(query)
      .flat()
      .filter(({ syntax }) => syntax !== ';'),
    GRAMMAR,
  );
  const sql = lowerWith(parser) + lowerSelect(parser, narrowing);
  readQueryHints(parser);
  if (parser.peek()) parser.unexpected('the end of the query');
  return sql;
}

function batchesOf(script: string): Token[][] {
  const batches: Token[][] = [[]];
  tokenize(script).forEach((token, index, tokens) => {
    if (isBatchSeparator(tokens, index)) batches.push([]);
    else batches.at(-1)?.push(token);
  });
  return batches;
}

function lowerStatement(parser: Parser, guard: Guard): LoweredStatement[] {
  if (parser.accept(';')) return [];
  if (parser.accept('IF')) return parser.nested(() => lowerIf(parser, guard));
  if (parser.accept('BEGIN')) return parser.nested(() => lowerBlock(parser, guard));
  const ctes = lowerWith(parser);
  if (parser.at('SELECT') || parser.at('(')) {
    requireUnguarded(parser, guard, 'SELECT');
    const sql = ctes + lowerSelect(parser);
    readQueryHints(parser);
    return [{ sql, returnsRows: true }];
  }
  return lowerCommand(parser, guard, ctes).map((sql) => ({ sql, returnsRows: false }));
}

function lowerCommand(parser: Parser, guard: Guard, ctes: string): string[] {
  const surroundings = { ctes, guard: guard.sql };
  if (parser.accept('INSERT')) return lowerInsert(parser, surroundings);
  if (parser.accept('UPDATE')) return lowerUpdate(parser, surroundings);
  if (parser.accept('DELETE')) return lowerDelete(parser, surroundings);
  if (ctes) parser.unexpected('SELECT, INSERT, UPDATE or DELETE');
  if (parser.accept('CREATE')) return lowerCreate(parser, guard);
  if (parser.accept('ALTER')) return lowerAlter(parser, guard);
  if (parser.accept('DROP')) return lowerDrop(parser, guard);
  if (parser.accept('TRUNCATE', 'TABLE')) return [`DELETE FROM ${tableSql(readTableName(parser))} WHERE ${guard.sql}`];
  if (parser.accept('SET'))
    return parser.acceptAny(...HARMLESS_SETTINGS) ? [] : parser.refuse(`SET ${parser.syntax()}`);
  if (parser.peek()?.kind === 'word') parser.refuse(`a statement that starts with ${parser.syntax()}`);
  return parser.unexpected('a statement');
}

function lowerIf(parser: Parser, outer: Guard): LoweredStatement[] {
  const { evaluate, then, otherwise } = readIf(parser, outer);
  if (parser.at(';')) parser.unexpected('a statement');
  const statements = [{ sql: evaluate, returnsRows: false }, ...lowerStatement(parser, then)];
  return parser.acceptAny('ELSE', '; ELSE') ? statements.concat(lowerStatement(parser, otherwise)) : statements;
}

function lowerBlock(parser: Parser, guard: Guard): LoweredStatement[] {
  const other = parser.acceptAny('TRAN', 'TRANSACTION', 'TRY');
  if (other) parser.refuse(`BEGIN ${other}`);
  const statements: LoweredStatement[][] = [];
  while (!parser.accept('END')) statements.push(lowerStatement(parser, guard));
  return statements.flat();
}

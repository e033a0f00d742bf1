import { tableNameIn } from './catalog.js';
import { lowerCondition } from './expressions.js';
import { sameTable, type TableName } from './names.js';
import type { Parser } from './parser.js';

/** The conditions of the enclosing IF statements. */
export interface Guard {
  /** True where they all held when they were reached. */
  sql: string;
  /** Set when the only condition asks whether a table or view exists. */
  test?: { table: TableName; exists: boolean };
}

export const UNGUARDED: Guard = { sql: 'true' };

/** Conditions that ask for one object, with `?` for each string. The first string is its name. */
const OBJECT_TEST = /^(?:\( )*OBJECT_ID \( \? (?:, \? )?\) IS (NOT )?NULL(?: \))*$/;
const CATALOG_TEST = /^(NOT )?EXISTS \( SELECT \S+ FROM SYS \. TABLES WHERE NAME = \? \)$/;

/** Reads the condition of an IF. `evaluate` stores its value, since the statements under it may change the answer. */
export function readIf(parser: Parser, outer: Guard): { evaluate: string; then: Guard; otherwise: Guard } {
  const start = parser.position;
  const variable = `tsql_if_${start}`;
  const evaluate = `SET VARIABLE ${variable} = (SELECT coalesce(${lowerCondition(parser)}, false))`;
  const test = outer === UNGUARDED ? existenceTest(parser, start) : undefined;
  return {
    evaluate,
    then: { sql: `${outer.sql} AND getvariable('${variable}')`, test },
    otherwise: {
      sql: `${outer.sql} AND NOT getvariable('${variable}')`,
      test: test && { ...test, exists: !test.exists },
    },
  };
}

function existenceTest(parser: Parser, start: number): Guard['test'] {
  const tokens = parser.tokens.slice(start, parser.position);
  const shape = tokens.map(({ kind, value }) => (kind === 'string' ? '?' : value.toUpperCase())).join(' ');
  const name = tokens.find(({ kind }) => kind === 'string')?.value ?? '';
  const byObjectId = OBJECT_TEST.exec(shape);
  if (byObjectId) return { table: tableNameIn(name), exists: byObjectId[1] !== undefined };
  const byCatalog = CATALOG_TEST.exec(shape);
  return byCatalog ? { table: { name }, exists: byCatalog[1] === undefined } : undefined;
}

/** DuckDB's only conditional definitions are IF EXISTS and IF NOT EXISTS, so the guard must say the same. */
export function guardClause(parser: Parser, guard: Guard, action: 'CREATE' | 'DROP', table: TableName): string {
  if (guard === UNGUARDED) return '';
  const exists = action === 'DROP';
  if (guard.test?.exists !== exists || !sameTable(guard.test.table, table)) {
    parser.refuse(`${action} under an IF other than OBJECT_ID('${table.name}') IS ${exists ? 'NOT ' : ''}NULL`);
  }
  return exists ? 'IF EXISTS ' : 'IF NOT EXISTS ';
}

export function requireUnguarded(parser: Parser, guard: Guard, statement: string): void {
  if (guard !== UNGUARDED) parser.refuse(`${statement} under IF`);
}

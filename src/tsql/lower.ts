/** The way into lowering: a parser for one statement, and the query of a lookup or a source. */
import { splitBatches, splitQuery } from './batches.js';
import { Rejection, StatementError } from './errors.js';
import { lowerCondition, lowerValue } from './expressions.js';
import { readQueryHints } from './hints.js';
import type { Span } from './outline.js';
import { Parser, type Context, type Grammar } from './parser.js';
import { lowerWith } from './queries/ctes.js';
import { lowerInnerQuery, lowerOuterQuery } from './queries/queries.js';
import { namedColumns, settled, withNames } from './queries/query.js';
import type { Narrowing } from './queries/scope.js';
import type { Schema } from './schema.js';
import { declared } from './values/types.js';

const GRAMMAR: Grammar = { value: lowerValue, condition: lowerCondition, query: lowerInnerQuery };

/** Reads all of a statement with `read`. A failure names the line at which it was found. */
export function lowerSpan<T>(span: Span, context: Context, read: (parser: Parser) => T): T {
  const parser = new Parser(span, GRAMMAR, context);
  try {
    const result = read(parser);
    return parser.peek() ? parser.unexpected('the end of the statement') : result;
  } catch (error) {
    throw error instanceof Rejection ? new StatementError(error.message, parser.passedLine) : error;
  }
}

export interface LoweredQuery {
  /** A DuckDB query that can stand in parentheses. */
  sql: string;
  /** Of its columns, as T-SQL spells them. */
  declaredTypes: string[];
  maxRecursion: number;
}

export function lowerQuery(query: string, schema: Schema, narrowing?: Narrowing): LoweredQuery {
  // Refuses the same queries as on Azure SQL, in the same words.
  splitQuery(query);
  const tokens = splitBatches(query).flatMap((batch) => batch.tokens.filter(({ syntax }) => syntax !== ';'));
  const context: Context = {
    schema,
    variables: new Map(),
    createdDatabases: [],
    pathNarrowings: new Map(),
    // Such a query would link other rows in Azure SQL.
    warn(reason, line) {
      throw new StatementError(reason, line);
    },
  };
  const lower = (parser: Parser): LoweredQuery => {
    const ctes = lowerWith(parser);
    const rows = settled(lowerOuterQuery(parser, narrowing));
    // On Azure SQL it becomes a derived table, which needs a name of its own for each column.
    const declaredTypes = namedColumns(rows, 'the query').map(({ type }) => declared(type));
    return { sql: ctes + withNames(rows), declaredTypes, maxRecursion: readQueryHints(parser) };
  };
  const lowered = lowerSpan({ tokens }, context, lower);
  // An inner query is lowered before its columns can be traced, so it is narrowed in a second reading.
  return context.pathNarrowings?.size ? lowerSpan({ tokens }, context, lower) : lowered;
}

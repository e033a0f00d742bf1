import type { Scope } from './scope.js';
import { TokenReader } from './token-reader.js';
import type { Token } from './tokens.js';
import type { Value } from './value.js';

/** The rules that stand inside themselves: a query has values, and a value may be a query. */
export interface Grammar {
  value(parser: Parser): Value;
  condition(parser: Parser): string;
  select(parser: Parser): string;
  subquery(parser: Parser): string;
  orderBy(parser: Parser): string;
}

/** The `lower…` functions read from it and return DuckDB SQL. An inner rule reaches an outer one through `grammar`. */
export class Parser extends TokenReader {
  /** The innermost query being read. */
  scope: Scope | undefined;
  /** How many subqueries and APPLY operands enclose the position. */
  subqueries = 0;

  constructor(
    tokens: Token[],
    readonly grammar: Grammar,
  ) {
    super(tokens);
  }
}

import { quoteText } from '../../workspace/sql.js';

/** Lowering sees no catalog, so the kind of a column is `unknown` and DuckDB settles it. */
export type Kind = 'text' | 'number' | 'condition' | 'null' | 'unknown';

/** A lowered expression. Its SQL is safe as an operand without further parentheses. */
export interface Value {
  sql: string;
  kind: Kind;
  /** The content of a string or number literal. */
  literal?: string;
  /** Set by an explicit COLLATE, which then governs a comparison. */
  collation?: string;
  hasMatch?: boolean;
}

export const IGNORE_CASE = 'NOCASE';

export const text = (sql: string): Value => ({ sql: `(CAST(${sql} AS VARCHAR) COLLATE ${IGNORE_CASE})`, kind: 'text' });
export const number = (sql: string): Value => ({ sql: `(${sql})`, kind: 'number' });
export const condition = (sql: string): Value => ({ sql: `(${sql})`, kind: 'condition' });
export const unknown = (sql: string): Value => ({ sql: `(${sql})`, kind: 'unknown' });

/** The result of an expression that returns one of `choices`. */
export function oneOf(sql: string, choices: Value[]): Value {
  const kinds = choices.map(({ kind }) => kind).filter((kind) => kind !== 'null');
  if (kinds.includes('number')) return number(sql);
  return kinds.length > 0 && kinds.every((kind) => kind === 'text') ? text(sql) : unknown(sql);
}

export const raise = (message: string): string => `error(${quoteText(message)})`;

/** T-SQL's implicit conversion to text, in which a BIT is 0 or 1. */
export function asText({ sql, kind }: Value): string {
  return kind === 'text' ? sql : `CAST(replace_type(${sql}, NULL::BOOLEAN, NULL::INTEGER) AS VARCHAR)`;
}

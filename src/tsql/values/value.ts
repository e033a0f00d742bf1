import { quoteText } from '../../workspace/sql.js';
import { unsupported } from '../errors.js';
import { duckType, INT, isUnicode, longestOf, typeNamed, type SqlType } from './types.js';

/** A lowered expression. Its SQL is safe as an operand without further parentheses. */
export interface Value {
  sql: string;
  type: SqlType;
  /** The content of a string or a number that is known before the statement runs. */
  literal?: string;
  /** The column's name, if the expression is nothing but a column. */
  name?: string;
  hasMatch?: boolean;
  /** The conditions that AND joins in it. */
  parts?: string[];
}

export const NULL: Value = { sql: 'NULL', type: { name: 'NULL', family: 'null' } };

export const typed = (sql: string, type: SqlType): Value => ({ sql: `(${sql})`, type });
export const castTo = (sql: string, type: SqlType): Value => ({ sql: `CAST(${sql} AS ${duckType(type)})`, type });
export const integer = (sql: string): Value => castTo(sql, INT);
export const condition = (sql: string): Value => typed(sql, { name: 'condition', family: 'condition' });
export const wholeNumber = (number: number): Value => ({ sql: `(${number})`, type: INT, literal: String(number) });

export function textLiteral(literal: string, name: 'varchar' | 'nvarchar' = 'nvarchar'): Value {
  const type = typeNamed(name);
  const length = literal.length > longestOf(type) ? Infinity : Math.max(literal.length, 1);
  return { sql: quoteText(literal), type: { ...type, length }, literal };
}

/** The type of text that is computed from text of the type `source`. */
export function varying(source: SqlType, length = source.length ?? Infinity, unicode = isUnicode(source)): SqlType {
  const { collation, isCollationExplicit } = source;
  const type = typeNamed(unicode ? 'nvarchar' : 'varchar', { collation, isCollationExplicit });
  return { ...type, length: length === Infinity ? length : Math.max(1, Math.min(length, longestOf(type))) };
}

/** Marks the errors that lowered SQL raises itself, which are ready to be shown. */
export const RAISED = 'T-SQL: ';

/** SQL that fails with `reason`. The SQL text `detail` takes the place of the first `%` in it. */
export function raise(reason: string, detail?: string): string {
  const message = RAISED + reason;
  if (!detail) return `error(${quoteText(message)})`;
  const place = message.indexOf('%');
  return `error(concat(${quoteText(message.slice(0, place))}, ${detail}, ${quoteText(message.slice(place + 1))}))`;
}

const SHORT_SQL = 100;
const UNREPEATABLE = /\b(SELECT|OVER|uuid|random|nextval)\b/;
/** How many lambdas of `once` enclose the SQL being built. Each needs a name of its own. */
let lambdaDepth = 0;
let allowsLambdas = true;

/** DuckDB takes no lambda in a column's default, so there `once` repeats its operands. */
export function withoutLambdas<T>(lower: () => T): T {
  allowsLambdas = false;
  try {
    return lower();
  } finally {
    allowsLambdas = true;
  }
}

/**
 * Lets `body` use its operands several times. Long operands become the argument of a lambda, so that they are
 * evaluated once, and so that nesting does not multiply the text.
 */
export function once<Operands extends Value[]>(
  operands: [...Operands],
  body: (...operands: Operands) => string,
): string {
  const isConstant = ({ literal, type }: Value) => literal !== undefined || type.family === 'null';
  const isCheap = (value: Value) =>
    isConstant(value) || (value.sql.length <= SHORT_SQL && !UNREPEATABLE.test(value.sql));
  if (!allowsLambdas && operands.some(({ sql }) => sql.includes('nextval(')))
    unsupported('a default that computes with NEXT VALUE FOR');
  if (!allowsLambdas || operands.every(isCheap)) return `(${body(...operands)})`;
  const name = `"$${lambdaDepth}"`;
  const passed = operands.filter((value) => !isConstant(value));
  const bound = operands.map((value) =>
    isConstant(value) ? value : { ...value, sql: `${name}[${passed.indexOf(value) + 1}]` },
  );
  lambdaDepth++;
  try {
    return `list_transform([row(${passed.map(({ sql }) => sql).join(', ')})], lambda ${name}: ${body(...(bound as Operands))})[1]`;
  } finally {
    lambdaDepth--;
  }
}

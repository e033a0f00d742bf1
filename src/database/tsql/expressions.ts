import { quoteName, quoteText } from '../../workspace/sql.js';
import { lowerCall } from './calls.js';
import { lowerMatch } from './match.js';
import { arithmetic, comparable, like } from './operators.js';
import type { Parser } from './parser.js';
import { pathColumn } from './shortest-path.js';
import { asText, condition, IGNORE_CASE, number, oneOf, unknown, type Value } from './value.js';

/** Some lowerings repeat an operand, so nesting them multiplies the text. */
const MAX_SQL_LENGTH = 1_000_000;
const COMPARISONS = ['=', '<>', '!=', '<', '<=', '>', '>=', '!<', '!>'];
const NEGATED_COMPARISONS: Record<string, string> = { '!<': '>=', '!>': '<=' };

/** A WHERE clause's condition: the one place for MATCH. */
export function lowerFilter(parser: Parser): string {
  return requireCondition(parser, lowerOr(parser));
}

export function lowerCondition(parser: Parser): string {
  return withoutMatch(parser, lowerOr(parser), 'outside WHERE');
}

export function lowerValue(parser: Parser): Value {
  return requireValue(parser, lowerSum(parser));
}

function requireValue(parser: Parser, value: Value): Value {
  if (value.kind === 'condition') parser.fail('a condition is not a value. Wrap it in CASE or IIF.');
  return value;
}

function requireCondition(parser: Parser, value: Value): string {
  if (value.kind !== 'condition') parser.unexpected('a comparison');
  return value.sql;
}

function withoutMatch(parser: Parser, value: Value, place: string): string {
  if (value.hasMatch) parser.fail(`MATCH cannot be used ${place}. Join it to the rest of WHERE with AND.`);
  return requireCondition(parser, value);
}

function bounded(parser: Parser, value: Value): Value {
  if (value.sql.length > MAX_SQL_LENGTH && value.literal === undefined) {
    parser.fail('an expression is too large for the embedded database. Simplify it.');
  }
  return value;
}

function lowerOr(parser: Parser): Value {
  const first = lowerAnd(parser);
  if (!parser.at('OR')) return first;
  const operands = [first];
  while (parser.accept('OR')) operands.push(lowerAnd(parser));
  return condition(operands.map((operand) => withoutMatch(parser, operand, 'with OR')).join(' OR '));
}

function lowerAnd(parser: Parser): Value {
  const first = lowerPredicate(parser);
  if (!parser.at('AND')) return first;
  const operands = [first];
  while (parser.accept('AND')) operands.push(lowerPredicate(parser));
  const sql = operands.map((operand) => requireCondition(parser, operand)).join(' AND ');
  return { ...condition(sql), hasMatch: operands.some(({ hasMatch }) => hasMatch) };
}

function lowerPredicate(parser: Parser): Value {
  if (parser.accept('NOT')) {
    const operand = parser.nested(() => lowerPredicate(parser));
    return condition(`NOT ${withoutMatch(parser, operand, 'with NOT')}`);
  }
  if (parser.accept('EXISTS')) return condition(`EXISTS ${parser.grammar.subquery(parser)}`);
  if (parser.at('MATCH', '(')) return { ...condition(lowerMatch(parser)), hasMatch: true };
  const left = lowerSum(parser);
  if (left.kind === 'condition') return left;

  const comparison = parser.acceptAny(...COMPARISONS, 'IS DISTINCT FROM', 'IS NOT DISTINCT FROM');
  if (comparison) {
    const operator = NEGATED_COMPARISONS[comparison] ?? comparison;
    const quantifier = parser.acceptAny('ALL', 'ANY', 'SOME');
    if (quantifier) return condition(`${left.sql} ${operator} ${quantifier} ${parser.grammar.subquery(parser)}`);
    return condition(comparable([left, lowerValue(parser)]).join(` ${operator} `));
  }
  const nullTest = parser.acceptAny('IS NULL', 'IS NOT NULL');
  if (nullTest) return condition(`${left.sql} ${nullTest}`);
  if (!parser.accept('NOT')) return lowerMembership(parser, left) ?? left;
  return condition(`NOT ${(lowerMembership(parser, left) ?? parser.unexpected('IN, LIKE or BETWEEN')).sql}`);
}

function lowerMembership(parser: Parser, left: Value): Value | undefined {
  if (parser.accept('LIKE')) {
    const pattern = lowerValue(parser);
    return like(left, pattern, parser.accept('ESCAPE') ? parser.take('string', 'a string') : undefined);
  }
  if (parser.accept('BETWEEN')) {
    const low = lowerValue(parser);
    parser.expect('AND');
    const [subject, ...bounds] = comparable([left, low, lowerValue(parser)]);
    return condition(`${subject} BETWEEN ${bounds.join(' AND ')}`);
  }
  if (!parser.accept('IN')) return undefined;
  if (parser.at('(', 'SELECT')) return condition(`${left.sql} IN ${parser.grammar.subquery(parser)}`);
  const [subject, ...members] = comparable([
    left,
    ...parser.parenthesized(() => parser.list(() => lowerValue(parser))),
  ]);
  return condition(`${subject} IN (${members.join(', ')})`);
}

function lowerSum(parser: Parser): Value {
  return lowerChain(parser, ['+', '-', '&', '|', '^'], () =>
    lowerChain(parser, ['*', '/', '%'], () => lowerSigned(parser)),
  );
}

function lowerChain(parser: Parser, operators: string[], operand: () => Value): Value {
  let left = operand();
  for (let operator = parser.acceptAny(...operators); operator; operator = parser.acceptAny(...operators)) {
    left = bounded(parser, arithmetic(requireValue(parser, left), operator, requireValue(parser, operand())));
  }
  return left;
}

function lowerSigned(parser: Parser): Value {
  const sign = parser.acceptAny('-', '+', '~');
  if (sign)
    return number(
      `${sign} ${
        requireValue(
          parser,
          parser.nested(() => lowerSigned(parser)),
        ).sql
      }`,
    );
  const value = bounded(parser, lowerPrimary(parser));
  parser.refuseAny('AT TIME ZONE');
  if (!parser.accept('COLLATE')) return value;
  const collation = readCollation(parser);
  return { ...value, sql: `(${asText(requireValue(parser, value))} COLLATE ${collation})`, kind: 'text', collation };
}

export function readCollation(parser: Parser): string {
  const name = parser.name();
  if (/_CI_AS|^DATABASE_DEFAULT$/i.test(name)) return IGNORE_CASE;
  return /_CS_AS|_BIN/i.test(name) ? '"binary"' : parser.refuse(`the collation ${name}`);
}

function lowerPrimary(parser: Parser): Value {
  const token = parser.peek() ?? parser.unexpected('a value');
  if (token.kind === 'string' || token.kind === 'number' || token.kind === 'binary') {
    parser.position++;
    const literal = token.value;
    if (token.kind === 'binary') return unknown(`unhex('${literal.slice(2)}')`);
    return token.kind === 'number'
      ? { sql: literal, kind: 'number', literal }
      : { sql: quoteText(literal), kind: 'text', literal };
  }
  if (parser.accept('NULL')) return { sql: 'NULL', kind: 'null' };
  if (parser.accept('CURRENT_TIMESTAMP')) return unknown("timezone('UTC', now())");
  if (parser.accept('CASE')) return parser.nested(() => lowerCase(parser));
  if (parser.at('(', 'SELECT')) return unknown(parser.grammar.subquery(parser));
  if (parser.at('(')) return parser.parenthesized(() => lowerOr(parser));
  parser.refuseAny('NEXT VALUE FOR');
  const isCall = token.kind === 'word' && parser.syntax(1) === '(';
  if (isCall && (parser.atName() || parser.at('LEFT') || parser.at('RIGHT'))) return lowerCall(parser);
  return parser.atName() ? lowerColumn(parser) : parser.unexpected('a value');
}

function lowerCase(parser: Parser): Value {
  const subject = parser.at('WHEN') ? undefined : lowerValue(parser);
  const results: Value[] = [];
  const result = () => {
    const value = lowerValue(parser);
    results.push(value);
    return value.sql;
  };
  let sql = 'CASE';
  do {
    parser.expect('WHEN');
    const test = subject ? comparable([subject, lowerValue(parser)]).join(' = ') : lowerCondition(parser);
    parser.expect('THEN');
    sql = bounded(parser, { sql: `${sql} WHEN ${test} THEN ${result()}`, kind: 'unknown' }).sql;
  } while (parser.at('WHEN'));
  if (parser.accept('ELSE')) sql += ` ELSE ${result()}`;
  parser.expect('END');
  return oneOf(`${sql} END`, results);
}

function lowerColumn(parser: Parser): Value {
  const parts: string[] = [];
  let column = parser.name();
  while (parser.accept('.')) {
    parts.push(column);
    column = parser.name();
  }
  if (parser.at('(') && parts.length > 0) parser.refuse(`the function ${parts.join('.')}.${column}`);
  // A schema adds nothing: no two tables of one FROM clause have the same name.
  const qualifier = parts.at(-1);
  const { scope } = parser;
  if (scope?.inPathAggregate) {
    if (!qualifier) parser.fail(`write ${column} with its table's alias in a GRAPH PATH aggregate.`);
    scope.pathQualifiers.push(qualifier);
    return unknown(pathColumn(qualifier, column));
  }
  if (!qualifier) return { sql: quoteName(column), kind: 'unknown' };
  scope?.qualifiers.push(qualifier);
  return { sql: `${quoteName(qualifier)}.${quoteName(column)}`, kind: 'unknown' };
}

import { lowerCall, lowerNiladic } from './built-ins/calls.js';
import { atTimeZone } from './built-ins/dates.js';
import { lowerNextValue } from './built-ins/system.js';
import type { Parser } from './parser.js';
import { lowerColumn } from './queries/columns.js';
import { lowerMatch } from './queries/match.js';
import { columnsOf, type Query } from './queries/query.js';
import { collationNamed, uncollated } from './values/collations.js';
import { comparable, compare, like } from './values/comparisons.js';
import { lowerLiteral } from './values/literals.js';
import { arithmetic, signed } from './values/operators.js';
import { condition, NULL, typed, type Value } from './values/value.js';
import { choice } from './built-ins/choices.js';

/** Some lowerings repeat an operand, so nesting them multiplies the text. */
const MAX_SQL_LENGTH = 1_000_000;
const COMPARISONS = ['=', '<>', '!=', '<', '<=', '>', '>=', '!<', '!>'];
const NEGATED_COMPARISONS: Record<string, string> = { '!<': '>=', '!>': '<=' };

/** A WHERE clause's condition: the one place for MATCH. */
export function lowerFilter(parser: Parser): string {
  return lowerFilterParts(parser).join(' AND ');
}

/** The same, as conditions that must all hold. */
export function lowerFilterParts(parser: Parser): string[] {
  return partsOf(parser, lowerOr(parser));
}

function partsOf(parser: Parser, value: Value): string[] {
  return value.parts ?? [requireCondition(parser, value)];
}

function allOf(parts: string[], hasMatch: boolean): Value {
  return { ...condition(parts.join(' AND ')), parts, hasMatch };
}

export function lowerCondition(parser: Parser): string {
  return withoutMatch(parser, lowerOr(parser), 'outside WHERE');
}

export function lowerValue(parser: Parser): Value {
  return requireValue(parser, lowerSum(parser));
}

function requireValue(parser: Parser, value: Value): Value {
  if (value.type.family === 'condition') parser.fail('a condition is not a value. Wrap it in CASE or IIF.');
  return value;
}

function requireCondition(parser: Parser, value: Value): string {
  if (value.type.family !== 'condition') parser.unexpected('a comparison');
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
  return allOf(
    operands.flatMap((operand) => partsOf(parser, operand)),
    operands.some(({ hasMatch }) => hasMatch),
  );
}

function lowerPredicate(parser: Parser): Value {
  if (parser.accept('NOT')) {
    const operand = parser.nested(() => lowerPredicate(parser));
    return condition(`NOT ${withoutMatch(parser, operand, 'with NOT')}`);
  }
  if (parser.accept('EXISTS')) return condition(`EXISTS (${lowerSubquery(parser).sql})`);
  if (parser.at('MATCH', '(')) return allOf(lowerMatch(parser), true);
  const left = lowerSum(parser);
  if (left.type.family === 'condition') return left;

  const comparison = parser.acceptAny(...COMPARISONS, 'IS DISTINCT FROM', 'IS NOT DISTINCT FROM');
  if (comparison) {
    const operator = NEGATED_COMPARISONS[comparison] ?? comparison;
    const quantifier = parser.acceptAny('ALL', 'ANY', 'SOME');
    if (quantifier) return quantified(parser, left, operator, quantifier);
    return condition(compare(left, operator, lowerValue(parser)));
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
    return condition(`${compare(left, '>=', low)} AND ${compare(left, '<=', lowerValue(parser))}`);
  }
  if (!parser.accept('IN')) return undefined;
  if (atSubquery(parser)) return quantified(parser, left, '=', 'ANY');
  const members = parser.parenthesized(() => parser.list(() => lowerValue(parser)));
  // Each member is compared in the type that it shares with the subject.
  const lists = new Map<string, string[]>();
  for (const member of members) {
    const [subject = '', key = ''] = comparable([left, member]);
    if (!lists.get(subject)?.push(key)) lists.set(subject, [key]);
  }
  return condition([...lists].map(([subject, keys]) => `${subject} IN (${keys.join(', ')})`).join(' OR '));
}

/** Whether the parentheses ahead hold a query, which may itself begin with one in parentheses. */
function atSubquery(parser: Parser): boolean {
  if (!parser.at('(', '(')) return parser.at('(', 'SELECT');
  const next = parser.revisit(parser.position + 1, () => parser.syntax(parser.offsetAfterParentheses()));
  return ['UNION', 'EXCEPT', 'INTERSECT'].includes(next);
}

function lowerSubquery(parser: Parser): Query {
  parser.subqueries++;
  const query = parser.parenthesized(() => parser.grammar.query(parser));
  parser.subqueries--;
  return query;
}

function lowerOneColumn(parser: Parser): { sql: string; column: Value } {
  const query = lowerSubquery(parser);
  const [column, second] = columnsOf(query);
  if (!column || second) parser.fail('a subquery that gives values must have one column. Remove the others.');
  return { sql: query.sql, column };
}

function quantified(parser: Parser, left: Value, operator: string, quantifier: string): Value {
  const { sql, column } = lowerOneColumn(parser);
  const [subject, member] = comparable([left, column], operator);
  return condition(`${subject} ${operator} ${quantifier} (SELECT ${member} FROM (${sql}) AS "$q")`);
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
    return signed(
      sign,
      requireValue(
        parser,
        parser.nested(() => lowerSigned(parser)),
      ),
    );
  let value = bounded(parser, lowerPrimary(parser));
  while (parser.accept('AT', 'TIME', 'ZONE')) value = atTimeZone(value, lowerPrimary(parser));
  if (!parser.accept('COLLATE')) return value;
  if (value.type.family !== 'text') parser.fail(`COLLATE applies to text, not to ${value.type.name}. Remove it.`);
  const type = { ...value.type, collation: collationNamed(parser.name()), isCollationExplicit: true };
  return { sql: uncollated(value.sql), type, literal: value.literal };
}

function lowerPrimary(parser: Parser): Value {
  const token = parser.peek() ?? parser.unexpected('a value');
  if (token.kind === 'string' || token.kind === 'number' || token.kind === 'binary') return lowerLiteral(parser, token);
  if (parser.accept('NULL')) return NULL;
  if (parser.accept('CASE')) return parser.nested(() => lowerCase(parser));
  if (atSubquery(parser)) {
    const { sql, column } = lowerOneColumn(parser);
    return typed(sql, column.type);
  }
  if (parser.at('(')) return parser.parenthesized(() => lowerOr(parser));
  if (parser.accept('NEXT', 'VALUE', 'FOR')) return lowerNextValue(parser);
  if (parser.atVariable()) return lowerVariable(parser);
  if (token.kind === 'word' && parser.syntax(1) === '(' && !parser.at('SELECT')) return lowerCall(parser);
  return parser.atName() ? lowerColumn(parser) : (lowerNiladic(parser) ?? parser.unexpected('a value'));
}

function lowerVariable(parser: Parser): Value {
  const name = parser.name();
  if (parser.isStored) parser.fail(`a view, default or constraint cannot use the variable ${name}. Write its value.`);
  const value = parser.context.variables.get(name.toUpperCase());
  if (!value && name.startsWith('@@')) parser.refuse(name);
  return value ?? parser.fail(`the variable ${name} is not declared. DECLARE it in the same batch.`);
}

function lowerCase(parser: Parser): Value {
  const subject = parser.at('WHEN') ? undefined : lowerValue(parser);
  const tests: string[] = [];
  const results: Value[] = [];
  do {
    parser.expect('WHEN');
    tests.push(subject ? compare(subject, '=', lowerValue(parser)) : lowerCondition(parser));
    parser.expect('THEN');
    results.push(lowerValue(parser));
  } while (parser.at('WHEN'));
  if (parser.accept('ELSE')) results.push(lowerValue(parser));
  parser.expect('END');
  return choice(tests, results);
}

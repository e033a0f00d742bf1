/** One SELECT, up to its ORDER BY. */
import { lowerCondition, lowerFilterParts, lowerValue } from '../expressions.js';
import { reject } from '../errors.js';
import { readTableName, type TableName } from '../names.js';
import type { Parser } from '../parser.js';
import { equalityKey } from '../values/collations.js';
import { wholeNumber, type Value } from '../values/value.js';
import { referenceTo, wordsOf } from './columns.js';
import { selectList } from './query.js';
import { withScope, type Scope, type SelectOutline } from './scope.js';
import { fromWithOrigins } from './shortest-path.js';
import { readFrom } from './sources.js';

interface Item extends Value {
  /** The variable that `SELECT @a = …` sets. */
  variable?: string;
}

export interface Select extends SelectOutline {
  items: Item[];
  isDistinct: boolean;
  top?: { count: string; withTies: boolean };
  into?: TableName;
  conditions: string[];
  /** GROUP BY and HAVING. */
  grouping: string;
}

const AFTER_ITEMS = [
  'FROM',
  'INTO',
  'WHERE',
  'GROUP',
  'HAVING',
  'ORDER',
  'UNION',
  'EXCEPT',
  'INTERSECT',
  'OPTION',
  'FOR',
  'SELECT',
  ')',
  ';',
];
/** The phrases in which one of those words belongs to an expression. */
const WITHIN_ITEMS = ['DISTINCT FROM', 'WITHIN GROUP', 'VALUE FOR'];

export function readSelect(parser: Parser): Select {
  const { position } = parser;
  parser.expect('SELECT');
  const isDistinct = parser.acceptAny('DISTINCT', 'ALL') === 'DISTINCT';
  const top = readTop(parser);
  return withScope(parser, (scope) => {
    // The items are read last, when the tables and groups that they refer to are known.
    const start = parser.position;
    while (parser.peek() && !AFTER_ITEMS.includes(parser.syntax()))
      if (!parser.acceptAny(...WITHIN_ITEMS)) parser.skip();
    const end = parser.position;
    const into = parser.accept('INTO') ? readTableName(parser) : undefined;
    if (parser.accept('FROM')) readFrom(parser, scope);
    const conditions = parser.accept('WHERE') ? lowerFilterParts(parser) : [];
    const groupBy = parser.accept('GROUP', 'BY') ? lowerGroups(parser, scope) : '';
    const having = parser.accept('HAVING') ? ` HAVING ${lowerCondition(parser)}` : '';
    const items = parser.revisit(start, () => {
      const read = parser.list(() => lowerItem(parser, scope)).flat();
      return parser.position === end ? read : parser.unexpected('"," or FROM');
    });
    const unused = scope.sources.find((source) => source.forPath && !scope.matched.has(source));
    if (unused) parser.fail(`${unused.alias} is FOR PATH, so it must be used in SHORTEST_PATH.`);
    scope.needsAllRows ||= Boolean(top || groupBy || having);
    return { position, scope, items, isDistinct, top, into, conditions, grouping: groupBy + having };
  });
}

export function selectSql({ scope, items, conditions, grouping }: Select): string {
  const from = scope.from.length > 0 ? ` FROM ${fromWithOrigins(scope, conditions).join(', ')}` : '';
  const where = conditions.length > 0 ? ` WHERE ${conditions.join(' AND ')}` : '';
  return `SELECT ${selectList(items.map(({ sql }) => sql))}${from}${where}${grouping}`;
}

export function readTop(parser: Parser): Select['top'] {
  if (!parser.accept('TOP')) return undefined;
  const count = parser.at('(') ? parser.parenthesized(() => lowerRowCount(parser)) : parser.integer();
  // SSMS writes TOP 100 PERCENT into every view that has an ORDER BY.
  if (parser.accept('PERCENT'))
    return count === '100' ? { count: 'ALL', withTies: false } : parser.refuse('a PERCENT other than 100');
  return { count, withTies: parser.accept('WITH', 'TIES') };
}

export function lowerRowCount(parser: Parser): string {
  const { sql, type, literal } = lowerValue(parser);
  if (type.scale !== 0 || literal?.startsWith('-'))
    reject('a number of rows must be a whole number from 0. Correct it.');
  return sql;
}

function lowerGroups(parser: Parser, scope: Scope): string {
  parser.refuseAny('ALL', 'GROUPING SETS');
  const groups = parser.list(() => {
    const start = parser.position;
    const value = lowerValue(parser);
    if (value.literal !== undefined || value.type.family === 'null')
      parser.fail('GROUP BY takes no constant, and no number for a column. Repeat the expression of the select list.');
    const tokens = parser.tokens.slice(start, parser.position);
    if (tokens.some(({ syntax }) => syntax === 'SELECT'))
      parser.fail('GROUP BY takes no subquery. Use a derived table.');
    const isWrapped =
      tokens[0]?.syntax === '(' && parser.revisit(start, () => parser.offsetAfterParentheses()) === tokens.length;
    return { words: wordsOf(isWrapped ? tokens.slice(1, -1) : tokens), sql: value.sql, key: equalityKey(value) };
  });
  parser.refuseAny('WITH ROLLUP', 'WITH CUBE');
  scope.groups = groups;
  return ` GROUP BY ${groups.map(({ key }) => key).join(', ')}`;
}

function lowerItem(parser: Parser, scope: Scope): Item[] {
  let dots = 0;
  while (parser.syntax(dots * 2 + 1) === '.') dots++;
  if (parser.syntax(dots * 2) === '*') return lowerStar(parser, scope, dots);
  const atString = () => parser.peek()?.kind === 'string';
  const readAlias = () => (atString() ? parser.take('string', 'a name') : parser.name());
  if (parser.atVariable() && parser.syntax(1) === '=') {
    const variable = parser.name();
    parser.expect('=');
    return [{ ...lowerValue(parser), variable }];
  }
  if (parser.syntax(1) === '=') {
    const name = readAlias();
    parser.expect('=');
    return [{ ...lowerValue(parser), name }];
  }
  const value = lowerValue(parser);
  return [parser.accept('AS') || parser.atName() || atString() ? { ...value, name: readAlias() } : value];
}

function lowerStar(parser: Parser, scope: Scope, dots: number): Item[] {
  const alias = dots > 0 ? parser.peek(dots * 2 - 2)?.value : undefined;
  parser.position += dots * 2 + 1;
  const sources = alias ? [scope.own(alias) ?? reject(`${alias} is not a table or alias in FROM.`)] : scope.sources;
  if (sources.some(({ forPath }) => forPath))
    parser.fail('* cannot read FOR PATH tables. List the columns and path aggregates.');
  // EXISTS (SELECT * …) needs no columns, whatever it is grouped by.
  const isInExists = parser.syntax(-3) === '(' && parser.syntax(-4) === 'EXISTS';
  if (isInExists && (scope.groups || sources.length === 0)) return [wholeNumber(1)];
  if (sources.length === 0) parser.fail('* needs a table. Add FROM.');
  return sources.flatMap((source) => source.columns.map((column) => referenceTo(parser, scope, source, column)));
}

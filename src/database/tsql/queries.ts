import { quoteName } from '../../workspace/sql.js';
import { lowerCondition, lowerFilter, lowerValue } from './expressions.js';
import { maxRecursionAhead } from './hints.js';
import { readColumnNames, sameName } from './names.js';
import type { Parser } from './parser.js';
import { withScope, type Scope } from './scope.js';
import { readFrom } from './sources.js';
import { raise } from './value.js';

const DEPTH = '"$depth"';

/** One SELECT of a query that may join several with UNION, EXCEPT or INTERSECT. */
interface Branch {
  operator: string;
  distinct: string;
  items: string[];
  /** FROM through HAVING. */
  clauses: string;
  top?: string;
  scope?: Scope;
  /** The word that adds a condition to `clauses`, unless they end in a grouping. */
  conjunction?: 'WHERE' | 'AND';
}

/** Conditions on a query's columns, by index, that its caller applies anyway. Each gets the SQL of the column. */
export type Narrowing = Map<number, (column: string, isDistinct: boolean) => string>;

const QUOTED = '"(?:[^"]|"")*"';
const PLAIN_COLUMN = new RegExp(`^((?:${QUOTED}\\.)?${QUOTED})(?: AS ${QUOTED})?$`);

/** The WITH clause ahead, or nothing. */
export function lowerWith(parser: Parser): string {
  if (!parser.accept('WITH')) return '';
  return `WITH ${parser.list(() => lowerCte(parser)).join(', ')} `;
}

function lowerCte(parser: Parser): string {
  const name = parser.name();
  const columns = parser.at('(') ? `(${readColumnNames(parser).join(', ')})` : '';
  parser.expect('AS');
  const body = parser.parenthesized(() => {
    const branches = readBranches(parser);
    if (!branches.some((branch) => selfReference(branch, name))) return lowerOrdered(parser, branches);
    return lowerRecursion(parser, name, columns, branches);
  });
  return `${quoteName(name)}${columns} AS (${body})`;
}

function selfReference({ scope }: Branch, name: string): string | undefined {
  return scope?.sources.find(({ table }) => table && !table.schema && sameName(table.name, name))?.alias;
}

/** Counts the levels in a column that the rest of the query does not see. */
function lowerRecursion(parser: Parser, name: string, columns: string, branches: Branch[]): string {
  const levels = maxRecursionAhead(parser);
  const tooDeep = raise(`${name} recurses more than ${levels} levels. Stop it at cycles, or raise MAXRECURSION.`);
  const anchors: Branch[] = [];
  const steps: Branch[] = [];
  for (const branch of branches) {
    const self = selfReference(branch, name);
    if (!self) {
      anchors.push({ ...branch, items: [...branch.items, `0 AS ${DEPTH}`] });
      continue;
    }
    if (branch.operator !== 'UNION ALL')
      parser.fail(`${name} refers to itself, which needs a first SELECT and UNION ALL.`);
    const depth = `${quoteName(self)}.${DEPTH}`;
    const showsDepth = (item: string) => item === '*' || sameName(item, `${quoteName(self)}.*`);
    const items = branch.items.map((item) => (showsDepth(item) ? `${item} EXCLUDE (${DEPTH})` : item));
    items.push(levels ? `CASE WHEN ${depth} < ${levels} THEN ${depth} + 1 ELSE ${tooDeep} END` : '0');
    steps.push({ ...branch, items });
  }
  return `WITH RECURSIVE ${quoteName(name)}${columns} AS ((${combine(anchors)}) UNION ALL (${combine(steps)}))
    SELECT * EXCLUDE (${DEPTH}) FROM ${quoteName(name)}`;
}

export function lowerSelect(parser: Parser, narrowing?: Narrowing): string {
  const branches = readBranches(parser);
  const isSimple = narrowing && branches.length === 1 && !parser.at('ORDER');
  return lowerOrdered(parser, isSimple ? branches.map((only) => narrowed(only, narrowing)) : branches);
}

/** DuckDB orders the joins of one SELECT at a time, so only a condition inside it lets it start from a few rows. */
function narrowed(branch: Branch, narrowing: Narrowing): Branch {
  const { distinct, items, clauses, top, conjunction, scope } = branch;
  if (scope?.sources.length === 1 || top || !conjunction || items.some((item) => /\*$|\bOVER\b/.test(item)))
    return branch;
  const conditions = [...narrowing].flatMap(([index, condition]) => {
    const column = PLAIN_COLUMN.exec(items[index] ?? '')?.[1];
    return column ? condition(column, distinct !== '') : [];
  });
  return conditions.length > 0
    ? { ...branch, clauses: `${clauses} ${conjunction} ${conditions.join(' AND ')}` }
    : branch;
}

/** A query in parentheses that is part of an expression. */
export function lowerSubquery(parser: Parser): string {
  parser.subqueries++;
  const sql = parser.parenthesized(() => lowerSelect(parser));
  parser.subqueries--;
  return `(${sql})`;
}

function lowerOrdered(parser: Parser, branches: Branch[]): string {
  const order = parser.at('ORDER') ? ` ${lowerOrderBy(parser)}${lowerOffset(parser)}` : '';
  parser.refuseAny('FOR JSON', 'FOR XML');
  const [only] = branches;
  return only && branches.length === 1 ? branchSql(only, order) : combine(branches) + order;
}

function combine(branches: Branch[]): string {
  return branches.map((branch, index) => `${index > 0 ? branch.operator : ''} (${branchSql(branch, '')})`).join(' ');
}

function branchSql({ distinct, items, clauses, top }: Branch, order: string): string {
  return `SELECT ${distinct}${items.join(', ')}${clauses}${order}${top ? ` LIMIT ${top}` : ''}`;
}

function readBranches(parser: Parser): Branch[] {
  const branches: Branch[] = [];
  let operator: string | undefined = '';
  while (operator !== undefined) {
    branches.push(readBranch(parser, operator));
    operator = parser.acceptAny('UNION ALL', 'UNION', 'EXCEPT', 'INTERSECT');
  }
  return branches;
}

function readBranch(parser: Parser, operator: string): Branch {
  if (parser.at('(')) {
    const inner = parser.parenthesized(() => readBranches(parser));
    const [only] = inner;
    if (only && inner.length === 1) return { ...only, operator };
    return { operator, distinct: '', items: ['*'], clauses: ` FROM (${combine(inner)})` };
  }
  parser.expect('SELECT');
  return withScope(parser, (scope) => {
    const distinct = parser.acceptAny('DISTINCT', 'ALL') === 'DISTINCT' ? 'DISTINCT ' : '';
    const top = parser.accept('TOP') ? lowerTop(parser) : undefined;
    const items = parser.list(() => lowerItem(parser));
    if (parser.at('INTO')) parser.refuse('SELECT INTO');
    if (parser.accept('FROM')) readFrom(parser, scope);
    const where = parser.accept('WHERE') ? ` WHERE ${lowerFilter(parser)}` : '';
    if (items.includes('*') && scope.sources.some(({ forPath }) => forPath)) {
      parser.fail('* cannot read FOR PATH tables. List the columns and path aggregates.');
    }
    let clauses = (scope.from.length > 0 ? ` FROM ${scope.from.join(', ')}` : '') + where;
    const conjunction = parser.at('GROUP') || parser.at('HAVING') ? undefined : where ? 'AND' : 'WHERE';
    if (parser.accept('GROUP', 'BY')) clauses += ` GROUP BY ${parser.list(() => lowerValue(parser).sql).join(', ')}`;
    if (parser.accept('HAVING')) clauses += ` HAVING ${lowerCondition(parser)}`;
    return { operator, distinct, items, clauses, top, scope, conjunction };
  });
}

function lowerTop(parser: Parser): string {
  const count = parser.at('(') ? parser.parenthesized(() => lowerValue(parser).sql) : parser.integer();
  parser.refuseAny('PERCENT', 'WITH TIES');
  return count;
}

function lowerItem(parser: Parser): string {
  if (parser.accept('*')) return '*';
  if (parser.syntax(1) === '.' && parser.syntax(3) === '.' && parser.syntax(4) === '*') parser.position += 2;
  if (parser.syntax(1) === '.' && parser.syntax(2) === '*') {
    const alias = parser.name();
    parser.expect('.', '*');
    parser.scope?.qualifiers.push(alias);
    return `${quoteName(alias)}.*`;
  }
  const atString = () => parser.peek()?.kind === 'string';
  const readAlias = () => quoteName(atString() ? parser.take('string', 'a name') : parser.name());
  if (parser.syntax(1) === '=') {
    const alias = readAlias();
    parser.expect('=');
    return `${lowerValue(parser).sql} AS ${alias}`;
  }
  const { sql } = lowerValue(parser);
  return parser.accept('AS') || parser.atName() || atString() ? `${sql} AS ${readAlias()}` : sql;
}

/** NULL is the lowest value in T-SQL. */
export function lowerOrderBy(parser: Parser): string {
  parser.expect('ORDER', 'BY');
  const keys = parser.list(() => {
    const { sql } = lowerValue(parser);
    return `${sql} ${parser.acceptAny('ASC', 'DESC') === 'DESC' ? 'DESC NULLS LAST' : 'ASC NULLS FIRST'}`;
  });
  return `ORDER BY ${keys.join(', ')}`;
}

function lowerOffset(parser: Parser): string {
  const rowCount = () => {
    const { sql } = lowerValue(parser);
    return parser.acceptAny('ROWS', 'ROW') ? sql : parser.unexpected('ROWS');
  };
  if (!parser.accept('OFFSET')) return '';
  const offset = ` OFFSET ${rowCount()}`;
  if (!parser.acceptAny('FETCH NEXT', 'FETCH FIRST')) return offset;
  const limit = ` LIMIT ${rowCount()}`;
  parser.expect('ONLY');
  return limit + offset;
}

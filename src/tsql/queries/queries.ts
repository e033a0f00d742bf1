/** A whole query: SELECTs joined by UNION, EXCEPT and INTERSECT, and their order. */
import { reject } from '../errors.js';
import { lowerValue } from '../expressions.js';
import { sameName } from '../names.js';
import type { Parser } from '../parser.js';
import type { Value } from '../values/value.js';
import { narrow, tracePaths } from './narrowing.js';
import { lowerSortKeys } from './ordering.js';
import { columnsOf, combined, distinctRows, type Query } from './query.js';
import { inScope, type Narrowing } from './scope.js';
import { lowerRowCount, readSelect, selectSql, type Select } from './select.js';

/** One operand of UNION, EXCEPT or INTERSECT, with the operator before it. */
export interface Branch {
  operator: string;
  body: Select | Query;
}

export const isSelect = (body: Select | Query): body is Select => 'items' in body;

/** A query inside another statement, where SQL Server keeps no order. */
export function lowerInnerQuery(parser: Parser): Query {
  return finishInnerQuery(parser, readBranches(parser));
}

export function finishInnerQuery(parser: Parser, branches: Branch[]): Query {
  requirePlain(parser, branches);
  const selects = selectsOf(parser, branches);
  return { ...finishQuery(parser, branches, { isInner: true }), selects };
}

/** A query whose rows are the statement's result, or are inserted. */
export function lowerOuterQuery(parser: Parser, narrowing?: Narrowing): Query {
  const branches = readBranches(parser);
  requirePlain(parser, branches);
  const selects = selectsOf(parser, branches);
  if (narrowing && selects[0] && branches.length === 1) narrow(selects[0], narrowing);
  const query = finishQuery(parser, branches);
  const { pathNarrowings } = parser.context;
  if (narrowing && pathNarrowings) tracePaths(selects, query, narrowing, pathNarrowings);
  return query;
}

function requirePlain(parser: Parser, branches: Branch[]): void {
  if (branches.some(({ body }) => isSelect(body) && (body.into || body.items.some(({ variable }) => variable))))
    parser.fail('only a SELECT that is a statement of its own can have INTO or set a variable.');
}

/** The SELECTs of which a query has all the rows, if no ORDER BY follows. */
function selectsOf(parser: Parser, branches: Branch[]): Select[] {
  if (parser.at('ORDER') || branches.some(({ operator }) => ['EXCEPT', 'INTERSECT'].includes(operator))) return [];
  return branches.map(({ body }) => body).filter(isSelect);
}

/** `onBranch` hears of each branch before the next is read. */
export function readBranches(parser: Parser, onBranch?: (branch: Branch) => void): Branch[] {
  const branches: Branch[] = [];
  let operator: string | undefined = '';
  while (operator !== undefined) {
    const branch = {
      operator,
      body: parser.at('(') ? parser.parenthesized(() => readEnclosed(parser)) : readSelect(parser),
    };
    if (isSelect(branch.body)) {
      // A query around it may merge its rows, as DISTINCT does.
      const narrowing = parser.context.pathNarrowings?.get(branch.body.position);
      if (narrowing) narrow({ ...branch.body, isDistinct: true }, narrowing);
    }
    onBranch?.(branch);
    branches.push(branch);
    operator = parser.acceptAny('UNION ALL', 'UNION', 'EXCEPT', 'INTERSECT');
  }
  return branches;
}

function readEnclosed(parser: Parser): Select | Query {
  const branches = readBranches(parser);
  const [only] = branches;
  return only && branches.length === 1 && !parser.at('ORDER') ? only.body : finishInnerQuery(parser, branches);
}

/** The rows of one branch, before its TOP. */
function rowsOf(body: Select | Query): Query {
  if (!isSelect(body)) return body;
  const rows = { sql: selectSql(body), columns: body.items.map(({ name, type }) => ({ name, type })) };
  return body.isDistinct ? distinctRows(rows) : rows;
}

export function queryOf({ body }: Branch): Query {
  const rows = rowsOf(body);
  if (!isSelect(body) || !body.top) return rows;
  if (body.top.withTies) reject('TOP … WITH TIES needs an ORDER BY. Add one.');
  return { ...rows, sql: `${rows.sql} LIMIT ${body.top.count}` };
}

/** INTERSECT binds more tightly than the other operators, which go from left to right. */
export function combine(branches: Branch[]): Query {
  const terms: { operator: string; query: Query }[] = [];
  for (const branch of branches) {
    const last = terms.at(-1);
    if (last && branch.operator === 'INTERSECT') last.query = combined('INTERSECT', [last.query, queryOf(branch)]);
    else terms.push({ operator: branch.operator, query: queryOf(branch) });
  }
  // A run of one kind of UNION is combined at once, so that a long one does not nest.
  let run: Query[] = [];
  terms.forEach(({ operator, query }, index) => {
    run.push(query);
    const continues = operator.startsWith('UNION') && terms[index + 1]?.operator === operator;
    if (index > 0 && !continues) run = [combined(operator, run)];
  });
  return run[0] as Query;
}

/** Reads ORDER BY and OFFSET, if they are there. */
export function finishQuery(parser: Parser, branches: Branch[], { isInner = false } = {}): Query {
  const query = parser.at('ORDER') ? ordered(parser, branches, isInner) : combine(branches);
  parser.refuseAny('FOR JSON', 'FOR XML');
  return query;
}

function ordered(parser: Parser, branches: Branch[], isInner: boolean): Query {
  const first = branches[0]?.body;
  const leading = first && isSelect(first) ? first : undefined;
  const only = branches.length === 1 ? leading : undefined;
  const rows = only ? rowsOf(only) : combine(branches);
  // After DISTINCT or UNION, only the result's own columns are left to sort by.
  const sortsResult = !only || only.isDistinct;
  const outputs = sortsResult ? columnsOf(rows) : only.items;
  const order = lowerSortKeys(parser, () => {
    const output = readOutput(parser, outputs);
    if (output) return output;
    const value = inScope(parser, leading?.scope, () => lowerValue(parser));
    if (value.literal !== undefined) parser.fail('ORDER BY takes no constant. Name a column.');
    if (!sortsResult) return value;
    const listed = outputs[leading?.items.findIndex(({ sql }) => sql === value.sql) ?? -1];
    return listed ?? reject('after DISTINCT or UNION, ORDER BY can use only what the select list has. Add it there.');
  });
  const offset = lowerOffset(parser);
  const top = only?.top;
  if (top && offset) parser.fail('a query cannot have both TOP and OFFSET. Write FETCH NEXT in the place of TOP.');
  if (isInner && !top && !offset)
    parser.fail(
      'ORDER BY needs TOP or OFFSET in a view, a WITH query, a derived table or a subquery. Sort in the outer query.',
    );
  const sql = sortsResult ? `SELECT * FROM (${rows.sql}) AS "$q"` : rows.sql;
  if (top?.withTies) return { ...rows, sql: `${sql} QUALIFY rank() OVER (${order}) <= ${top.count} ${order}` };
  return { ...rows, sql: `${sql} ${order}${top ? ` LIMIT ${top.count}` : offset}` };
}

/** A key of ORDER BY that is the name or the number of a result's column. */
function readOutput(parser: Parser, outputs: Value[]): Value | undefined {
  const token = parser.peek();
  const isAlone = !parser.peek(1) || [',', ')', 'ASC', 'DESC', 'OFFSET', 'OPTION', 'FOR'].includes(parser.syntax(1));
  if (!token || !isAlone) return undefined;
  if (token.kind === 'number')
    return outputs[Number(parser.integer()) - 1] ?? reject(`ORDER BY ${token.value} is not the number of a column.`);
  const named = parser.atName() ? outputs.filter(({ name }) => name && sameName(name, token.value)) : [];
  if (named.length > 1)
    reject(`ORDER BY ${token.value} could mean more than one column. Put its table's alias before it.`);
  if (named[0]) parser.position++;
  return named[0];
}

function lowerOffset(parser: Parser): string {
  const rowCount = () => {
    const count = lowerRowCount(parser);
    return parser.acceptAny('ROWS', 'ROW') ? count : parser.unexpected('ROWS');
  };
  if (!parser.accept('OFFSET')) return '';
  const offset = ` OFFSET ${rowCount()}`;
  if (!parser.acceptAny('FETCH NEXT', 'FETCH FIRST')) return offset;
  const limit = ` LIMIT ${rowCount()}`;
  parser.expect('ONLY');
  return limit + offset;
}

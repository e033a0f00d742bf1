/** The WITH clause, and recursion. */
import { quoteName } from '../../workspace/sql.js';
import { reject } from '../errors.js';
import { DEFAULT_MAX_RECURSION, maxRecursionOf } from '../hints.js';
import { readNames, sameName } from '../names.js';
import type { Parser } from '../parser.js';
import { BIGINT, declared, INT } from '../values/types.js';
import { raise } from '../values/value.js';
import { combine, finishInnerQuery, isSelect, queryOf, readBranches, type Branch } from './queries.js';
import { namedColumns, settled, type Query } from './query.js';
import { cteName, type Cte } from './scope.js';

/** A view's recursion follows the hint of the statement that reads it, which this DuckDB variable holds. */
const RECURSION_VARIABLE = 'max_recursion';

export const setRecursionLimit = (levels = DEFAULT_MAX_RECURSION): string =>
  `SET VARIABLE ${RECURSION_VARIABLE} = ${levels}`;

/** The WITH clause ahead, or nothing. */
export function lowerWith(parser: Parser): string {
  if (!parser.accept('WITH')) return '';
  return `WITH ${parser.list(() => lowerCte(parser)).join(', ')} `;
}

function lowerCte(parser: Parser): string {
  const cte: Cte = { name: parser.name(), reads: 0 };
  if (parser.ctes.some(({ name }) => sameName(name, cte.name)))
    parser.fail(`WITH has two queries named ${cte.name}. Rename one.`);
  const names = parser.at('(') ? readNames(parser) : undefined;
  parser.ctes.push(cte);
  parser.expect('AS');
  const query = parser.parenthesized(() => {
    const anchors: Branch[] = [];
    const steps: Branch[] = [];
    const branches = readBranches(parser, (branch) => {
      (cte.reads > steps.length ? steps : anchors).push(branch);
      if (steps.length === 0) cte.columns = () => namedColumns(settled(combine(anchors)), cte.name, names);
    });
    if (steps.length > 0) return recursion(parser, cte, anchors, steps);
    const hasRowId = addRowId(parser, cte, branches);
    const rows = finishInnerQuery(parser, branches);
    cte.selects = rows.selects;
    const { sql, columns } = settled(rows);
    // The row's id is in the SQL, where DELETE finds it, but T-SQL does not see it.
    return hasRowId ? { sql, columns: columns.slice(0, -1) } : { sql, columns };
  });
  const columns = namedColumns(query, cte.name, names);
  cte.columns = () => columns;
  return `${cteName(cte)} AS (${query.sql})`;
}

/** DELETE may name a WITH query whose rows are those of one table. */
function addRowId(parser: Parser, cte: Cte, [only, second]: Branch[]): boolean {
  if (!only || second || !isSelect(only.body) || !parser.tokens.some(({ syntax }) => syntax === 'DELETE')) return false;
  const { scope, items, isDistinct, grouping } = only.body;
  const [source, other] = scope.sources;
  if (!source?.table || source.table.isView || other || isDistinct || grouping || scope.hasAggregate) return false;
  cte.rowsOf = { table: source.table, rowId: `c${items.length}` };
  items.push({ sql: `${quoteName(source.alias)}.rowid`, type: BIGINT });
  return true;
}

/** Counts the levels in a last column, which the rest of the query does not see. */
function recursion(parser: Parser, cte: Cte, anchors: Branch[], steps: Branch[]): Query {
  const start = settled(combine(anchors));
  const depth = `c${start.columns.length}`;
  const limit = parser.isStored
    ? `coalesce(getvariable('${RECURSION_VARIABLE}'), ${DEFAULT_MAX_RECURSION})`
    : String(maxRecursionOf(parser.tokens));
  const tooDeep = raise(
    `the query recurses more than % levels. Stop ${cte.name} at cycles, or end the query with OPTION (MAXRECURSION n).`,
    limit,
  );
  const lowered = steps.map(({ operator, body }) => {
    const selves = isSelect(body) ? body.scope.sources.filter((source) => source.cte === cte) : [];
    if (!isSelect(body) || !selves[0] || cte.reads > steps.length || operator !== 'UNION ALL')
      reject(`${cte.name} refers to itself, which it may do only after UNION ALL, and once in each FROM.`);
    if (body.isDistinct || body.scope.needsAllRows || body.scope.hasOuterJoin)
      reject(
        `the recursive part of ${cte.name} cannot have DISTINCT, TOP, GROUP BY, an aggregate, OVER or an outer join.`,
      );
    requireSameTypes(cte, start, queryOf({ operator, body }));
    const level = `${quoteName(selves[0].alias)}.${depth}`;
    const sql = `CASE WHEN ${limit} = 0 OR ${level} < ${limit} THEN ${level} + 1 ELSE ${tooDeep} END`;
    return `(${queryOf({ operator, body: { ...body, items: [...body.items, { sql, type: INT }] } }).sql})`;
  });
  // DuckDB would skip the column that raises the error if nothing read it.
  const sql = `WITH RECURSIVE ${cteName(cte)} AS ((SELECT *, 0 AS ${depth} FROM (${start.sql})) UNION ALL (${lowered.join(' UNION ALL ')}))
    SELECT * EXCLUDE (${depth}) FROM ${cteName(cte)} WHERE ${depth} >= 0`;
  return { sql, columns: start.columns };
}

function requireSameTypes({ name, columns }: Cte, start: Query, step: Query): void {
  if (step.columns.length !== start.columns.length)
    reject(`the parts of ${name} differ in their number of columns. Give each the same.`);
  columns?.().forEach((column, index) => {
    const { type } = step.columns[index] ?? column;
    const [first, later] = [declared(column.type), declared(type.family === 'null' ? INT : type)];
    if (first !== later)
      reject(
        `${column.name} is ${first} in the first part of ${name}, but ${later} in its recursive part. CAST both to one type.`,
      );
  });
}

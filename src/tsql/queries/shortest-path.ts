import { quoteName, quoteText } from '../../workspace/sql.js';
import { idPrefix } from '../statements/graph-ids.js';
import { graphField, type Scope, type Source } from './scope.js';

/** One edge of the repeated pattern, and the node that it leads to. */
export interface Hop {
  edge: Source;
  forward: boolean;
  node: Source;
}

/** The column with a path's steps. Each step is a struct with one row for each FOR PATH alias. */
export const stepsColumn = (alias: string): string => quoteName(`$steps ${alias}`);
const row = ({ alias }: Source) => `${quoteName(alias)}."$row"`;

const farEnd = ({ edge, forward }: Hop) => graphField(edge, forward ? '$to_id' : '$from_id');
const nearEnd = ({ edge, forward }: Hop) => graphField(edge, forward ? '$from_id' : '$to_id');
const nodeId = (node: Source) => graphField(node, '$node_id');
/** Undefined for a view or a derived table. */
const tableOf = ({ table }: Source) => (table?.isView ? undefined : table);

export const lastNodeId = ({ alias }: Source): string => quoteName(`$last ${alias}`);
export const pathColumn = (alias: string, field: string): string => `"$step".${quoteName(alias)}.${quoteName(field)}`;

/**
 * A relation with one shortest path for each origin and each node it reaches. The search is breadth first and visits
 * a node once per origin, so it ends on cycles. Edge ids break ties, so that an unchanged graph gives the same paths.
 * As in SQL Server, it follows the edges alone, so a node that is deleted is a step of NULLs. So is one that a view
 * or a derived table leaves out, though no path ends there. `origins` is a query for the only nodes to start from.
 */
export function pathRelation(
  hops: Hop[],
  limit: string | undefined,
  origins?: string,
): { relation: string; origin: string } {
  const sources = hops.flatMap(({ edge, node }) => [edge, node]);
  const origin = quoteName(`$origin ${sources[0]?.alias}`);
  const columns = [
    `origin AS ${origin}`,
    ...sources.map(({ alias }) => `steps AS ${stepsColumn(alias)}`),
    ...hops.map((hop) => `steps[-1].${quoteName(hop.edge.alias)}.${farEnd(hop)} AS ${lastNodeId(hop.node)}`),
  ];
  const lastNodesExist = hops
    .filter(({ node }) => !tableOf(node))
    .map(({ node }) => `steps[-1].${quoteName(node.alias)}.${nodeId(node)} IS NOT NULL`);
  // DuckDB copies all the paths found so far in each round, so until the end they hold only the numbers of their hops.
  const relation = `(WITH RECURSIVE
    "$hop" AS MATERIALIZED (SELECT *, (row_number() OVER ())::INTEGER AS id FROM (${singleSteps(hops, sources)})),
    "$walk"(origin, reached, ids) USING KEY (origin, reached) AS (
      SELECT leaves, reaches, [arg_min(id, edges)] FROM "$hop" ${origins ? `WHERE leaves IN (${origins})` : ''}
      GROUP BY leaves, reaches
      UNION ALL
      SELECT walk.origin, hop.reaches, arg_min(list_append(walk.ids, hop.id), hop.edges)
      FROM "$walk" AS walk JOIN "$hop" AS hop ON hop.leaves = walk.reached
      ANTI JOIN recurring."$walk" AS seen ON seen.origin = walk.origin AND seen.reached = hop.reaches
      ${limit ? `WHERE len(walk.ids) < ${limit}` : ''}
      GROUP BY walk.origin, hop.reaches),
    "$path" AS (
      SELECT origin, list_select(list(hop.step), list_grade_up(list(place))) AS steps
      FROM (SELECT origin, reached, unnest(ids) AS id, generate_subscripts(ids, 1) AS place FROM "$walk")
      JOIN "$hop" AS hop USING (id) GROUP BY origin, reached)
    SELECT ${columns.join(', ')} FROM "$path" WHERE ${['true', ...lastNodesExist].join(' AND ')})`;
  return { relation, origin };
}

/** Whether lowered SQL has a search for paths. */
export const searchesPaths = (sql: string): boolean => sql.includes('"$walk"');

const READS_PATH = /"\$(origin|last|steps) /;

/** The parts of FROM, where each search starts only from the nodes that the other tables and `conditions` leave. */
export function fromWithOrigins(scope: Scope, conditions: string[]): string[] {
  if (scope.paths.size === 0) return scope.from;
  const tables = scope.from.filter((part) => !scope.paths.has(part));
  const partsReadBy = (sql: string): string[] => {
    const read = scope.sources.filter(({ alias }) => sql.includes(`${quoteName(alias)}.`));
    return tables.filter((part) => read.some(({ alias }) => part.includes(` AS ${quoteName(alias)}`)));
  };
  const links = conditions.filter((sql) => !READS_PATH.test(sql)).map((sql) => ({ sql, parts: partsReadBy(sql) }));
  return scope.from.map((part) => {
    const path = scope.paths.get(part);
    if (!path) return part;
    // A table that no condition ties to the start would only multiply the rows. The loop also visits what it adds.
    const tied = new Set(partsReadBy(path.start));
    for (const each of tied)
      for (const { parts } of links) if (parts.includes(each)) for (const other of parts) tied.add(other);
    const tests = links.filter(({ parts }) => parts.some((each) => tied.has(each))).map(({ sql }) => sql);
    if (tests.length === 0) return part;
    return path.startingFrom(`SELECT ${path.start} FROM ${[...tied].join(', ')} WHERE ${tests.join(' AND ')}`);
  });
}

/** Whether an id is one of the node's table, since an edge may lead into any. */
function isOfTable(id: string, node: Source): string {
  const table = tableOf(node);
  if (table) return `starts_with(${id}, ${quoteText(idPrefix(table))})`;
  const prefix = (sql: string) => `rtrim(${sql}, '-0123456789}')`;
  return `${prefix(id)} IN (SELECT ${prefix(`"$node".${nodeId(node)}`)} FROM ${node.relation} AS "$node")`;
}

/** Every way to follow the repeated pattern once. */
function singleSteps(hops: Hop[], sources: Source[]): string {
  const rowsOf = ({ relation, alias }: Source) => `(SELECT "$row" FROM ${relation} AS "$row") AS ${quoteName(alias)}`;
  const ends = hops.map((hop) => ({
    ...hop,
    near: `${row(hop.edge)}.${nearEnd(hop)}`,
    far: `${row(hop.edge)}.${farEnd(hop)}`,
  }));
  const joins = ends.map(({ edge, node, near, far }, index) => {
    const previous = ends[index - 1];
    const edges = previous ? `JOIN ${rowsOf(edge)} ON ${near} = ${previous.far}` : rowsOf(edge);
    return `${edges} LEFT JOIN ${rowsOf(node)} ON ${far} = ${row(node)}.${nodeId(node)}`;
  });
  return `SELECT ${ends[0]?.near} AS leaves, ${ends.at(-1)?.far} AS reaches,
      ${hops.map(({ edge }) => `${row(edge)}.${graphField(edge, '$edge_id')}`).join(' || ')} AS edges,
      struct_pack(${sources.map((source) => `${quoteName(source.alias)} := ${row(source)}`).join(', ')}) AS step
    FROM ${joins.join(' ')} WHERE ${ends.map(({ far, node }) => isOfTable(far, node)).join(' AND ')}`;
}

import { quoteName } from '../../../workspace/sql.js';
import { graphField, type Source } from './scope.js';

/** One edge of the repeated pattern, and the node that it leads to. */
export interface Hop {
  edge: Source;
  forward: boolean;
  node: Source;
}

/** The column with a path's steps. Each step is a struct with one row for each FOR PATH alias. */
export const stepsColumn = (alias: string): string => quoteName(`$steps ${alias}`);
const row = ({ alias }: Source) => `${quoteName(alias)}."$row"`;

export const lastNodeId = ({ alias }: Source): string => quoteName(`$last ${alias}`);
export const pathColumn = (alias: string, field: string): string => `"$step".${quoteName(alias)}.${quoteName(field)}`;

/**
 * A relation with one shortest path for each origin and each node it reaches. The search is breadth first and visits
 * a node once per origin, so it ends on cycles. Edge ids break ties, so that an unchanged graph gives the same paths.
 */
export function pathRelation(hops: Hop[], limit: string | undefined): { relation: string; origin: string } {
  const sources = hops.flatMap(({ edge, node }) => [edge, node]);
  const origin = quoteName(`$origin ${sources[0]?.alias}`);
  const columns = [
    `origin AS ${origin}`,
    ...sources.map(({ alias }) => `steps AS ${stepsColumn(alias)}`),
    ...hops.map(
      ({ node }) => `steps[-1].${quoteName(node.alias)}.${graphField(node, '$node_id')} AS ${lastNodeId(node)}`,
    ),
  ];
  const relation = `(WITH RECURSIVE "$hop" AS MATERIALIZED (${singleSteps(hops, sources)}),
    "$walk"(origin, reached, steps) USING KEY (origin, reached) AS (
      SELECT leaves, reaches, arg_min([step], edges) FROM "$hop" GROUP BY leaves, reaches
      UNION ALL
      SELECT walk.origin, hop.reaches, arg_min(list_append(walk.steps, hop.step), hop.edges)
      FROM "$walk" AS walk JOIN "$hop" AS hop ON hop.leaves = walk.reached
      ANTI JOIN recurring."$walk" AS seen ON seen.origin = walk.origin AND seen.reached = hop.reaches
      ${limit ? `WHERE len(walk.steps) < ${limit}` : ''}
      GROUP BY walk.origin, hop.reaches)
    SELECT ${columns.join(', ')} FROM "$walk")`;
  return { relation, origin };
}

/** Every way to follow the repeated pattern once. */
function singleSteps(hops: Hop[], sources: Source[]): string {
  const ends = hops.map(({ edge, forward, node }) => ({
    near: `${row(edge)}.${graphField(edge, forward ? '$from_id' : '$to_id')}`,
    far: `${row(edge)}.${graphField(edge, forward ? '$to_id' : '$from_id')}`,
    node: `${row(node)}.${graphField(node, '$node_id')}`,
  }));
  const links = ends.flatMap(({ near, far, node }, index) => {
    const previous = ends[index - 1];
    return [`${far} = ${node}`, ...(previous ? [`${near} = ${previous.node}`] : [])];
  });
  const tables = sources.map(
    ({ relation, alias }) => `(SELECT "$row" FROM ${relation} AS "$row") AS ${quoteName(alias)}`,
  );
  return `SELECT ${ends[0]?.near} AS leaves, ${ends.at(-1)?.node} AS reaches,
      ${hops.map(({ edge }) => `${row(edge)}.${graphField(edge, '$edge_id')}`).join(' || ')} AS edges,
      struct_pack(${sources.map((source) => `${quoteName(source.alias)} := ${row(source)}`).join(', ')}) AS step
    FROM ${tables.join(', ')} WHERE ${links.join(' AND ')}`;
}

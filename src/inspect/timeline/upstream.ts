/** The assets that lead to one along an edge table. */
import { parseTableName } from '../../database/table-name.js';
import { NotFoundError } from '../../errors.js';
import type { GraphNode, GraphReader } from '../graph-reader.js';

const MAX_NODES = 1000;
const MAX_MATCHES = 10;

export interface ReachedAsset {
  asset: string;
  /** How many edges lie between it and the asset that was asked for. */
  depth: number;
}

/** The nearest first. Each counts once, also in a circle. */
export async function findUpstream(
  graph: GraphReader,
  asset: string,
  { edge, depth }: { edge: string; depth: number },
): Promise<{ assets: ReachedAsset[]; isCut: boolean }> {
  const table = graph.edgeTableNames.find((name) => name.toLowerCase() === parseTableName(edge).name.toLowerCase());
  if (!table)
    throw new NotFoundError(
      `There is no edge table ${edge}. The graph has ${graph.edgeTableNames.join(', ') || 'none'}.`,
    );
  const columnOf = ({ properties }: GraphNode): string | undefined =>
    Object.keys(properties).find((name) => String(properties[name]) === asset);
  const starts = (await graph.find(asset, MAX_MATCHES)).filter(columnOf);
  if (starts.length === 0)
    throw new NotFoundError(
      `No node of ${graph.tableNames.join(', ')} has the name ${asset}, so nothing leads to it. Add it to the graph.`,
    );
  // An asset's key is in the column that held the first one's.
  const keyOf = (node: GraphNode): string => {
    const like = starts.find((start) => start.table === node.table);
    return String((like && node.properties[columnOf(like) ?? '']) ?? node.name);
  };

  const seen = new Set(starts.map(({ id }) => id));
  const assets: ReachedAsset[] = [];
  let reached = [...seen];
  for (let step = 1; step <= depth && reached.length > 0; step++) {
    const edges = await graph.edgesAt('to', reached, 10 * MAX_NODES, table);
    reached = [...new Set(edges.map(({ from }) => from))].filter((id) => !seen.has(id));
    if (seen.size + reached.length > MAX_NODES || edges.length === 10 * MAX_NODES) return { assets, isCut: true };
    for (const id of reached) seen.add(id);
    assets.push(
      ...(await graph.withIds(reached))
        .map(keyOf)
        .sort()
        .map((each) => ({ asset: each, depth: step })),
    );
  }
  return { assets, isCut: false };
}

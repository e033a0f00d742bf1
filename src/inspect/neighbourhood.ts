/** A node of the graph, with what leads to it and what it leads to. */
import { tablePlace } from '../definition/fields.js';
import { loadPipelines } from '../definition/load.js';
import type { Pipeline } from '../definition/pipeline.js';
import { retiringTables } from '../definition/retire.js';
import { NotFoundError } from '../errors.js';
import { withConnections } from '../runtime/connections.js';
import type { NamedConnection, Runtime } from '../runtime/runtime.js';
import { GraphReader, type GraphEdge, type GraphNode, type NodeWriting } from './graph-reader.js';

const STEPS = 2;
/** A picture with more edges in one step is hard to read. */
const MAX_EDGES_PER_STEP = 12;
const MAX_MATCHES = 10;

export interface Neighbourhood {
  centre: GraphNode;
  /** Other nodes that the name fits. */
  alternatives: GraphNode[];
  /** With the centre. */
  nodes: GraphNode[];
  edges: GraphEdge[];
  /** There were too many edges to give them all. */
  isCut: boolean;
  /** The centre's own edges come this many at a time in each direction. With `hasMore`, a larger offset gives others. */
  pageSize: number;
  hasMore: boolean;
}

/** Looks in the default database, and then in each other one that a lookup asks or a node target writes. */
export async function findNeighbourhood(
  runtime: Runtime,
  wanted: { id: string } | { name: string },
  offset = 0,
): Promise<Neighbourhood> {
  const { pipelines } = await loadPipelines(runtime);
  const searched: string[] = [];
  for (const named of [undefined, ...graphConnections(pipelines)]) {
    const found = await withConnections(runtime, named ? [named] : [], async ({ workspace, connection }) => {
      const graph = await GraphReader.open(workspace, connection(named?.name), (table) => writingOf(pipelines, table));
      searched.push(...graph.tableNames);
      const [centre, ...alternatives] = await ('id' in wanted
        ? graph.withIds([wanted.id])
        : graph.find(wanted.name, MAX_MATCHES));
      return centre && { centre, alternatives, ...(await around(graph, centre, offset)) };
    });
    if (found) return found;
  }
  if (searched.length === 0)
    throw new NotFoundError('The database has no node table. Add a node target to a pipeline.');
  const what = 'id' in wanted ? 'that id' : `the name ${wanted.name}`;
  throw new NotFoundError(`No node of ${searched.join(', ')} has ${what}. Give a name as the graph spells it.`);
}

/** Each walk keeps its direction, so it finds a node's ancestors and descendants, and not all its siblings. */
async function around(
  graph: GraphReader,
  centre: GraphNode,
  offset: number,
): Promise<Omit<Neighbourhood, 'centre' | 'alternatives'>> {
  const edges = new Map<string, GraphEdge>();
  let [isCut, hasMore] = [false, false];
  for (const [near, far] of [
    ['from', 'to'],
    ['to', 'from'],
  ] as const) {
    let reached = [centre.id];
    for (let step = 0; step < STEPS; step++) {
      const skipped = step === 0 ? offset : 0;
      const found = (await graph.edgesAt(near, reached, skipped + MAX_EDGES_PER_STEP + 1)).slice(skipped);
      const kept = found.slice(0, MAX_EDGES_PER_STEP);
      isCut ||= found.length > kept.length;
      hasMore ||= step === 0 && found.length > kept.length;
      for (const edge of kept) edges.set(JSON.stringify(edge), edge);
      reached = kept.map((edge) => edge[far]);
    }
  }
  const ends = [...edges.values()].flatMap(({ from, to }) => [from, to]);
  const nodes = await graph.withIds([...new Set([centre.id, ...ends])]);
  // An edge outlasts a node that was deleted by hand.
  const exists = (id: string): boolean => nodes.some((node) => node.id === id);
  const shown = [...edges.values()].filter(({ from, to }) => exists(from) && exists(to));
  return { nodes, edges: shown, isCut, pageSize: MAX_EDGES_PER_STEP, hasMore };
}

function graphConnections(pipelines: Pipeline[]): NamedConnection[] {
  const all = pipelines.flatMap(({ lookups, targets, connections }) => {
    const used = [...lookups, ...targets.filter((target) => target.type === 'node')].map(
      ({ connection }) => connection,
    );
    return Object.entries(connections).flatMap(([name, definition]) =>
      used.includes(name) ? { name, definition, holdsState: false } : [],
    );
  });
  return [...new Map(all.map((each) => [JSON.stringify(each.definition), each])).values()];
}

export function writingOf(pipelines: Pipeline[], table: string): NodeWriting {
  const isIt = (name: string): boolean => tablePlace(name).toLowerCase() === tablePlace(table).toLowerCase();
  const writer = pipelines.find(({ targets }) =>
    targets.some((target) => target.type === 'node' && isIt(target.table)),
  );
  return {
    key: writer?.key.map((name) => writer.rename[name] ?? name) ?? [],
    retire: retiringTables(pipelines).find((each) => isIt(each.table))?.column,
  };
}

import { Graph, layout, type EdgeLabel, type GraphLabel, type NodeLabel } from '@dagrejs/dagre';
import type { VNode } from 'preact';
import { useEffect, useMemo, useRef } from 'preact/hooks';
import type { GraphNode } from '../../inspect/graph-reader.js';
import type { Neighbourhood } from '../../inspect/neighbourhood.js';
import { goTo, linkTo, type Address, type Choices } from './address.js';
import { pathOf } from './api.js';
import { Fields, Loaded, Properties, Scrolling, Table, Title } from './parts.js';
import { useLoad } from './use-load.js';

const MAX_LETTERS = 24;
const LETTER_WIDTH = 8;
const NODE_HEIGHT = 44;

const shortened = (text: string): string => (text.length > MAX_LETTERS ? `${text.slice(0, MAX_LETTERS - 1)}…` : text);
const widthOf = (...texts: string[]): number => LETTER_WIDTH * Math.max(...texts.map((text) => shortened(text).length));
const kindOf = ({ table, isRetired }: GraphNode): string => (isRetired ? `retired ${table}` : table);
const linkToNode = ({ id }: GraphNode): string => linkTo('graph', { id });

function laidOut({ nodes, edges }: Neighbourhood): Graph<GraphLabel, NodeLabel, EdgeLabel> {
  const graph = new Graph<GraphLabel, NodeLabel, EdgeLabel>({ multigraph: true });
  graph.setGraph({ rankdir: 'LR', nodesep: 10, ranksep: 44, marginx: 8, marginy: 8 });
  for (const node of nodes)
    graph.setNode(node.id, { width: widthOf(node.name, kindOf(node)) + 24, height: NODE_HEIGHT });
  for (const { from, to, table } of edges)
    graph.setEdge(from, to, { width: widthOf(table), height: 16, labelpos: 'c' }, table);
  layout(graph);
  return graph;
}

function Picture({ neighbourhood }: { neighbourhood: Neighbourhood }): VNode {
  const { centre, nodes, edges } = neighbourhood;
  const graph = useMemo(() => laidOut(neighbourhood), [neighbourhood]);
  const picture = useRef<SVGSVGElement>(null);
  // On a narrow screen, the picture starts at the node that was asked for.
  useEffect(() => {
    const frame = picture.current?.parentElement;
    frame?.scrollTo({ left: (graph.node(centre.id).x ?? 0) - frame.clientWidth / 2 });
  }, [graph]);
  return (
    <Scrolling label={`The graph around ${centre.name}`}>
      <svg class="graph" ref={picture} width={graph.graph().width} height={graph.graph().height}>
        <marker id="arrow" viewBox="0 0 8 8" refX="8" refY="4" markerWidth="7" markerHeight="7" orient="auto">
          <path d="M0 0 8 4 0 8z" />
        </marker>
        {edges.map(({ from, to, table }) => {
          const { points = [], x, y = 0 } = graph.edge(from, to, table);
          return (
            <g class="edge" aria-hidden="true">
              <polyline points={points.map((point) => `${point.x},${point.y}`).join(' ')} marker-end="url(#arrow)" />
              <text x={x} y={y - 9}>
                {shortened(table)}
              </text>
            </g>
          );
        })}
        {nodes.map((node) => {
          const { x = 0, y = 0, width, height } = graph.node(node.id);
          return (
            <a href={linkToNode(node)} class={node.id === centre.id ? 'node centre' : 'node'}>
              <title>{`${node.name} (${kindOf(node)})`}</title>
              <rect x={x - width / 2} y={y - height / 2} width={width} height={height} rx="8" />
              <text x={x} y={y - 7}>
                {shortened(node.name)}
              </text>
              <text x={x} y={y + 11} class="table">
                {shortened(kindOf(node))}
              </text>
            </a>
          );
        })}
      </svg>
    </Scrolling>
  );
}

function Surroundings({ neighbourhood }: { neighbourhood: Neighbourhood }): VNode {
  const { centre, alternatives, nodes, edges, isCut } = neighbourhood;
  const nameOf = (id: string): string | undefined => nodes.find((node) => node.id === id)?.name;
  return (
    <>
      <Picture neighbourhood={neighbourhood} />
      {isCut && <p class="muted">There are more edges than fit in the picture.</p>}
      <Properties row={centre.properties} />
      {edges.length > 0 && (
        <details>
          <summary>Show the edges as a table</summary>
          <Table
            label="Edges"
            headings={['From', 'Edge', 'To']}
            rows={edges.map(({ from, table, to }) => [nameOf(from), table, nameOf(to)])}
          />
        </details>
      )}
      {alternatives.length > 0 && (
        <p class="row">
          It also fits:
          {alternatives.map((node) => (
            <a href={linkToNode(node)}>
              {node.name} ({kindOf(node)})
            </a>
          ))}
        </p>
      )}
    </>
  );
}

/** `node` has a node's name or its id. */
export function GraphCard({ node }: { node: Choices }): VNode {
  const load = useLoad<Neighbourhood>(pathOf(['graph'], node));
  return (
    <section class="card">
      <h2>{load.data?.centre.name ?? node.name ?? 'The node'} in the graph</h2>
      <Loaded load={load}>{(neighbourhood) => <Surroundings neighbourhood={neighbourhood} />}</Loaded>
    </section>
  );
}

export function GraphView({ query }: Address): VNode {
  const node = { name: query.get('name'), id: query.get('id') };
  return (
    <>
      <Title text="Graph" />
      <Fields
        fields={[['Name of a node', node.name ?? '']]}
        action="Show"
        onSubmit={([name]) => goTo('graph', { name })}
      />
      {node.name || node.id ? (
        <GraphCard node={node} />
      ) : (
        <p class="muted">Name an asset or another node, to see what it is linked to.</p>
      )}
    </>
  );
}

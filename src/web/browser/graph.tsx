import type { VNode } from 'preact';
import { useLayoutEffect, useRef } from 'preact/hooks';
import type { GraphNode } from '../../inspect/graph-reader.js';
import type { Neighbourhood } from '../../inspect/neighbourhood.js';
import { goTo, linkTo, offsetIn, type Address, type Choices } from './address.js';
import { pathOf } from './api.js';
import { Diagram } from './diagram.js';
import { Fields } from './fields.js';
import { useLoad } from './load.js';
import { Loaded, Properties, Title } from './parts.js';
import { Pager, Table } from './tables.js';

const OFFSET = 'offsetOfEdges';

const kindOf = ({ table, isRetired }: GraphNode): string => (isRetired ? `retired ${table}` : table);
const linkToNode = ({ id }: GraphNode): string => linkTo('graph', { id });

function Surroundings({ neighbourhood, offset }: { neighbourhood: Neighbourhood; offset: number }): VNode {
  const { centre, alternatives, nodes, edges, isCut, pageSize, hasMore } = neighbourhood;
  const nameOf = (id: string): string | undefined => nodes.find((node) => node.id === id)?.name;
  return (
    <>
      <Diagram
        label={`The graph around ${centre.name}`}
        centre={centre.id}
        boxes={nodes.map((node) => ({
          id: node.id,
          name: node.name,
          notes: [kindOf(node)],
          href: linkToNode(node),
          tone: node.id === centre.id ? 'centre' : undefined,
        }))}
        arrows={edges.map(({ from, to, table }) => ({ from, to, label: table }))}
      />
      {isCut && (
        <p class="muted">
          There are more edges than fit in the picture.{' '}
          {hasMore ? 'Next shows other neighbours.' : 'Choose a node to see all of its own.'}
        </p>
      )}
      <Pager name={OFFSET} first={offset} size={pageSize} hasMore={hasMore} />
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
export function GraphCard({ node, query }: { node: Choices; query: URLSearchParams }): VNode {
  const offset = offsetIn(query, OFFSET);
  const load = useLoad<Neighbourhood>(pathOf(['graph'], { ...node, offset: String(offset) }));
  const card = useRef<HTMLElement>(null);
  // After a step in the picture, the keyboard goes on from the new centre.
  useLayoutEffect(() => {
    if (node.id && !document.activeElement?.closest('form, nav'))
      card.current?.querySelector<SVGElement>('.centre')?.focus({ preventScroll: true });
  }, [load.data?.centre.id]);
  return (
    <section class="card" ref={card}>
      <h2>{load.data?.centre.name ?? node.name ?? 'The node'} in the graph</h2>
      <Loaded load={load}>{(neighbourhood) => <Surroundings neighbourhood={neighbourhood} offset={offset} />}</Loaded>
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
        <GraphCard node={node} query={query} />
      ) : (
        <p class="muted">Name an asset or another node, to see what it is linked to.</p>
      )}
    </>
  );
}

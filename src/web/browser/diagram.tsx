/** A picture of boxes, and of arrows between them from left to right. */
import { Graph, layout, type EdgeLabel, type GraphLabel, type NodeLabel, type Point } from '@dagrejs/dagre';
import type { VNode } from 'preact';
import { useEffect, useId, useMemo, useRef } from 'preact/hooks';
import { Scrolling } from './tables.js';

const LETTER_WIDTH = 8;
const LINE_HEIGHT = 17;
const PADDING = 10;
/** Up to 28 letters, ending after a separator if there is one. No name is cut, since two may differ only at the end. */
const LINE = /.{1,28}$|.{12,27}[\s_.,:/-]|.{1,28}/gsu;

export interface Box {
  id: string;
  name: string;
  /** The last says what it is. */
  notes: string[];
  href: string;
  /** A class of the style sheet. */
  tone?: string;
}

export interface Arrow {
  from: string;
  to: string;
  label?: string;
}

interface DiagramProps {
  label: string;
  boxes: Box[];
  arrows: Arrow[];
  /** On a narrow screen, the picture starts at this box. */
  centre?: string;
}

const linesOf = (text: string): string[] => text.match(LINE) ?? [''];
/** East Asian letters and emoji take two places. */
const widthOf = (lines: string[]): number =>
  LETTER_WIDTH * Math.max(...lines.map((line) => line.replace(/[\u2e80-\u{10ffff}]/gu, '..').length));

function laidOut(boxes: Box[], arrows: Arrow[]): Graph<GraphLabel, NodeLabel, EdgeLabel> {
  const graph = new Graph<GraphLabel, NodeLabel, EdgeLabel>({ multigraph: true });
  graph.setGraph({ rankdir: 'LR', nodesep: 10, ranksep: 64, marginx: 8, marginy: 8 });
  // The library keeps its nodes as properties, and takes an empty name for none, so names get a prefix.
  for (const { id, name, notes } of boxes) {
    const lines = [name, ...notes].flatMap(linesOf);
    graph.setNode(`#${id}`, { width: widthOf(lines) + 2 * PADDING, height: lines.length * LINE_HEIGHT + PADDING });
  }
  for (const { from, to, label = '' } of arrows)
    graph.setEdge(
      `#${from}`,
      `#${to}`,
      { width: widthOf([label]), height: label ? 16 : 0, labelpos: 'c' },
      `#${label}`,
    );
  layout(graph);
  return graph;
}

/** A curve from side to side, through the bends that the layout has left room for. */
function curveOf(graph: Graph<GraphLabel, NodeLabel, EdgeLabel>, { from, to }: Arrow, points: Point[]): string {
  const [start, end] = [graph.node(`#${from}`), graph.node(`#${to}`)];
  const sideOf = ({ x = 0, y = 0, width }: NodeLabel, side: number): Point => ({ x: x + (side * width) / 2, y });
  const isForward = (start.x ?? 0) < (end.x ?? 0);
  if (!isForward) return `M${points.map(({ x, y }) => `${x},${y}`).join(' ')}`;
  const way = [sideOf(start, 1), ...points.slice(1, -1), sideOf(end, -1)];
  const pieces = way.map(({ x, y }, at) => {
    const before = way[at - 1];
    return before ? `C${(before.x + x) / 2},${before.y} ${(before.x + x) / 2},${y} ${x},${y}` : `M${x},${y}`;
  });
  return pieces.join(' ');
}

export function Diagram({ label, boxes, arrows, centre }: DiagramProps): VNode {
  const graph = useMemo(() => laidOut(boxes, arrows), [JSON.stringify([boxes, arrows])]);
  const [picture, marker] = [useRef<SVGSVGElement>(null), useId()];
  useEffect(() => {
    const frame = picture.current?.parentElement;
    if (centre !== undefined) frame?.scrollTo({ left: (graph.node(`#${centre}`).x ?? 0) - frame.clientWidth / 2 });
  }, [graph]);
  return (
    <Scrolling label={label}>
      <svg class="graph" ref={picture} width={graph.graph().width} height={graph.graph().height}>
        <marker id={marker} viewBox="0 0 8 8" refX="8" refY="4" markerWidth="7" markerHeight="7" orient="auto">
          <path d="M0 0 8 4 0 8z" />
        </marker>
        {arrows.map(({ from, to, label: text = '' }) => {
          const { points = [], x, y = 0 } = graph.edge(`#${from}`, `#${to}`, `#${text}`);
          return (
            <g class="edge" aria-hidden="true">
              <path d={curveOf(graph, { from, to }, points)} marker-end={`url(#${marker})`} />
              <text x={x} y={y - 9}>
                {text}
              </text>
            </g>
          );
        })}
        {boxes.map(({ id, name, notes, href, tone = '' }) => {
          const { x = 0, y = 0, width, height } = graph.node(`#${id}`);
          const [top, nameLines] = [y - height / 2, linesOf(name)];
          return (
            <a key={id} href={href} class={`node ${tone}`}>
              <title>{`${name} (${notes.at(-1)})`}</title>
              <rect x={x - width / 2} y={top} width={width} height={height} rx="8" />
              {[...nameLines, ...notes.flatMap(linesOf)].map((line, at) => (
                <text
                  x={x}
                  y={top + (PADDING + LINE_HEIGHT) / 2 + 1 + at * LINE_HEIGHT}
                  class={at < nameLines.length ? undefined : 'note'}
                >
                  {line}
                </text>
              ))}
            </a>
          );
        })}
      </svg>
    </Scrolling>
  );
}

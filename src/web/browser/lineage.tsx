/** Which pipeline follows which, with the state of each. */
import type { VNode } from 'preact';
import type { LineageEntry } from '../../inspect/lineage.js';
import type { PipelineOverview } from '../../inspect/overview.js';
import { linkTo } from './address.js';
import { Diagram, type Arrow, type Box } from './diagram.js';
import { stateOf } from './pipeline-state.js';

/** A folder or a URL goes by its last part, since the whole would fill the picture. */
const shortName = (place: string): string => place.split(/[\\/]/).findLast(Boolean) ?? place;

function boxOf(overview: PipelineOverview, entries: LineageEntry[]): Box {
  const [{ pipeline }, [state, tone]] = [overview, stateOf(overview)];
  const isWritten = (place: string): boolean =>
    entries.some(({ writes }) => writes.some((each) => each.toLowerCase() === place.toLowerCase()));
  const reads = entries.find((entry) => entry.pipeline === pipeline)?.reads ?? [];
  const inputs = reads.filter((place) => !isWritten(place)).map(shortName);
  const notes = [...inputs.filter((name) => name !== pipeline).map((name) => `from ${name}`), state];
  return { id: pipeline, name: pipeline, notes, tone, href: linkTo('pipeline', { name: pipeline }) };
}

/** An arrow that a longer way implies is left out, but not in a circle. `entries` are in the order of a run. */
function arrowsOf(entries: LineageEntry[]): Arrow[] {
  const upstream = new Map<string, Set<string>>();
  return entries.flatMap(({ pipeline, follows, error }) => {
    const implied = new Set(follows.flatMap((name) => [...(upstream.get(name) ?? [])]));
    upstream.set(pipeline, new Set([...follows, ...implied]));
    return follows.filter((name) => error || !implied.has(name)).map((from) => ({ from, to: pipeline }));
  });
}

/** Where no pipeline follows another, the cards say it all. */
export function Lineage({
  overviews,
  entries,
}: {
  overviews: PipelineOverview[];
  entries: LineageEntry[];
}): VNode | null {
  const boxes = overviews.map((overview) => boxOf(overview, entries));
  const isDrawn = (name: string): boolean => boxes.some(({ id }) => id === name);
  const arrows = arrowsOf(entries).filter(({ from, to }) => isDrawn(from) && isDrawn(to));
  if (arrows.length === 0) return null;
  const worst = boxes.find(({ tone }) => tone === 'bad') ?? boxes.find(({ tone }) => tone === 'warn');
  return (
    <section class="card lineage">
      <h2>Lineage</h2>
      <Diagram label="Which pipeline follows which" centre={worst?.id} boxes={boxes} arrows={arrows} />
    </section>
  );
}

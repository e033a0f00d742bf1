/** Which pipeline follows which, with the state of each. */
import type { VNode } from 'preact';
import type { LineageEntry } from '../../inspect/lineage.js';
import type { PipelineOverview } from '../../inspect/overview.js';
import { linkTo } from './address.js';
import { pathOf } from './api.js';
import { Diagram, type Arrow, type Box } from './diagram.js';
import { useLoad } from './load.js';
import { Loaded } from './parts.js';
import { stateOf } from './pipeline-state.js';

/** A folder or a URL goes by its last part, since the whole would fill the picture. */
const shortName = (place: string): string => place.split(/[\\/]/).findLast(Boolean) ?? place;

function pictureOf(entries: LineageEntry[], overviews: PipelineOverview[]): { boxes: Box[]; arrows: Arrow[] } {
  const boxes = overviews.map((overview): Box => {
    const [{ pipeline }, [note, tone]] = [overview, stateOf(overview)];
    return { id: pipeline, name: pipeline, note, tone, href: linkTo('pipeline', { name: pipeline }) };
  });
  const isDrawn = (name: string): boolean => overviews.some(({ pipeline }) => pipeline === name);
  const drawn = entries.filter(({ pipeline }) => isDrawn(pipeline));
  const arrows = drawn.flatMap(({ pipeline, follows }) =>
    follows.filter(isDrawn).map((from) => ({ from, to: pipeline })),
  );

  // What no pipeline writes comes from outside, and is where the picture starts.
  const written = new Set(entries.flatMap(({ writes }) => writes.map((place) => place.toLowerCase())));
  const inputs = new Map<string, Box>();
  for (const { pipeline, reads } of drawn)
    for (const place of reads.filter((each) => !written.has(each.toLowerCase()))) {
      const id = `input ${place.toLowerCase()}`;
      inputs.set(id, { id, name: shortName(place), note: 'input', tone: 'place' });
      arrows.push({ from: id, to: pipeline });
    }
  return { boxes: [...inputs.values(), ...boxes], arrows };
}

export function Lineage({ overviews }: { overviews: PipelineOverview[] }): VNode | null {
  const load = useLoad<LineageEntry[]>(pathOf(['lineage']));
  if (overviews.length === 0) return null;
  // On a narrow screen, the picture starts at the first pipeline that needs a look.
  const inTone = (wanted: string): PipelineOverview | undefined =>
    overviews.find((each) => stateOf(each)[1] === wanted);
  const centre = (inTone('bad') ?? inTone('warn') ?? overviews[0])?.pipeline;
  return (
    <section class="card lineage">
      <h2>Lineage</h2>
      <Loaded load={load}>
        {(entries) => (
          <Diagram label="Which pipeline follows which" centre={centre} {...pictureOf(entries, overviews)} />
        )}
      </Loaded>
    </section>
  );
}

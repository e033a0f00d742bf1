/** What happened on an asset and upstream of it, on one time axis. */
import type { VNode } from 'preact';
import { clockIn, detailsOf } from '../../inspect/timeline/row-text.js';
import type { Timeline, TimelineRow } from '../../inspect/timeline/timeline.js';
import { goTo, linkTo, type Address } from './address.js';
import { pathOf } from './api.js';
import { Loaded, PagedTable, Title } from './parts.js';
import { counted } from './text.js';
import { useLoad } from './use-load.js';

const FIELDS = ['at', 'before', 'upstream', 'depth'];
/** Rows nearer than this share of the axis get one mark. */
const MARKS_ON_AXIS = 400;

function Lanes({ timeline: { from, at, timeZone, assets, rows } }: { timeline: Timeline }): VNode {
  const [start, end, clock] = [Date.parse(from), Date.parse(at), clockIn(timeZone)];
  const placeOf = (time: string): number =>
    Math.round(Math.min(1, Math.max(0, (Date.parse(time) - start) / (end - start))) * MARKS_ON_AXIS);
  const marksOf = ({ time, until }: TimelineRow): [number, number] => [
    placeOf(time),
    placeOf(until === null ? at : (until ?? time)),
  ];
  const lanes = new Map<string, Map<string, TimelineRow>>();
  for (const row of rows) {
    const name = JSON.stringify([row.asset, row.pipeline]);
    lanes.set(name, (lanes.get(name) ?? new Map()).set(marksOf(row).join(), row));
  }
  const order = (name: string): number => assets.findIndex(({ asset }) => asset === JSON.parse(name)[0]);
  const percent = (marks: number): string => `${(100 * marks) / MARKS_ON_AXIS}%`;
  return (
    <figure class="card lanes" aria-label="The rows on a time axis, the farthest asset first">
      {[...lanes]
        .sort(([a], [b]) => order(b) - order(a))
        .map(([name, marks]) => (
          <>
            <span>
              {JSON.parse(name)[0]} <span class="muted">{JSON.parse(name)[1]}</span>
            </span>
            <svg height="20" aria-hidden="true">
              {[...marks.values()].map((row) => {
                const [first, last] = marksOf(row);
                return (
                  <line x1={percent(first)} x2={percent(Math.max(first, last))} y1="10" y2="10">
                    <title>{`${clock(row.time)} ${detailsOf(row)}`}</title>
                  </line>
                );
              })}
            </svg>
          </>
        ))}
      <p class="axis muted">
        <span>{clock(from)}</span>
        <span>{clock(at)}</span>
      </p>
    </figure>
  );
}

function Events({ timeline }: { timeline: Timeline }): VNode {
  const { rows, assets, notices, timeZone } = timeline;
  const clock = clockIn(timeZone);
  return (
    <>
      {notices.map((notice) => (
        <p class="notice">{notice}</p>
      ))}
      {rows.length > 0 && <Lanes timeline={timeline} />}
      <section class="card">
        <h2>
          {counted(rows.length, 'row')} of {counted(assets.length, 'asset')}
        </h2>
        <PagedTable
          label="Rows, oldest first"
          headings={['Time', 'Until', 'Asset', 'Edges away', 'Pipeline', 'Details']}
          rows={rows}
          cellsOf={(row) => [
            clock(row.time),
            row.until === null ? 'open' : row.until ? clock(row.until) : '',
            row.asset,
            String(row.depth),
            row.pipeline,
            detailsOf(row),
          ]}
        />
      </section>
    </>
  );
}

export function TimelineView({ query }: Address): VNode {
  const [report, asset] = [query.get('report') ?? '', query.get('asset') ?? ''];
  const chosen = Object.fromEntries(FIELDS.map((name) => [name, query.get(name)]));
  const load = useLoad<Timeline>(pathOf(['reports', report, 'timeline'], { asset, ...chosen }));
  const { at, timeZone, edgeTables = chosen.upstream ? [chosen.upstream] : [] } = load.data ?? {};
  const shownAt = at && timeZone ? clockIn(timeZone)(at) : (chosen.at ?? '');
  return (
    <>
      <Title text={`Timeline of ${asset}`}>
        <a href={linkTo('report', { name: report })}>All assets of {report}</a>
      </Title>
      <form
        class="row"
        onSubmit={(event) => {
          event.preventDefault();
          const form = new FormData(event.currentTarget);
          goTo('timeline', {
            report,
            asset,
            ...Object.fromEntries(FIELDS.map((name) => [name, String(form.get(name)) || undefined])),
          });
        }}
      >
        <label>
          Up to{timeZone && ` (${timeZone})`}
          <input key={shownAt} name="at" type="datetime-local" step={1} defaultValue={shownAt.replace(' ', 'T')} />
        </label>
        <label>
          Going back
          <input key={chosen.before} name="before" size={5} defaultValue={chosen.before ?? '6h'} />
        </label>
        <label>
          Upstream along
          <select key={`${chosen.upstream} ${edgeTables}`} name="upstream">
            {['', ...edgeTables].map((name) => (
              <option value={name} selected={name === (chosen.upstream ?? '')}>
                {name || 'nothing'}
              </option>
            ))}
          </select>
        </label>
        <label>
          Depth
          <input
            key={chosen.depth}
            name="depth"
            type="number"
            min={0}
            placeholder="any"
            defaultValue={chosen.depth ?? ''}
          />
        </label>
        <button>Show</button>
      </form>
      <Loaded load={load}>{(timeline) => <Events timeline={timeline} />}</Loaded>
    </>
  );
}

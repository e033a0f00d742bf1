/** What happened on an asset and upstream of it, on one time axis. */
import type { VNode } from 'preact';
import { clockIn, detailsOf } from '../../inspect/timeline/row-text.js';
import type { Timeline, TimelineRow } from '../../inspect/timeline/timeline.js';
import { choose, linkTo, type Address } from './address.js';
import { pathOf } from './api.js';
import { Choice, Field } from './fields.js';
import { usePinnedLoad } from './load.js';
import { Loaded, Notices, Title } from './parts.js';
import { PagedTable } from './tables.js';
import { counted } from './text.js';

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
              {JSON.parse(name)[0]} <span class="muted">in {JSON.parse(name)[1]}</span>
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
  const timeOf = (time: string): VNode => <time dateTime={time}>{clock(time)}</time>;
  const [hasSpans, hasOthers] = [rows.some(({ until }) => until !== undefined), assets.length > 1];
  return (
    <>
      <Notices notices={notices} />
      {rows.length > 0 && <Lanes timeline={timeline} />}
      <section class="card">
        <h2>
          {counted(rows.length, 'row')} of {counted(assets.length, 'asset')}
        </h2>
        {rows.length === 0 ? (
          <p>Nothing happened in this time. Go further back, or look upstream.</p>
        ) : (
          <PagedTable
            label="Rows, oldest first"
            stacks
            headings={[
              'Time',
              ...(hasSpans ? ['Until'] : []),
              ...(hasOthers ? ['Asset', 'Edges away'] : []),
              'Pipeline',
              'Details',
            ]}
            rows={rows}
            cellsOf={(row) => [
              timeOf(row.time),
              ...(hasSpans ? [row.until === null ? 'open' : row.until && timeOf(row.until)] : []),
              ...(hasOthers ? [row.asset, row.depth] : []),
              row.pipeline,
              detailsOf(row),
            ]}
          />
        )}
      </section>
    </>
  );
}

export function TimelineView({ query }: Address): VNode {
  const [report, asset] = [query.get('report') ?? '', query.get('asset') ?? ''];
  const chosen = Object.fromEntries(FIELDS.map((name) => [name, query.get(name)]));
  const load = usePinnedLoad<Timeline>(
    query,
    (pinned) => pathOf(['reports', report, 'timeline'], { asset, ...chosen, ...pinned }),
    ({ at, timeZone }) => ({ at: clockIn(timeZone)(at) }),
  );
  const { at, timeZone, edgeTables = [] } = load.data ?? {};
  // The address may spell the time in a way that the field cannot show.
  const shownAt = at && timeZone && !load.isEarlier ? clockIn(timeZone)(at) : (chosen.at ?? '');
  const choosing = (name: string) => (text: string) => choose({ [name]: text || null });
  return (
    <>
      <Title text={`Timeline of ${asset}`}>
        <a href={linkTo('report', { name: report })}>All assets of {report}</a>
      </Title>
      <div class="row">
        <Field
          label={timeZone ? `Up to (${timeZone})` : 'Up to'}
          type="datetime-local"
          min="1000-01-01T00:00"
          value={shownAt.replace(' ', 'T')}
          onChoose={choosing('at')}
        />
        <Field label="Going back" size={5} placeholder="6h" value={chosen.before ?? ''} onChoose={choosing('before')} />
        <Choice
          label="Upstream along"
          value={chosen.upstream ?? ''}
          options={['', ...edgeTables].map((name) => [name, name || 'nothing'])}
          onChoose={choosing('upstream')}
        />
        <Field
          label="Depth"
          type="number"
          min="0"
          placeholder="any"
          value={chosen.depth ?? ''}
          onChoose={choosing('depth')}
        />
      </div>
      <Loaded load={load}>{(timeline) => <Events timeline={timeline} />}</Loaded>
    </>
  );
}

/** The report that a pipeline file defines for its own rows. They are fetched a page at a time. */
import type { VNode } from 'preact';
import { useEffect, useRef, useState } from 'preact/hooks';
import { changeText } from '../../reports/figures.js';
import type { HealthPage, HealthRow } from '../../reports/health.js';
import { goTo, type Choices } from './address.js';
import { pathOf } from './api.js';
import { Alert, Download, Loaded, Pager, ROWS_PER_PAGE, Table } from './parts.js';
import { PeriodForm, PeriodText } from './period-form.js';
import { numberText } from './text.js';
import { useLoad, type Load } from './use-load.js';

const HEADINGS = ['Rows', 'Before', 'Change'];

const nameOf = (group: string | null | undefined): string => group ?? '(none)';
const figuresOf = ({ current, previous }: HealthRow): string[] => [
  numberText(current),
  numberText(previous),
  changeText(current, previous),
];

/** Other choices start again at their first page. */
function useHealthPage(choices: Choices): { load: Load<HealthPage>; pager: VNode } {
  const path = pathOf(['report'], { ...choices, format: 'health', limit: String(ROWS_PER_PAGE) });
  const [page, setPage] = useState({ path, first: 0 });
  const first = page.path === path ? page.first : 0;
  const load = useLoad<HealthPage>(`${path}&offset=${first}`);
  const total = load.data?.total ?? 0;
  return {
    load,
    pager: <Pager first={first} size={ROWS_PER_PAGE} total={total} onMove={(to) => setPage({ path, first: to })} />,
  };
}

interface DetailsProps {
  choices: Choices;
  asset: string | null;
}

function DetailTable({ choices, asset }: DetailsProps): VNode {
  const { load, pager } = useHealthPage({ ...choices, ...(asset === null ? { noAsset: 'true' } : { asset }) });
  return (
    <Loaded load={load}>
      {({ groupBy, rows }) => (
        <>
          <Table
            label={`Rows of ${nameOf(asset)}`}
            headings={[...groupBy.slice(1), ...HEADINGS]}
            rows={rows.map((row) => [...row.groups.slice(1).map(nameOf), ...figuresOf(row)])}
          />
          {pager}
        </>
      )}
    </Loaded>
  );
}

function Details(props: DetailsProps): VNode {
  const [isOpen, setOpen] = useState(false);
  return (
    <details onToggle={(event) => setOpen(event.currentTarget.open)}>
      <summary>{nameOf(props.asset)}</summary>
      {isOpen && <DetailTable {...props} />}
    </details>
  );
}

function AssetTable({ health, choices }: { health: HealthPage; choices: Choices }): VNode {
  const { groupBy, rows, total, before, current } = health;
  if (total === 0)
    return (
      <p>
        There are no rows from {before.from} to {current.until}.
      </p>
    );
  const cellOf = ({ groups: [asset = null], current: count }: HealthRow): string | VNode =>
    groupBy.length > 1 ? <Details key={`${count} ${asset}`} choices={choices} asset={asset} /> : nameOf(asset);
  return (
    <>
      <PeriodText periods={health} />
      {health.notices.map((notice) => (
        <p class="notice">{notice}</p>
      ))}
      <Table
        label="Asset health"
        headings={[groupBy[0] ?? '', ...HEADINGS]}
        rows={rows.map((row) => [cellOf(row), ...figuresOf(row)])}
      />
    </>
  );
}

/** The rows are fetched again when `version` changes, as it does after a pass. */
export function AssetHealth(props: { pipeline: string; period: Choices; version: unknown }): VNode {
  const { pipeline, period, version } = props;
  const choices = { pipeline, ...period };
  const { load, pager } = useHealthPage(choices);
  const firstVersion = useRef(version);
  useEffect(() => void (version === firstVersion.current || load.reload()), [version]);
  return (
    <section class="card">
      <div class="title">
        <h2>Asset health</h2>
        <Download
          text="Download CSV"
          path={pathOf(['report'], { ...choices, format: 'csv' })}
          fileName={`${pipeline}.csv`}
        />
      </div>
      {(load.data ?? load.error) && (
        <PeriodForm periods={load.data} onChoose={(chosen) => goTo('pipeline', { name: pipeline, ...chosen })} />
      )}
      {load.error && <Alert message={load.error} />}
      {load.data && <AssetTable health={load.data} choices={choices} />}
      {pager}
    </section>
  );
}

/** The report that a pipeline file defines for its own rows. They are fetched a page at a time. */
import type { VNode } from 'preact';
import { changeText } from '../../reports/figures.js';
import type { HealthPage, HealthRow } from '../../reports/health.js';
import { amend, offsetIn, periodIn, type Choices } from './address.js';
import { pathOf } from './api.js';
import { useLoad } from './load.js';
import { Download, Loaded, Notices } from './parts.js';
import { PeriodForm, PeriodText, usePeriodLoad } from './period-form.js';
import { Pager, ROWS_PER_PAGE, Table } from './tables.js';
import { numberText } from './text.js';

const HEADINGS = ['Rows', 'Before', 'Change'];

const nameOf = (group: string | null | undefined): string => group ?? '(none)';
const figuresOf = ({ current, previous }: HealthRow): string[] => [
  numberText(current),
  numberText(previous),
  changeText(current, previous),
];

interface HealthProps {
  pipeline: string;
  query: URLSearchParams;
}

function pathOfPage(choices: Choices, offset: number): string {
  return pathOf(['report'], { ...choices, format: 'health', limit: String(ROWS_PER_PAGE), offset: String(offset) });
}

function DetailTable({ pipeline, query, asset }: HealthProps & { asset: string | null }): VNode {
  const name = `offset.${asset ?? ''}`;
  const first = offsetIn(query, name);
  const choices = { pipeline, ...periodIn(query), ...(asset === null ? { noAsset: 'true' } : { asset }) };
  return (
    <Loaded load={useLoad<HealthPage>(pathOfPage(choices, first))}>
      {({ groupBy, rows, total }) => (
        <>
          <Table
            label={`Rows of ${nameOf(asset)}`}
            stacks
            headings={[...groupBy.slice(1), ...HEADINGS]}
            rows={rows.map((row) => [...row.groups.slice(1).map(nameOf), ...figuresOf(row)])}
          />
          <Pager name={name} first={first} size={ROWS_PER_PAGE} total={total} />
        </>
      )}
    </Loaded>
  );
}

function Details(props: HealthProps & { asset: string | null }): VNode {
  const [opened, own] = [props.query.getAll('open'), props.asset ?? ''];
  const isOpen = opened.includes(own);
  function toggle(event: Event): void {
    event.preventDefault();
    amend({ open: isOpen ? opened.filter((each) => each !== own) : [...opened, own] });
  }
  return (
    <details open={isOpen}>
      <summary onClick={toggle}>{nameOf(props.asset)}</summary>
      {isOpen && <DetailTable {...props} />}
    </details>
  );
}

function AssetTable({ health, ...props }: HealthProps & { health: HealthPage }): VNode {
  const { groupBy, rows, total, before, current } = health;
  if (total === 0)
    return (
      <p>
        There are no rows from {before.from} to {current.until}.
      </p>
    );
  const cellOf = ({ groups: [asset = null] }: HealthRow): string | VNode =>
    groupBy.length > 1 ? <Details key={asset} {...props} asset={asset} /> : nameOf(asset);
  return (
    <>
      <PeriodText periods={health} />
      <Notices notices={health.notices} />
      <Table
        label="Asset health"
        stacks
        headings={[groupBy[0] ?? '', ...HEADINGS]}
        rows={rows.map((row) => [cellOf(row), ...figuresOf(row)])}
      />
      <Pager first={offsetIn(props.query)} size={ROWS_PER_PAGE} total={total} />
    </>
  );
}

export function AssetHealth({ pipeline, query }: HealthProps): VNode {
  const load = usePeriodLoad<HealthPage>(query, (period) => pathOfPage({ pipeline, ...period }, offsetIn(query)));
  return (
    <section class="card health">
      <div class="title">
        <h2>Asset health</h2>
        <Download
          text="Download CSV"
          path={pathOf(['report'], { pipeline, ...periodIn(query), format: 'csv' })}
          fileName={`${pipeline}.csv`}
        />
      </div>
      <PeriodForm query={query} timeZone={load.data?.timeZone} />
      <Loaded load={load}>{(health) => <AssetTable health={health} pipeline={pipeline} query={query} />}</Loaded>
    </section>
  );
}

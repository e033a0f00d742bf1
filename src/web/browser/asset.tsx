/** One asset of a report: its trends, the rows behind them, and its place in the graph. */
import type { VNode } from 'preact';
import type { AssetReport } from '../../reports/asset-report.js';
import type { AssetRows } from '../../reports/asset-rows.js';
import { choose, linkTo, offsetIn, periodIn, type Address, type Choices } from './address.js';
import { pathOf } from './api.js';
import { Choice } from './fields.js';
import { GraphCard } from './graph.js';
import { useLoad } from './load.js';
import { MeasureCards } from './measure-cards.js';
import { Loaded, Notices, Title } from './parts.js';
import { PeriodForm, PeriodText, usePeriodLoad } from './period-form.js';
import { Pager, ROWS_PER_PAGE, Table } from './tables.js';
import { cellText, valueText } from './text.js';

function rowsTable({ pipeline, pipelines, key, rows }: AssetRows): VNode {
  if (!rows[0]) return <p>There are no rows in this period.</p>;
  const canExplain = Object.keys(key).length > 0;
  const explainLink = (row: AssetRows['rows'][number], at: number): VNode => {
    const pairs = Object.entries(key).map(([name, column]) => `${name}=${valueText(row[column])}`);
    return (
      <a href={linkTo('explain', { pipeline: pipelines[at], key: pairs })} aria-label={`Explain ${pairs.join(', ')}`}>
        Explain
      </a>
    );
  };
  return (
    <>
      <Table
        label={`Rows of ${pipeline}`}
        headings={[...(canExplain ? ['Why'] : []), ...Object.keys(rows[0])]}
        rows={rows.map((row, at) => [
          ...(canExplain ? [explainLink(row, at)] : []),
          ...Object.values(row).map(cellText),
        ])}
      />
      <p class="muted">The newest come first. A source row with several answers has a line for each.</p>
    </>
  );
}

interface RowsProps {
  report: string;
  choices: Choices;
  offset: number;
  shownNotices: string[];
}

function Rows({ report, choices, offset, shownNotices }: RowsProps): VNode {
  const page = { offset: String(offset), limit: String(ROWS_PER_PAGE) };
  return (
    <Loaded load={useLoad<AssetRows>(pathOf(['reports', report, 'rows'], { ...choices, ...page }))}>
      {(found) => (
        <>
          <Notices notices={found.notices.filter((notice) => !shownNotices.includes(notice))} />
          {rowsTable(found)}
          <Pager first={offset} size={ROWS_PER_PAGE} hasMore={found.hasMore} />
        </>
      )}
    </Loaded>
  );
}

export function AssetView({ query }: Address): VNode {
  const [name, key, asset] = [query.get('report') ?? '', query.get('key'), query.get('asset') ?? ''];
  const period = periodIn(query);
  const load = usePeriodLoad<AssetReport>(query, (days) =>
    pathOf(['reports', name], { ...days, where: `${key}=${asset}`, format: 'full' }),
  );
  const measure = query.get('measure') ?? load.data?.measures[0]?.name ?? '';
  return (
    <>
      <Title text={asset}>
        <div class="row">
          <a
            href={linkTo('timeline', {
              report: name,
              asset,
              before: '1d',
              at: load.data && (load.data.upTo ? undefined : `${load.data.current.until} 23:59:59`),
            })}
          >
            Timeline
          </a>
          <a href={linkTo('report', { name, ...period })}>All assets of {name}</a>
        </div>
      </Title>
      <PeriodForm query={query} timeZone={load.data?.timeZone} />
      <Loaded load={load}>
        {(report) => (
          <>
            <PeriodText periods={report} />
            <MeasureCards report={report} showsUnlinked={false} />
            <section class="card rows">
              <div class="title">
                <h2>Rows</h2>
                <Choice
                  label="Measure"
                  value={measure}
                  options={report.measures.map((each) => [each.name, each.name])}
                  onChoose={(other) => choose({ measure: other })}
                />
              </div>
              <Rows
                report={name}
                choices={{ measure, asset, ...period }}
                offset={offsetIn(query)}
                shownNotices={report.notices}
              />
            </section>
          </>
        )}
      </Loaded>
      <GraphCard node={{ name: asset }} query={query} />
    </>
  );
}

import type { VNode } from 'preact';
import type { AssetReport, ReportedMeasure, Total } from '../../reports/asset-report.js';
import { changeOf, figureText, measureText, type Figure } from '../../reports/figures.js';
import { linkTo } from './address.js';
import { Chart } from './chart.js';
import { Notices } from './parts.js';
import { counted } from './text.js';

const valuesOf = ({ daily }: Total): (number | null)[] =>
  daily.map(({ figure }) => (figure === null ? null : Number(figure)));

const daysOf = ({ daily }: Total): string[] => daily.map(({ day }) => day.slice(5));

function comparisonText(current: Figure, before: Figure): string {
  const change = changeOf(current, before);
  if (change === 0) return 'the same as before';
  if (change === null) return before === null ? 'no figure before' : `before: ${figureText(before)}`;
  return `${change > 0 ? 'up' : 'down'} ${figureText(Math.abs(change))} from ${figureText(before)}`;
}

function MeasureCard({ measure, showsUnlinked }: { measure: ReportedMeasure; showsUnlinked: boolean }): VNode | null {
  const { name, pipelines, isNumber, totals, unlinkedRows } = measure;
  if (!totals) return null;
  const { current, before } = totals;
  return (
    <article class="card">
      <div>
        <h2>{name}</h2>
        <p class="muted">{measureText(measure)}</p>
      </div>
      <p class="row totals">
        <b class="total">{figureText(current.figure)}</b>{' '}
        <span class="muted">{comparisonText(current.figure, before.figure)}</span>
      </p>
      {isNumber && (
        <Chart
          title={`${name} for each day, against the period before`}
          type="line"
          xTitle="Day"
          yTitle={name}
          labels={daysOf(current)}
          series={[
            { label: 'This period', colour: 'accent', values: valuesOf(current) },
            { label: 'Before', colour: 'muted', values: valuesOf(before), isDashed: true, labels: daysOf(before) },
          ]}
        />
      )}
      {showsUnlinked && unlinkedRows > 0 && (
        <p>
          <a href={linkTo('review', { pipeline: pipelines[0] })}>
            Review the {counted(unlinkedRows, 'row')} with no asset
          </a>
        </p>
      )}
    </article>
  );
}

/** Each measure's total and trend, over the report's assets together. */
export function MeasureCards({ report, showsUnlinked }: { report: AssetReport; showsUnlinked: boolean }): VNode {
  return (
    <>
      <Notices notices={report.notices} />
      <div class="cards measures">
        {report.measures.map((measure) => (
          <MeasureCard key={measure.name} measure={measure} showsUnlinked={showsUnlinked} />
        ))}
      </div>
      <p class="muted small">{report.freshness}</p>
    </>
  );
}

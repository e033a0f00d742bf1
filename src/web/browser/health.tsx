/** The report that a pipeline file defines for its own rows. */
import type { VNode } from 'preact';
import { changeText } from '../../reports/figures.js';
import type { Health, HealthRow } from '../../reports/health.js';
import { PagedTable } from './parts.js';
import { PeriodText } from './period-form.js';
import { numberText } from './text.js';

const HEADINGS = ['Rows', 'Before', 'Change'];

const nameOf = (group: string | null | undefined): string => group ?? '(none)';
const figuresOf = ({ current, previous }: HealthRow): string[] => [
  numberText(current),
  numberText(previous),
  changeText(current, previous),
];

export function HealthTable({ health }: { health: Health }): VNode {
  const {
    groupBy: [assetColumn = '', ...detailColumns],
    rows,
    assets,
  } = health;
  const detailsOf = ({ groups: [asset] }: HealthRow): VNode => (
    <details key={asset}>
      <summary>{nameOf(asset)}</summary>
      <PagedTable
        label={`Rows of ${nameOf(asset)}`}
        headings={[...detailColumns, ...HEADINGS]}
        rows={rows.filter(({ groups }) => groups[0] === asset)}
        cellsOf={(row) => [...row.groups.slice(1).map(nameOf), ...figuresOf(row)]}
      />
    </details>
  );
  if (assets.length === 0)
    return (
      <p>
        There are no rows from {health.before.from} to {health.current.until}.
      </p>
    );
  return (
    <>
      <PeriodText periods={health} />
      <PagedTable
        key={health.before.from + health.current.until}
        label="Asset health"
        headings={[assetColumn, ...HEADINGS]}
        rows={assets}
        cellsOf={(row) => [detailColumns.length > 0 ? detailsOf(row) : nameOf(row.groups[0]), ...figuresOf(row)]}
      />
    </>
  );
}

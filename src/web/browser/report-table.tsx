import type { VNode } from 'preact';
import { useMemo, useState } from 'preact/hooks';
import type { AssetReport } from '../../reports/asset-report.js';
import {
  changeOf,
  changeText,
  compareValues,
  figureText,
  nameBefore,
  parseSort,
  type Figure,
} from '../../reports/figures.js';
import { Pager, ROWS_PER_PAGE, Scrolling } from './parts.js';
import { counted } from './text.js';

type Row = AssetReport['rows'][number];

interface Column {
  /** Names it in full, for sorting and for screen readers. */
  label: string;
  heading: string;
  class?: string;
  textOf(row: Row): string;
  orderOf(row: Row): number | string | null;
}

function columnsOf({ columns, measures }: AssetReport): Column[] {
  const orderBy = (name: string, isNumber: boolean) => (row: Row) =>
    row[name] === null ? null : isNumber ? Number(row[name]) : String(row[name]);
  const ofAssets = columns.map(({ name, isNumber }) => ({
    label: name,
    heading: name,
    textOf: (row: Row) => String(row[name] ?? ''),
    orderOf: orderBy(name, isNumber),
  }));
  const ofMeasures = measures.flatMap(({ name, isNumber }): Column[] => {
    const pair = (row: Row): [Figure, Figure] => [row[name] as Figure, row[nameBefore(name)] as Figure];
    return [
      {
        label: name,
        heading: name,
        class: 'figure first',
        textOf: (row) => figureText(pair(row)[0]),
        orderOf: orderBy(name, isNumber),
      },
      {
        label: `${name} before`,
        heading: 'before',
        class: 'figure muted',
        textOf: (row) => figureText(pair(row)[1]),
        orderOf: orderBy(nameBefore(name), isNumber),
      },
      {
        label: `${name} change`,
        heading: 'change',
        class: 'figure',
        textOf: (row) => changeText(...pair(row)),
        orderOf: (row) => changeOf(...pair(row)),
      },
    ];
  });
  return [...ofAssets, ...ofMeasures];
}

function sorted(rows: Row[], { orderOf }: Column, isDescending: boolean): Row[] {
  return rows.toSorted((one, other) => compareValues(orderOf(one), orderOf(other), isDescending));
}

/** The report file's first order, or else the largest of the first measure first. */
function firstSort(report: AssetReport, columns: Column[]): { at: number; isDescending: boolean } {
  const [order] = parseSort(report.sort);
  const at = columns.findIndex(
    ({ label }) => label.replace(/ before$/, '_before').toLowerCase() === order?.name.toLowerCase(),
  );
  return order && at >= 0
    ? { at, isDescending: order.isDescending }
    : { at: report.columns.length, isDescending: true };
}

export function ReportTable({ report, linkToAsset }: { report: AssetReport; linkToAsset(key: string): string }): VNode {
  const columns = useMemo(() => columnsOf(report), [report]);
  const [sort, setSort] = useState(() => firstSort(report, columns));
  const [search, setSearch] = useState('');
  const rows = useMemo(() => {
    const holdsSearch = (row: Row): boolean =>
      report.columns.some(({ name }) =>
        String(row[name] ?? '')
          .toLowerCase()
          .includes(search.toLowerCase()),
      );
    const column = columns[sort.at];
    return column ? sorted(report.rows.filter(holdsSearch), column, sort.isDescending) : report.rows;
  }, [report, sort, search]);
  // Other rows start again at their first page.
  const [page, setPage] = useState({ rows, first: 0 });
  const first = page.rows === rows ? page.first : 0;
  const sortBy = (at: number): void =>
    setSort({ at, isDescending: at === sort.at ? !sort.isDescending : at >= report.columns.length });
  const keyAt = report.columns.findIndex(({ name }) => name === report.key);
  return (
    <section class="card">
      <div class="title">
        <h2>{counted(rows.length, report.by ? 'row' : 'asset')}</h2>
        <input
          type="search"
          aria-label="Find an asset"
          placeholder="Find an asset"
          value={search}
          onInput={(event) => setSearch(event.currentTarget.value)}
        />
      </div>
      <Scrolling label="Assets">
        <table>
          <thead>
            <tr>
              {columns.map((column, at) => (
                <th
                  scope="col"
                  class={column.class}
                  aria-sort={at !== sort.at ? undefined : sort.isDescending ? 'descending' : 'ascending'}
                >
                  <button class="sort" aria-label={column.label} onClick={() => sortBy(at)}>
                    {column.heading}
                  </button>
                </th>
              ))}
            </tr>
          </thead>
          <tbody>
            {rows.slice(first, first + ROWS_PER_PAGE).map((row) => (
              <tr>
                {columns.map(({ textOf, class: kind }, at) =>
                  at === keyAt && textOf(row) ? (
                    <th scope="row">
                      <a href={linkToAsset(textOf(row))}>{textOf(row)}</a>
                    </th>
                  ) : (
                    <td class={kind}>{textOf(row)}</td>
                  ),
                )}
              </tr>
            ))}
          </tbody>
        </table>
      </Scrolling>
      <Pager first={first} size={ROWS_PER_PAGE} total={rows.length} onMove={(to) => setPage({ rows, first: to })} />
    </section>
  );
}

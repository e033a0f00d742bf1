import type { VNode } from 'preact';
import { useMemo } from 'preact/hooks';
import { arrangedRows, nameOfChange } from '../../reports/arrange.js';
import type { AssetReport } from '../../reports/asset-report.js';
import {
  changeText,
  figureText,
  nameBefore,
  orderText,
  parseOrder,
  parseSort,
  type Figure,
  type Order,
} from '../../reports/figures.js';
import { choose, offsetIn } from './address.js';
import { Choice, Search } from './fields.js';
import { Pager, ROWS_PER_PAGE, Scrolling } from './tables.js';
import { counted } from './text.js';

type Row = AssetReport['rows'][number];

interface Column {
  /** As `sort` takes it. */
  name: string;
  /** Names it in full, where the columns beside it do not. */
  label: string;
  heading: string;
  class?: string;
  textOf(row: Row): string;
}

function columnsOf({ columns, measures }: AssetReport): Column[] {
  const ofAssets = columns.map(({ name }) => ({
    name,
    label: name,
    heading: name,
    textOf: (row: Row) => String(row[name] ?? ''),
  }));
  const ofMeasures = measures.flatMap(({ name }): Column[] => {
    const pair = (row: Row): [Figure, Figure] => [row[name] as Figure, row[nameBefore(name)] as Figure];
    return [
      {
        name,
        label: `${name} in the period`,
        heading: 'period',
        class: 'figure first',
        textOf: (row) => figureText(pair(row)[0]),
      },
      {
        name: nameBefore(name),
        label: `${name} before`,
        heading: 'before',
        class: 'figure muted',
        textOf: (row) => figureText(pair(row)[1]),
      },
      {
        name: nameOfChange(name),
        label: `${name} change`,
        heading: 'change',
        class: 'figure',
        textOf: (row) => changeText(...pair(row)),
      },
    ];
  });
  return [...ofAssets, ...ofMeasures];
}

/** The address's order, or else the report file's first, or else the largest of the first measure first. */
export function orderOf(report: AssetReport, query: URLSearchParams): Order | undefined {
  const names = columnsOf(report).map(({ name }) => name);
  const wanted = [
    parseOrder(query.get('sort') ?? ''),
    ...parseSort(report.sort),
    { name: report.measures[0]?.name ?? '', isDescending: true },
  ];
  return wanted.flatMap((order) => {
    const name = names.find((each) => each.toLowerCase() === order?.name.toLowerCase());
    return order && name !== undefined ? { ...order, name } : [];
  })[0];
}

interface ReportTableProps {
  report: AssetReport;
  query: URLSearchParams;
  linkToAsset(key: string): string;
}

export function ReportTable({ report, query, linkToAsset }: ReportTableProps): VNode {
  const [columns, order, search] = [columnsOf(report), orderOf(report, query), query.get('search') ?? ''];
  const sort = order ? orderText(order) : '';
  const rows = useMemo(() => arrangedRows(report, search, order), [report, search, sort]);
  const first = offsetIn(query);
  const sortBy = ({ name }: Column, at: number): void =>
    choose({
      sort: orderText({ name, isDescending: name === order?.name ? !order.isDescending : at >= report.columns.length }),
    });
  const headingOf = (column: Column, at: number): VNode => (
    <th
      scope="col"
      class={column.class}
      rowSpan={at < report.columns.length ? 2 : undefined}
      aria-sort={column.name !== order?.name ? undefined : order.isDescending ? 'descending' : 'ascending'}
    >
      <button class="sort" aria-label={column.label} onClick={() => sortBy(column, at)}>
        {column.heading}
      </button>
    </th>
  );
  const keyAt = report.columns.findIndex(({ name }) => name === report.key);
  return (
    <section class="card">
      <div class="title">
        <h2>{counted(rows.length, report.by ? 'row' : 'asset')}</h2>
        <div class="row">
          <Search label={report.by ? 'Find a row' : 'Find an asset'} query={query} />
          <div class="on-phone">
            <Choice
              label="Order"
              value={sort}
              options={columns.flatMap(({ name, label }) =>
                [true, false].map((isDescending): [string, string] => [
                  orderText({ name, isDescending }),
                  `${label} ${isDescending ? '↓' : '↑'}`,
                ]),
              )}
              onChoose={(other) => choose({ sort: other })}
            />
          </div>
        </div>
      </div>
      <Scrolling label="Assets">
        <table class="figures">
          <thead>
            <tr>
              {columns.slice(0, report.columns.length).map((column, at) => headingOf(column, at))}
              {report.measures.map(({ name }) => (
                <th scope="colgroup" colSpan={3} class="first measure">
                  {name}
                </th>
              ))}
            </tr>
            <tr>{columns.map((column, at) => at >= report.columns.length && headingOf(column, at))}</tr>
          </thead>
          <tbody>
            {rows.slice(first, first + ROWS_PER_PAGE).map((row) => (
              <tr>
                {columns.map(({ name, textOf, heading, class: kind }, at) =>
                  at === keyAt && textOf(row) ? (
                    <th scope="row">
                      <a href={linkToAsset(textOf(row))}>{textOf(row)}</a>
                    </th>
                  ) : (
                    <td class={kind} data-label={heading === 'period' ? name : heading}>
                      {textOf(row)}
                    </td>
                  ),
                )}
              </tr>
            ))}
          </tbody>
        </table>
      </Scrolling>
      <Pager first={first} size={ROWS_PER_PAGE} total={rows.length} />
    </section>
  );
}

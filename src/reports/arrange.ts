/** A reader's search and order of a report's rows. The page uses this file too, so its downloads agree with it. */
import type { AssetReport } from './asset-report.js';
import { changeOf, compareValues, nameBefore, type Figure, type Order } from './figures.js';

type Row = AssetReport['rows'][number];
type ValueOf = (row: Row) => number | string | null;

export const nameOfChange = (measure: string): string => `${measure}_change`;

/** What the rows can be sorted by, under names in lower case. */
export function sortValues({ columns, measures }: AssetReport): Map<string, ValueOf> {
  const stored = (name: string, isNumber: boolean): [string, ValueOf] => [
    name,
    (row) => (row[name] === null ? null : isNumber ? Number(row[name]) : String(row[name])),
  ];
  const all = [
    ...measures.map(({ name }): [string, ValueOf] => [
      nameOfChange(name),
      (row) => changeOf(row[name] as Figure, row[nameBefore(name)] as Figure),
    ]),
    ...measures.flatMap(({ name, isNumber }) => [stored(name, isNumber), stored(nameBefore(name), isNumber)]),
    ...columns.map(({ name, isNumber }) => stored(name, isNumber)),
  ];
  return new Map(all.map(([name, valueOf]) => [name.toLowerCase(), valueOf]));
}

/** The rows that hold the text in a column of the assets. Ties keep the report's own order. */
export function arrangedRows(report: AssetReport, search: string, order: Order | undefined): Row[] {
  const text = search.trim().toLowerCase();
  const holdsText = (value: unknown): boolean =>
    String(value ?? '')
      .toLowerCase()
      .includes(text);
  const rows = report.rows.filter((row) => report.columns.some(({ name }) => holdsText(row[name])));
  const valueOf = order && sortValues(report).get(order.name.toLowerCase());
  return valueOf ? rows.sort((a, b) => compareValues(valueOf(a), valueOf(b), order.isDescending)) : rows;
}

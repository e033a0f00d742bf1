/** A report file's `sort`. */
import type { Json } from '@duckdb/node-api';
import { noSuchColumn } from '../definition/messages/field-error.js';
import type { ReportDefinition } from '../definition/report.js';
import { findColumn, namesOf } from '../workspace/relation.js';
import { compareValues, parseSort } from './figures.js';

interface ValueList {
  name: string;
  isNumber: boolean;
  list: Json[];
}

/** The positions in the lists, in the report's order. Ties keep theirs. `others` are columns that `by` may have left out. */
export function sortedPlaces(report: ReportDefinition, lists: ValueList[], others: { name: string }[]): number[] {
  const places = (lists[0]?.list ?? []).map((_, at) => at);
  const orders = parseSort(report.sort).flatMap(({ name, isDescending }) => {
    const column = findColumn(lists, name);
    if (!column && !findColumn(others, name))
      throw noSuchColumn(report, 'sort', name, [...new Set(namesOf([...others, ...lists]))]);
    return column
      ? {
          values: column.list.map((value) => (value === null ? null : column.isNumber ? Number(value) : String(value))),
          isDescending,
        }
      : [];
  });
  if (orders.length === 0) return places;
  return places.sort((a, b) =>
    orders.reduce(
      (order, { values, isDescending }) => order || compareValues(values[a] ?? null, values[b] ?? null, isDescending),
      0,
    ),
  );
}

import { isFilled, type GridRow } from '../records.js';
import { numberText, parseNumber, SEPARATORS, type DecimalSeparator } from '../values/numbers.js';
import { CsvSplitter } from './csv-rows.js';
import { labelOf, type Layout } from './layout.js';

/** A total is checked against at least this many rows, or cells, above it. */
const ROWS_KEPT = 10_000;
const CELLS_KEPT = 200_000;

function numberIn({ cells }: GridRow, field: number, separator: DecimalSeparator): number {
  const text = cells[field]?.trim() ?? '';
  if ((separator === '.' ? /^-?\d+(\.\d+)?$/ : /^-?\d+$/).test(text)) return Number(text);
  const number = parseNumber(text, separator);
  return number ? Number(numberText(number)) : 0;
}

/** The latest rows of a table, which a total may add up. */
export class RowsAbove {
  /** Of all rows, also those that are no longer kept. */
  count = 0;
  /** A line may be the total of more rows than are kept, which only a reading with `sumsAll` can tell. */
  needsAllSums = false;
  private kept: GridRow[] = [];
  private keptCount = 0;
  private readonly wanted: number;
  /** With `sumsAll`: the sums of the rows that are no longer kept, by field. */
  private readonly earlier: Record<DecimalSeparator, number[]> = { '.': [], ',': [] };

  constructor(
    private readonly layout: Layout,
    private readonly delimiter: string | undefined,
    readonly sumsAll: boolean,
  ) {
    this.wanted = Math.min(ROWS_KEPT, CELLS_KEPT / layout.width);
  }

  add(row: GridRow): void {
    const countOf = ({ usual }: GridRow): number => usual?.count ?? 1;
    this.kept.push(row);
    this.count += countOf(row);
    if ((this.keptCount += countOf(row)) < 2 * this.wanted) return;
    this.keptCount = 0;
    const dropped = this.kept.splice(
      0,
      this.kept.findLastIndex((one) => (this.keptCount += countOf(one)) >= this.wanted),
    );
    for (const separator of this.sumsAll ? SEPARATORS : [])
      for (const field of this.layout.valueFields) {
        const sums = this.earlier[separator];
        sums[field] = dropped.reduce((sum, one) => sum + numberIn(one, field, separator), sums[field] ?? 0);
      }
  }

  /** Whether one of its numbers is the sum of the last rows, at least `fewest` of them. */
  addUpTo(row: GridRow, fewest: number): boolean {
    const rows = this.rows();
    return this.layout.valueFields.some((field) => this.isSum(row, field, rows, fewest));
  }

  /**
   * For a row with no word for totals, where chance has to be ruled out: each of its values is the sum of all the rows, or
   * of the latest that start alike.
   */
  sumUpTo(row: GridRow, which: 'all' | 'alike'): boolean {
    const all = this.rows();
    const label = all.length > 0 ? labelOf(all.at(-1) as GridRow) : '';
    const rows = which === 'all' ? all : all.slice(all.findLastIndex((one) => labelOf(one) !== label) + 1);
    const fields = this.layout.valueFields.filter((field) => isFilled(row.cells[field]));
    return rows.length > 1 && fields.length > 0 && fields.every((field) => this.isSum(row, field, rows, rows.length));
  }

  /** Whether some rows are no longer kept, so that no sum of them all can be ruled out. */
  get isPartial(): boolean {
    return this.keptCount < this.count;
  }

  /** Runs of usual rows are split only when a line is suspected. */
  private rows(): GridRow[] {
    const syntax = { delimiter: this.delimiter ?? ',', quote: undefined, isSpaced: false, skipLines: 0 };
    return (this.kept = this.kept.flatMap((row) =>
      row.usual ? new CsvSplitter(syntax).split(`${row.usual.lines}\n`) : row,
    ));
  }

  private isSum(row: GridRow, field: number, rows: GridRow[], fewest: number): boolean {
    return SEPARATORS.some((separator) => {
      const total = numberIn(row, field, separator);
      if (total === 0) return false;
      let sum = 0;
      const reaches = (more: number): boolean => Math.abs((sum += more) - total) <= 1e-9 * Math.abs(total);
      if (rows.findLast((other, at) => reaches(numberIn(other, field, separator)) && rows.length - at >= fewest))
        return true;
      if (!this.isPartial || rows.length < this.keptCount) return false;
      this.needsAllSums ||= !this.sumsAll && Math.abs(sum) <= Math.abs(total);
      return this.sumsAll && reaches(this.earlier[separator][field] ?? 0);
    });
  }
}

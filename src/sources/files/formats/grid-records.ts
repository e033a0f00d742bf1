import { DuckDBTypeId } from '@duckdb/node-api';
import { shown, UnreadableFile } from '../limits.js';
import { knownColumn, type ReadingRules } from '../reading-rules.js';
import { columnName, isFilled, type Grid, type GridRow, type TextRecord, type TextRecords } from '../records.js';
import { meansNull } from '../values/column-profile.js';
import { isValue, type Layout } from './layout.js';

const WORD_OF_TOTALS =
  /^((grand |sub-?)?totals?|totale|totaal|sum|summe|summa|suma|somme|gesamt(summe|ergebnis)?|average|avg|mean|mittelwert|итого|合計|合计)\s*:?$/i;

/** Takes the rows under a header in their order, and tells those of the table from the others. */
export class RowSorter {
  /** The lines of the rows that were taken. */
  linesTaken = 0;
  private linesAbove: number;
  /** The last rows, which may turn out to be the footer. */
  private held: GridRow[] = [];
  private last: GridRow | undefined;
  private rowCount = 0;
  private readonly fields: number[];
  private readonly unnamed: number[];
  private readonly headerCells: Set<string | undefined>;

  constructor(
    private readonly layout: Layout,
    private readonly rules: ReadingRules,
    private readonly delimiter: string | undefined,
  ) {
    const { names, header = [], linesAbove } = layout;
    this.linesAbove = linesAbove;
    this.fields = [...names.keys()].filter((field) => names[field]);
    this.unnamed = [...names.keys()].filter((field) => !names[field]);
    this.headerCells = new Set(header.filter(isFilled));
  }

  /** @throws UnreadableFile */
  take(rows: GridRow[]): TextRecord[] {
    const all = this.held.concat(rows);
    this.held = all.splice(Math.max(0, all.length - (this.rules.options.skipFooter ?? 0)));
    const records = [];
    for (const row of all) {
      if (row.line <= this.linesAbove) continue;
      if (this.isHeaderAgain(row)) {
        this.linesAbove = row.lastLine + (this.rules.options.skipAfterHeader ?? 0);
        continue;
      }
      records.push(this.recordOf(row));
      this.linesTaken += row.lastLine - row.line + 1;
      this.last = row;
      this.rowCount++;
    }
    return records;
  }

  /** Returns the last row of the table, unless that looks like totals or a footer. @throws UnreadableFile */
  finish(): GridRow | undefined {
    const { last, rules } = this;
    const { skipFooter } = rules.options;
    if (!last || this.rowCount < 2 || skipFooter === 0 || rules.options.growing || !this.looksLikeFooter(last))
      return last;
    const wanted = (skipFooter ?? 0) + 1;
    throw new UnreadableFile(
      `the last row starts with ${shown(last.cells.find(isFilled) ?? '')}, and looks like totals or a footer. Set skipFooter: ${wanted} to leave it out, or skipFooter: 0 to keep it.`,
      last.line,
      [{ skipFooter: wanted }],
    );
  }

  private looksLikeFooter({ cells }: GridRow): boolean {
    const { layout, rules } = this;
    const first = cells.findIndex(isFilled);
    const text = cells[first]?.trim() ?? '';
    if (meansNull(text, rules) || isValue(text, rules)) return false;
    if (WORD_OF_TOTALS.test(text) && cells.some((cell) => isValue(cell, rules))) return true;
    const isAlone = cells.filter(isFilled).length === 1;
    if (isAlone && layout.hasFullRows && (/[\s:]/.test(text) || first !== this.fields[0])) return true;
    const known = knownColumn(rules, layout.names[first] ?? '');
    const isText = known?.type.typeId === DuckDBTypeId.VARCHAR;
    return first === this.fields[0] && layout.valueFields.includes(first) && !isText && !/\d/.test(text);
  }

  /** Files that were joined repeat their header. One that has changed is refused. */
  private isHeaderAgain({ cells, line }: GridRow): boolean {
    const { headerCells, layout, rules } = this;
    if (!headerCells.has(cells[0]) && !headerCells.has(cells[1])) return false;
    const [header = [], filled] = [layout.header?.map(columnName), cells.filter(isFilled)];
    const isSame = (cell: string, field: number): boolean => columnName(cell) === (header[field] ?? '');
    if (cells.length >= layout.names.length && cells.every(isSame)) return true;
    const shared = filled.filter((cell) => headerCells.has(cell)).length;
    const hasWordsForValues = layout.valueFields.length > 0 && !filled.some((cell) => isValue(cell, rules));
    if ((shared > 1 && shared === filled.length) || (hasWordsForValues && 2 * shared >= filled.length))
      throw new UnreadableFile('the row looks like another header. Split the file at this line.', line);
    return false;
  }

  private recordOf({ line, cells, kinds }: GridRow): TextRecord {
    const { fields, unnamed, delimiter } = this;
    const { length } = this.layout.names;
    if (cells.length < length && delimiter)
      throw new UnreadableFile(
        `the row has ${cells.length} fields, and the header ${length}. Correct the file, which may have been cut off. For lines that are no rows, set skipLines, skipAfterHeader or skipFooter.`,
        line,
      );
    if (cells.length > length || unnamed.length > 0) {
      const stray = cells.findIndex((cell, field) => !this.layout.names[field] && isFilled(cell));
      const remedy = delimiter ? `Put quotes around values that hold ${JSON.stringify(delimiter)}` : 'Name the column';
      if (stray >= 0)
        throw new UnreadableFile(
          `field ${stray + 1} has a value, and no column in the header. ${remedy}. For lines that are no rows, set skipLines or skipFooter.`,
          line,
        );
    }
    return {
      line,
      cells: fields.map((field) => cells[field] || null),
      kinds: kinds && fields.map((field) => kinds[field]),
    };
  }
}

/** The rows of the table that a CSV file or a sheet holds. */
export function gridRecords(grid: Grid, layout: Layout, rules: ReadingRules): TextRecords {
  const records = {
    names: layout.names.flatMap((name) => name ?? []),
    read,
    delimiter: grid.delimiter,
    skippedLines: 0,
  };
  async function* read(): AsyncGenerator<TextRecord[]> {
    const sorter = new RowSorter(layout, rules, grid.delimiter);
    for await (const rows of grid.read()) yield sorter.take(rows);
    sorter.finish();
    records.skippedLines = grid.lineCount - layout.headerLines - sorter.linesTaken;
  }
  return records;
}

/** Tells the rows of a table from the other lines: a row looks like the other rows, and a line that is skipped does not. */
import { DuckDBTypeId } from '@duckdb/node-api';
import { shown, UnreadableFile } from '../limits.js';
import { knownColumn, type ReadingRules } from '../reading-rules.js';
import { columnName, isFilled, type GridRow, type TextRecord } from '../records.js';
import { meansNull } from '../values/column-profile.js';
import { FIRST_ROWS, isRuledLine, isValue, isWord, labelOf, shapeOf, TOTALS, type Layout } from './layout.js';
import type { RowsAbove } from './rows-above.js';

/** Once this many lines of one kind have been no subtotals, such lines are the table's ordinary rows. */
const MAX_SUSPECTS = 20;
const MAX_KINDS_OF_SUSPECTS = 10;

/** Takes the rows under a header in their order. */
export class RowSorter {
  /** The lines of the rows that were taken. */
  linesTaken = 0;
  /** The first line that was skipped as a subtotal, and the first with a remark beside the table. */
  subtotalLine: number | undefined;
  remarkLine: number | undefined;
  readonly fields: number[];
  private linesAbove: number;
  private headerEnd: number;
  /** The last rows, which may turn out to be the footer. */
  private held: GridRow[] = [];
  /** Lines that are too short for rows, and that no row has followed yet. */
  private short: GridRow[] = [];
  private readonly suspects = new Map<string, number>();
  private readonly headerCells: Set<string | undefined>;

  constructor(
    private readonly layout: Layout,
    private readonly rules: ReadingRules,
    private readonly delimiter: string | undefined,
    private readonly above: RowsAbove,
  ) {
    const { names, header = [], linesAbove, headerLine, headerLines } = layout;
    this.linesAbove = linesAbove;
    this.headerEnd = headerLines > 0 ? headerLine + headerLines - 1 : Infinity;
    this.fields = [...names.keys()].filter((field) => names[field]);
    this.headerCells = new Set(header.filter(isFilled));
  }

  /** @throws UnreadableFile */
  take(rows: GridRow[]): TextRecord[] {
    const all = this.held.concat(rows);
    const { skipFooter = 0 } = this.rules.options;
    // The last row waits too, since what it is depends on whether it is the last.
    this.held = all.splice(Math.max(0, all.length - skipFooter - 1));
    return all.map((row) => this.sort(row, false)).filter((record) => record !== undefined);
  }

  /** @throws UnreadableFile */
  finish(): TextRecord[] {
    const { skipFooter = 0 } = this.rules.options;
    const footer = this.held.splice(Math.max(0, this.held.length - skipFooter));
    const records = this.held.flatMap((row) => this.sort(row, true) ?? []);
    if (this.short[0]) throw this.tooShort(this.short[0], skipFooter + this.short.length);
    if (footer[0] && footer[0].line > this.linesAbove) this.refuseSkipping(footer[0], 'skipFooter');
    return records;
  }

  private sort(row: GridRow, isLast: boolean): TextRecord | undefined {
    const { skipAfterHeader = 0 } = this.rules.options;
    const { line, lastLine, cells, usual } = row;
    if (line <= this.linesAbove) {
      if (line > this.headerEnd && line <= this.headerEnd + skipAfterHeader)
        this.refuseSkipping(row, 'skipAfterHeader');
      return undefined;
    }
    if (!usual && isRuledLine(row)) return undefined;
    if (!usual && this.isHeaderAgain(row)) {
      [this.headerEnd, this.linesAbove] = [lastLine, lastLine + skipAfterHeader];
      return undefined;
    }
    const isShort = !usual && this.delimiter && cells.length < this.layout.names.length;
    if (isShort && !this.rules.options.shortRows) return this.holdShort(row);
    if (this.short[0]) throw this.tooShort(this.short[0]);
    const endsRows = isLast && !(this.subtotalLine && TOTALS.test(labelOf(row)));
    if (endsRows) this.refuseFooter(row);
    if (!usual && this.isSubtotal(row)) return void (this.subtotalLine ??= line);
    this.above.add(row);
    this.linesTaken += lastLine - line + 1;
    return usual ? row : this.recordOf(row);
  }

  private holdShort(row: GridRow): undefined {
    if (this.short.push(row) > FIRST_ROWS) throw this.tooShort(this.short[0] ?? row);
  }

  private tooShort({ cells, line }: GridRow, skipFooter?: number): UnreadableFile {
    const isFooter = skipFooter && this.short.every((row) => !row.cells.some((cell) => isValue(cell, this.rules)));
    return new UnreadableFile(
      `the row has ${cells.length} fields, and the header ${this.layout.names.length}. Correct the file, which may have been cut off. If rows leave out their empty last fields, set shortRows: true. For lines that are no rows, set skipLines, skipAfterHeader or skipFooter${isFooter ? `: ${skipFooter}` : ''}.`,
      line,
      isFooter ? [{ skipFooter }] : skipFooter || this.delimiter === 'spaces' ? [] : [{ shortRows: true }],
    );
  }

  /** Whether it leaves a field empty that most rows fill. */
  private hasGap({ cells }: GridRow): boolean {
    return this.layout.filledFields.some((field) => !isFilled(cells[field]));
  }

  /** Whether it has no word at all, where the other rows start with one. */
  private lacksLabel({ cells }: GridRow): boolean {
    const [first = -1] = this.layout.filledFields;
    return first === this.fields[0] && !isFilled(cells[first]) && !cells.some((cell) => isWord(cell, this.rules));
  }

  /** Counts a suspected line, whose label tells its kind. */
  private isOrdinary(label: string): boolean {
    const { suspects } = this;
    const kind = suspects.size < MAX_KINDS_OF_SUSPECTS ? label.replace(/\d+/g, '9') : shapeOf(label).slice(0, 1);
    const count = (suspects.get(kind) ?? 0) + 1;
    suspects.set(kind, count);
    return count > MAX_SUSPECTS;
  }

  /** @throws UnreadableFile if that is in doubt. */
  private isSubtotal(row: GridRow): boolean {
    const { rules, layout, fields, above } = this;
    const { cells } = row;
    const second = fields[1] ?? 0;
    const isLabelled = TOTALS.test(labelOf(row));
    // The name of a group may stand before the word for totals, or before an empty field.
    const followsName =
      TOTALS.test(cells[second] ?? '') || (!isFilled(cells[second]) && layout.filledFields.includes(second));
    if (rules.options.skipFooter === 0 || above.count === 0) return false;
    const hasGap = isLabelled && this.hasGap(row);
    if (hasGap && above.addUpTo(row, 1)) return true;
    const kind = isLabelled ? labelOf(row) : this.lacksLabel(row) ? '' : followsName && `after ${cells[second]}`;
    if (kind === false || (!hasGap && this.isOrdinary(kind))) return false;
    const isDoubtful = isLabelled
      ? (hasGap && cells.some((cell) => isValue(cell, rules))) || above.addUpTo(row, 2)
      : above.sumUpTo(row, 'alike') || (kind === '' && above.sumUpTo(row, 'all'));
    if (!isDoubtful) return false;
    throw new UnreadableFile(
      `the row starts with ${shown(labelOf(row))}, and looks like a subtotal. Export the rows without subtotals, or set skipFooter: 0 to keep it as a row.`,
      row.line,
    );
  }

  /** Whether nothing sets a line apart from the rows. */
  private looksLikeRow(row: GridRow): boolean {
    const { layout, rules, fields, above } = this;
    const [{ cells }, label] = [row, labelOf(row)];
    const { valueFields, firstRows } = layout;
    if (TOTALS.test(label) || isRuledLine(row) || this.hasGap(row)) return false;
    if (valueFields.some((field) => isWord(cells[field], rules))) return false;
    const hasValues = valueFields.some((field) => isValue(cells[field], rules));
    if (firstRows.length === 0) return hasValues && /\d/.test(label) && fields.every((field) => isFilled(cells[field]));
    const isAlike = (field: number): boolean =>
      firstRows.some((other) => shapeOf(other.cells[field] ?? '') === shapeOf(cells[field] ?? ''));
    if (!hasValues) return valueFields.length === 0 && fields.length > 1 && /\d/.test(label) && fields.every(isAlike);
    if (isValue(label, rules)) return valueFields.includes(cells.findIndex(isFilled));
    // A word that no row has may be one for totals or a count.
    const isNewWord = !/\d/.test(label) && !firstRows.some((other) => labelOf(other) === label);
    const isSummary = above.addUpTo(row, 2) || cells.includes(String(above.count)) || above.count === 0;
    return isAlike(cells.findIndex(isFilled)) && !(isNewWord && isSummary);
  }

  /** For a line that an option skips. */
  private refuseSkipping(row: GridRow, option: string): void {
    if (!this.looksLikeRow(row)) return;
    throw new UnreadableFile(
      `${option} would leave out this line, which looks like the rows. Correct ${option}, or the file.`,
      row.line,
    );
  }

  private refuseFooter(row: GridRow): void {
    const { skipFooter, growing } = this.rules.options;
    if (this.above.count < 1 || skipFooter === 0 || growing || !this.looksLikeFooter(row)) return;
    const wanted = (skipFooter ?? 0) + 1;
    throw new UnreadableFile(
      `the last row starts with ${shown(labelOf(row))}, and looks like totals or a footer. Set skipFooter: ${wanted} to leave it out, or skipFooter: 0 to keep it.`,
      row.line,
      [{ skipFooter: wanted }],
    );
  }

  private looksLikeFooter(row: GridRow): boolean {
    const { layout, rules, above } = this;
    const { cells } = row;
    const [first, text] = [cells.findIndex(isFilled), labelOf(row)];
    const hasValue = cells.some((cell) => isValue(cell, rules));
    if (this.lacksLabel(row)) return above.isPartial || above.addUpTo(row, 2);
    if (meansNull(text, rules) || isValue(text, rules)) return false;
    if (TOTALS.test(text) && hasValue && (!/\s\S/.test(text) || /^(grand|sub)/i.test(text))) return true;
    if (TOTALS.test(text) && hasValue && (this.hasGap(row) || above.addUpTo(row, 2))) return true;
    const isNewLabel = !layout.firstRows.some(
      (other) => other.line < row.line && shapeOf(labelOf(other)) === shapeOf(text),
    );
    if (isNewLabel && above.sumUpTo(row, 'all')) return true;
    const isAlone = cells.filter(isFilled).length === 1;
    const standsOut = /[\s:]/.test(text) || first !== this.fields[0] || (rules.options.skipFooter && !/\d/.test(text));
    if (isAlone && layout.hasFullRows && standsOut) return true;
    const isText = knownColumn(rules, layout.names[first] ?? '')?.type.typeId === DuckDBTypeId.VARCHAR;
    return (first === this.fields[0] || !hasValue) && layout.valueFields.includes(first) && !isText && !/\d/.test(text);
  }

  /** Files that were joined repeat their header. One that has changed is refused. */
  private isHeaderAgain({ cells, line }: GridRow): boolean {
    const { headerCells, layout, rules } = this;
    if (
      !cells.some((cell, field) => (field < 2 ? headerCells.has(cell) : cell !== '' && cell === layout.header?.[field]))
    )
      return false;
    const [header = [], filled] = [layout.header?.map(columnName), cells.filter(isFilled)];
    const isSame = (cell: string, field: number): boolean => columnName(cell) === (header[field] ?? '');
    if (cells.length >= layout.names.length && cells.every(isSame)) return true;
    const shared = filled.filter((cell) => headerCells.has(cell)).length;
    const inPlace = cells.filter((cell, field) => isFilled(cell) && isSame(cell, field)).length;
    const hasWords = !filled.some((cell) => isValue(cell, rules));
    const hasWordsForValues = hasWords && layout.valueFields.length > 0 && 2 * shared >= filled.length;
    if ((shared > 1 && shared === filled.length) || hasWordsForValues || (hasWords && inPlace > 1))
      throw new UnreadableFile('the row looks like another header. Split the file at this line.', line);
    return false;
  }

  private recordOf({ line, cells, kinds }: GridRow): TextRecord {
    const { fields, delimiter } = this;
    const { names, isFramed } = this.layout;
    const stray =
      cells.length > fields.length || names.length > fields.length
        ? cells.findIndex((cell, at) => !names[at] && isFilled(cell))
        : -1;
    // An empty column sets a remark off from a sheet's table.
    if (stray > names.length && !delimiter) this.remarkLine ??= line;
    else if (stray >= 0) {
      const remedy = delimiter ? `Put quotes around values that hold ${JSON.stringify(delimiter)}` : 'Name the column';
      throw new UnreadableFile(
        `field ${stray + 1} has a value, and no column in the header. ${remedy}. For lines that are no rows, set skipLines or skipFooter.`,
        line,
      );
    }
    const record = {
      line,
      cells: fields.map((field) => (isFramed ? cells[field]?.trim() : cells[field]) || null),
      kinds: kinds && fields.map((field) => kinds[field]),
    };
    // Exports write a code as ="00412", so that a spreadsheet keeps its zeros.
    for (let index = 0; delimiter && index < fields.length; index++) {
      const cell = record.cells[index];
      if (cell?.[0] === '=' && /^="[^"]*"$/.test(cell)) {
        record.cells[index] = cell.slice(2, -1) || null;
        (record.kinds ??= [])[index] = 'text';
      }
    }
    return record;
  }
}

import { MAX_COLUMNS, MAX_RECORD_LENGTH, rowTooLong, TooManyColumns, UnreadableFile } from '../limits.js';
import { isFilled, type Grid, type GridRow } from '../records.js';
import { lineEndsIn, type Text } from './text.js';

export interface CsvSyntax {
  delimiter: string;
  /** Undefined if the options leave it open. It is then the double quote, unless that looks like a ditto mark. */
  quote: '"' | "'" | 'none' | undefined;
  /** Spaces follow every delimiter, and are no part of the value. */
  isSpaced: boolean;
  /** Lines at the top that are not parsed. */
  skipLines: number;
}

/**
 * Cuts text into rows, a piece at a time. It is our own because a refusal must name its line, and because the general
 * parsers take several times as long.
 */
export class CsvSplitter {
  /** Of the next row. */
  line = 1;
  private rest = '';
  private readonly quote: string | undefined;

  constructor(private readonly syntax: CsvSyntax) {
    this.quote = syntax.quote === 'none' ? undefined : (syntax.quote ?? '"');
  }

  /** Adds to `rows` those that this piece completes, less blank ones. Call it last with no piece. @throws UnreadableFile */
  split(piece: string | undefined, rows: GridRow[] = []): GridRow[] {
    const { delimiter, isSpaced, skipLines } = this.syntax;
    const isLast = piece === undefined;
    const text = this.rest + (piece ?? (/[^\n]$/.test(this.rest.slice(-1)) ? '\n' : ''));
    let start = 0;
    for (let end = text.indexOf('\n'); end >= 0; end = text.indexOf('\n', start)) {
      const { line } = this;
      if (line > skipLines) {
        let cells: string[] | undefined;
        const whole = text.slice(start, end);
        if (isSpaced || (this.quote && whole.includes(this.quote))) {
          ({ cells, end } = this.quotedRow(text, start, isLast));
          if (!cells) break;
          const inner = end > start + whole.length ? text.slice(start, end) : '';
          if (inner) this.refuseDittoMarks(inner, cells);
          this.line += lineEndsIn(inner);
        } else cells = whole.split(delimiter);
        if (end - start > MAX_RECORD_LENGTH) throw rowTooLong(line);
        if (cells.length > MAX_COLUMNS && cells.splice(MAX_COLUMNS).some(isFilled)) throw new TooManyColumns(line);
        if (cells.some(isFilled)) rows.push({ line, lastLine: this.line, cells });
      }
      this.line++;
      start = end + 1;
    }
    this.rest = text.slice(start);
    if (this.rest.length > MAX_RECORD_LENGTH) throw rowTooLong(this.line);
    return rows;
  }

  /** `end` is the place of the row's line feed. Without `cells`, the text ends inside the row. */
  private quotedRow(text: string, start: number, isLast: boolean): { cells?: string[]; end: number } {
    const { delimiter, isSpaced } = this.syntax;
    const afterSpaces = (from: number): number => {
      while (text[from] === ' ' && delimiter !== ' ') from++;
      return from;
    };
    const cells: string[] = [];
    for (let at = start; ; at++) {
      const first = afterSpaces(at);
      let [cell, end]: [string | undefined, number] = [undefined, first];
      if (this.quote && text[first] === this.quote) {
        const closing = closingQuote(text, first, this.quote);
        if (closing < 0 && !isLast) return { end };
        const inner = closing < 0 ? '\n' : text.slice(first + 1, closing);
        end = afterSpaces(closing + 1);
        if (end === text.length && !isLast) return { end };
        if (closing >= 0 && (text[end] === delimiter || text[end] === '\n'))
          cell = inner.replaceAll(this.quote + this.quote, this.quote);
        // Text such as "A" side is taken as it stands, but it must not swallow lines.
        else if (inner.includes('\n'))
          throw new UnreadableFile(
            'a quoted value is not closed as it should be. Correct the file, which may have been cut off, or set quote: none.',
            this.line,
          );
      }
      while (end < text.length && text[end] !== delimiter && text[end] !== '\n') end++;
      if (end === text.length) return { end };
      cells.push(cell ?? text.slice(isSpaced ? first : at, end));
      if (text[end] === '\n') return { cells, end };
      at = end;
    }
  }

  /** For a row that spans lines, each of which would be a whole row if quotes had no meaning. */
  private refuseDittoMarks(row: string, cells: string[]): void {
    const { delimiter, quote } = this.syntax;
    const isSuspect = (cell: string): boolean =>
      cell.includes('\n') && (delimiter === '\t' || cell.startsWith(delimiter) || cell.startsWith('\n'));
    if (quote || cells.length < 2 || !cells.some(isSuspect)) return;
    if (row.split('\n').every((line) => line.split(delimiter).length === cells.length))
      throw new UnreadableFile(
        `a quote joins lines that each look like a row. Set quote: none if it is plain text, or quote: '"' if the lines are one row.`,
        this.line,
        [{ quote: 'none' }, { quote: '"' }],
      );
  }
}

/** -1 if the text has none. */
function closingQuote(text: string, opening: number, quote: string): number {
  let at = text.indexOf(quote, opening + 1);
  while (at >= 0 && text[at + 1] === quote) at = text.indexOf(quote, at + 2);
  return at;
}

export function csvGrid(text: Text, syntax: CsvSyntax): Grid {
  const grid = { read, lineCount: 0, delimiter: syntax.delimiter };
  async function* read(): AsyncGenerator<GridRow[]> {
    const splitter = new CsvSplitter(syntax);
    for await (const piece of text.read()) yield splitter.split(piece);
    yield splitter.split(undefined);
    grid.lineCount = splitter.line - 1;
  }
  return grid;
}

import { MAX_FIELDS, MAX_RECORD_LENGTH, rowTooLong, TooManyColumns, UnreadableFile } from '../limits.js';
import type { ReadingRules } from '../reading-rules.js';
import { escaped, isFilled, type GridRow, type UsualColumn } from '../records.js';
import { WORDS_OF_TOTALS, type Layout } from './layout.js';
import { lineEndsIn } from './text.js';

export interface CsvSyntax {
  /** A character, or `spaces`. */
  delimiter: string;
  escape?: string;
  /** Undefined if the options leave it open. It is then the double quote, unless that looks like a ditto mark. */
  quote: '"' | "'" | 'none' | undefined;
  /** Spaces follow every delimiter, and are no part of the value. With `spaces`, a value may hold single ones. */
  isSpaced: boolean;
  /** Lines at the top that are not parsed. */
  skipLines: number;
  skipFooter?: number;
  maxColumns?: number;
}

const LINE_FEEDS = /\n+/y;
const WORDS = /"[^"]*"(?!\S)|\S+/g;
const PHRASES = /\S+(?: \S+)*/g;

/**
 * Cuts text into rows, a piece at a time. It is our own because a refusal must name its line, and because the general
 * parsers take several times as long.
 */
export class CsvSplitter {
  /** Of the next row. */
  line = 1;
  /** Matches a run of lines that need not be split. */
  usual: RegExp | undefined;
  private rest = '';
  /** Before this place in the text, `usual` has been tried. */
  private usualFrom = 0;
  private readonly quote: string | undefined;

  constructor(private readonly syntax: CsvSyntax) {
    this.quote = syntax.quote === 'none' ? undefined : (syntax.quote ?? '"');
  }

  /** Adds to `rows` those that this piece completes, less blank ones. Call it last with no piece. @throws UnreadableFile */
  split(piece: string | undefined, rows: GridRow[] = []): GridRow[] {
    const { delimiter, isSpaced, skipLines, maxColumns = MAX_FIELDS } = this.syntax;
    const isLast = piece === undefined;
    const text = this.rest + (piece ?? (/[^\n]$/.test(this.rest.slice(-1)) ? '\n' : ''));
    let start = 0;
    this.usualFrom = 0;
    for (let end = text.indexOf('\n'); end >= 0; end = text.indexOf('\n', start)) {
      const next = end === start ? this.afterBlankLines(text, start) : this.afterUsualRows(text, start, rows);
      if (next > start) {
        start = next;
        continue;
      }
      const { line } = this;
      if (line > skipLines) {
        let cells: string[] | undefined;
        const whole = text.slice(start, end);
        if (delimiter === 'spaces')
          cells = (whole.match(isSpaced ? PHRASES : WORDS) ?? []).map((cell) => cell.replace(/^"(.*)"$/, '$1'));
        else if (isSpaced || (this.quote && whole.includes(this.quote))) {
          ({ cells, end } = this.quotedRow(text, start, isLast));
          if (!cells) break;
          const inner = end > start + whole.length ? text.slice(start, end) : '';
          if (inner) this.refuseDittoMarks(inner, cells);
          this.line += lineEndsIn(inner);
        } else cells = whole.split(delimiter);
        if (end - start > MAX_RECORD_LENGTH) throw rowTooLong(line);
        if (cells.length > maxColumns && cells.splice(maxColumns).some(isFilled)) throw new TooManyColumns(line);
        if (cells.some(isFilled)) rows.push({ line, lastLine: this.line, cells });
      }
      this.line++;
      start = end + 1;
    }
    this.rest = text.slice(start);
    if (this.rest.length > MAX_RECORD_LENGTH) throw rowTooLong(this.line);
    return rows;
  }

  private afterBlankLines(text: string, start: number): number {
    LINE_FEEDS.lastIndex = start;
    LINE_FEEDS.test(text);
    this.line += LINE_FEEDS.lastIndex - start;
    return LINE_FEEDS.lastIndex;
  }

  /** The last lines of a run are left to be split, since they may be the last row and the footer. */
  private afterUsualRows(text: string, start: number, rows: GridRow[]): number {
    const { usual, line } = this;
    if (!usual || start < this.usualFrom) return start;
    usual.lastIndex = start;
    if (!usual.test(text)) return start;
    let end = (this.usualFrom = usual.lastIndex) - 1;
    for (let left = this.syntax.skipFooter ?? 0; left >= 0 && end > start; left--)
      end = text.lastIndexOf('\n', end - 1);
    if (end <= start) return start;
    const lines = text.slice(start, end);
    const count = lineEndsIn(lines) + 1;
    this.line += count;
    rows.push({ line, lastLine: this.line - 1, cells: [], usual: { lines, count } });
    return end + 1;
  }

  /** `end` is the place of the row's line feed. Without `cells`, the text ends inside the row. */
  private quotedRow(text: string, start: number, isLast: boolean): { cells?: string[]; end: number } {
    const { delimiter, isSpaced, escape } = this.syntax;
    const afterSpaces = (from: number): number => {
      while (text[from] === ' ' && delimiter !== ' ') from++;
      return from;
    };
    const cells: string[] = [];
    for (let at = start; ; at++) {
      const first = afterSpaces(at);
      let [cell, end]: [string | undefined, number] = [undefined, first];
      if (this.quote && text[first] === this.quote) {
        const closing = closingQuote(text, first, this.quote, escape);
        if (closing < 0 && !isLast) return { end };
        const inner = closing < 0 ? '\n' : text.slice(first + 1, closing);
        end = afterSpaces(closing + 1);
        if (end === text.length && !isLast) return { end };
        if (closing >= 0 && (text[end] === delimiter || text[end] === '\n')) cell = unquoted(inner, this.quote, escape);
        else if (!escape) this.refuseEscapes(text, start);
        // Text such as "A" side is taken as it stands, but it must not swallow lines.
        if (cell === undefined && inner.includes('\n'))
          throw new UnreadableFile(
            'a quoted value is not closed as it should be. Correct the file, which may have been cut off, or set quote: none.',
            this.line,
          );
      }
      while (end < text.length && text[end] !== delimiter && text[end] !== '\n') end++;
      if (end === text.length) return { end };
      if (cell === undefined && !escape && this.quote && text[end - 1] === this.quote) this.refuseEscapes(text, start);
      cells.push(cell ?? text.slice(isSpaced ? first : at, end));
      if (text[end] === '\n') return { cells, end };
      at = end;
    }
  }

  /** For a row whose quotes do not pair up. */
  private refuseEscapes(text: string, start: number): void {
    if (text.slice(start, text.indexOf('\n', start)).includes(`\\${this.quote}`))
      throw new UnreadableFile(
        `a quote follows a backslash. If that makes it plain text, set escape: '\\'. Otherwise correct the file, or set quote: none.`,
        this.line,
        [{ escape: '\\' }],
      );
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
function closingQuote(text: string, opening: number, quote: string, escape = quote): number {
  for (let at = opening + 1; at < text.length; at++)
    if (text[at] === quote && text[at + 1] !== quote) return at;
    else if (text[at] === quote || text[at] === escape) at++;
  return -1;
}

function unquoted(inner: string, quote: string, escape: string | undefined): string {
  if (!escape || !inner.includes(escape)) return inner.replaceAll(quote + quote, quote);
  return inner.replace(new RegExp(`${escaped(escape)}(${quote}|${escaped(escape)})|${quote}(${quote})`, 'g'), '$1$2');
}

const MAY_BE_TOTALS = WORDS_OF_TOTALS.filter(
  (word, _, all) => !all.some((part) => part !== word && word.startsWith(part)),
)
  .map((word) => [...word].map((letter) => `[${letter}${letter.toUpperCase()}]`).join(''))
  .join('|');

/** Matches a run of lines that `RowSorter` would take as they stand, and whose cells tell their columns nothing new. */
export function usualRows(
  columns: UsualColumn[],
  { delimiter, quote, escape, isSpaced }: CsvSyntax,
  { names, width, header = [], isFramed, filledFields }: Layout,
  { nullValues }: ReadingRules,
): RegExp | undefined {
  if (isSpaced || isFramed || quote === "'" || width < 2 || !/^[,;|\t]$/.test(delimiter)) return undefined;
  const [end, inField] = [`[${delimiter}\\n]`, `[^${delimiter}"\\n]`];
  const inQuotes = `[^"\\n${escape ? `\\u${escape.charCodeAt(0).toString(16).padStart(4, '0')}` : ''}]*`;
  const quoted = (pattern: string): string => (quote === 'none' ? '' : `|"${pattern}"`);
  let next = 0;
  const fields = Array.from({ length: width }, (_, field) => {
    const column = names[field] ? columns[next++] : undefined;
    if (!column) return '';
    const cells = column.cells(undefined);
    const optional = column.isRequired || (next <= 2 && filledFields.includes(field)) ? '' : '?';
    if (cells === 'any') {
      const words = [...(field < 2 ? header : [header[field] ?? '']), ...(column.isRequired ? nullValues : [])];
      const unless = words.some(isFilled) ? `(?!"?(?:${words.filter(isFilled).map(escaped).join('|')})"?${end})` : '';
      const text = `(?!="${optional ? '' : `|"${end}`})${inQuotes}(?:""${inQuotes})*`;
      return `${unless}${next === 2 ? `(?!"?(?:${MAY_BE_TOTALS}))` : ''}(?:${inField}+${quoted(text)})${optional}`;
    }
    const among = (isBare: boolean): string => {
      const fitting = cells.filter(({ example }) => !example.includes('"') && !(isBare && example.includes(delimiter)));
      return `(?:${fitting.map(({ pattern }) => pattern).join('|') || '(?!)'})`;
    };
    return `(?:${among(true)}${quoted(among(false) + optional)})${optional}`;
  });
  // Blank lines, ruled lines and totals show in the cell that a row starts with. Most start with a digit, and have no word.
  const hasNoWord = String.raw`\d[\d.:/ -]*${end}`;
  const start = String.raw`(?=${hasNoWord}|[${delimiter}" ]*(?![${delimiter}"\s*=_+|]|-[^\d]|(?:${inField}*?[ -])?(?:${MAY_BE_TOTALS})))`;
  return new RegExp(`(?:${start}${joinedFields(fields, escaped(delimiter))}\\n)+`, 'y');
}

/** A long run of equal patterns, as the columns of tags have, is written once. */
function joinedFields([first, ...others]: string[], delimiter: string): string {
  let [pattern, count] = [first ?? '', 0];
  for (const [at, field] of others.entries()) {
    count++;
    if (field === others[at + 1]) continue;
    pattern += count > 8 ? `(?:${delimiter}${field}){${count}}` : (delimiter + field).repeat(count);
    count = 0;
  }
  return pattern;
}

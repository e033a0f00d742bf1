import { MAX_RECORD_LENGTH, TooManyColumns, UnreadableFile } from '../limits.js';
import type { ReadingRules } from '../reading-rules.js';
import { isFilled, type GridRow } from '../records.js';
import { CsvSplitter, type CsvSyntax } from './csv-rows.js';
import { findHeader, FIRST_ROWS, isValue, layoutOf, withoutRuledLines, type Layout } from './layout.js';
import type { Text } from './text.js';

const DELIMITERS = [',', ';', '\t', '|'];

/** The first rows are parsed in growing pieces from this size on, so that few more are parsed than are wanted. */
const PIECE_LENGTH = 2048;
const MAX_BLANK_LENGTH = 2 ** 18;

/** The splitting of a text as far as it has got, so that its first rows are split only once. */
interface Begun {
  splitter: CsvSplitter;
  rows: GridRow[];
  /** Of the text that the splitter has had. */
  length: number;
}

export interface CsvDialect extends CsvSyntax {
  begun: Begun;
  /** Undefined for a file that has nothing but blanks. */
  layout: Layout | undefined;
}

interface Candidate {
  syntax: CsvSyntax;
  rows: GridRow[];
  begun: Begun;
  /** What stopped the parsing of the first rows. */
  error?: unknown;
  /** Of its header. */
  width: number;
  /** The greater list wins, by its first difference. */
  score: number[];
}

/** Enough of the text for its first rows. */
async function topOf(text: Text, skipLines: number): Promise<{ top: string; isWhole: boolean }> {
  let [top, lines, wanted] = ['', 0, 0];
  for await (const piece of text()) {
    top += piece;
    for (const line of piece.split('\n').slice(0, -1)) if (++lines > skipLines && isFilled(line)) wanted++;
    if (
      wanted > 2 * FIRST_ROWS ||
      top.length >= (wanted === 0 && lines > skipLines ? MAX_BLANK_LENGTH : 2 * MAX_RECORD_LENGTH)
    )
      return { top, isWhole: false };
  }
  return { top, isWhole: true };
}

function candidate(top: string, isWhole: boolean, syntax: CsvSyntax, rules: ReadingRules): Candidate {
  const begun: Begun = { splitter: new CsvSplitter(syntax), rows: [], length: 0 };
  let error: unknown;
  try {
    const { splitter, rows } = begun;
    while (begun.length < top.length && rows.length <= FIRST_ROWS) {
      const piece = top.slice(begun.length, 2 * begun.length + PIECE_LENGTH);
      splitter.split(piece, rows);
      begun.length += piece.length;
    }
    if (isWhole && rows.length <= FIRST_ROWS) splitter.split(undefined, rows);
  } catch (cause) {
    error = cause;
  }
  const rows = begun.rows.slice(0, FIRST_ROWS);

  const unruled = withoutRuledLines(rows);
  const { index, hits } = findHeader(unruled, rules);
  const [header = [], ...body] = unruled.slice(index).map((row) => row.cells);
  if (
    !syntax.isSpaced &&
    !['\t', ' ', 'spaces'].includes(syntax.delimiter) &&
    hasSpacedLines(top, unruled.slice(index), syntax)
  )
    return candidate(top, isWhole, { ...syntax, isSpaced: true }, rules);
  const width = header.filter(isFilled).length;
  const fitting = body.filter(
    (cells) =>
      (cells.length >= width || (rules.options.shortRows && cells.length > 1)) &&
      !cells.slice(header.length).some(isFilled),
  );
  const isEven = 2 * fitting.length >= body.length;
  return {
    syntax,
    rows,
    // The fault is met again in its turn.
    begun: error ? { splitter: new CsvSplitter(syntax), rows: [], length: 0 } : begun,
    error,
    width,
    score: [hits, Number(width > 1 && isEven), Number(width > 1), -index, width, Number(isEven)],
  };
}

/** Whether the first delimiter of each of these rows has a space after it, also before a quote. */
function hasSpacedLines(top: string, rows: GridRow[], { delimiter }: CsvSyntax): boolean {
  if (rows.length === 0 || !top.includes(`${delimiter} `)) return false;
  const lines = top.split('\n', rows.at(-1)?.line);
  return rows.every(({ line }) => {
    const unquoted = (lines[line - 1] ?? '').replace(/^"[^"]*(""[^"]*)*"/, '');
    return unquoted.includes(delimiter) && unquoted[unquoted.indexOf(delimiter) + 1] === ' ';
  });
}

function better(best: Candidate, other: Candidate): Candidate {
  return (other.score.map((score, index) => score - (best.score[index] ?? 0)).find(Boolean) ?? 0) > 0 ? other : best;
}

/** For rows of one field, which may be columns that are lined up with spaces. */
function refuseLinedUp(rows: GridRow[], rules: ReadingRules): void {
  const lines = rows.map(({ cells }) => cells.join().trim());
  if (lines.length < 2 || rules.expected.has(lines[0]?.toLowerCase() ?? '')) return;
  const words = lines.map((line) => line.split(/\s+/));
  const hasValues = (cells: string[]): boolean => cells.some((cell) => isValue(cell, rules));
  const [header = [], ...body] = words;
  const isEven = header.length > 1 && body.every((cells) => cells.length === header.length && hasValues(cells));
  if ((isEven && !hasValues(header)) || 2 * lines.filter((line) => line.includes('  ')).length > lines.length + 1)
    throw new UnreadableFile(
      `its columns seem to be lined up with spaces. If so, set delimiter: spaces. If the file has one column, set delimiter: ','.`,
      rows[0]?.line,
      [{ delimiter: 'spaces' }],
    );
}

/** Finds the delimiter and the header in the first lines of a text. @throws UnreadableFile */
export async function detectDialect(text: Text, rules: ReadingRules): Promise<CsvDialect> {
  const { quote, escape, skipFooter = 0, skipLines = 0 } = rules.options;
  const { top, isWhole } = await topOf(text, skipLines);
  const named = /^"?sep=(.)/i.exec(top)?.[1];
  const stated = named ?? rules.options.delimiter;
  const delimiters = stated ? [stated] : DELIMITERS.filter((delimiter) => delimiter === ',' || top.includes(delimiter));
  const common = {
    quote,
    escape,
    skipFooter,
    maxColumns: rules.maxColumns,
    isSpaced: false,
    skipLines: Math.max(skipLines, named ? 1 : 0),
  };
  const candidates = delimiters.map((delimiter) => candidate(top, isWhole, { ...common, delimiter }, rules));
  if (stated === 'spaces')
    candidates.push(candidate(top, isWhole, { ...common, delimiter: stated, isSpaced: true }, rules));
  const best = candidates.reduce(better);
  const { syntax, rows, error } = best;
  if (rows.length === 0 && error) throw error;
  const tooWide = candidates.find((other) => other.error instanceof TooManyColumns);
  if (tooWide && best.width <= 1) throw tooWide.error;
  if (rows.length === 0 && !isWhole)
    throw new UnreadableFile(`it has no header in its first ${top.length} characters. Remove the blank lines.`, 1);

  if (!stated && best.width === 1) refuseLinedUp(withoutRuledLines(rows), rules);
  const layout = rows.length > 0 ? layoutOf(rows, rules) : undefined;
  const isWider = ({ rows }: Candidate): boolean =>
    2 * rows.filter(({ cells }) => cells.length > 1).length > rows.length;
  const wider = layout?.width === 1 && !stated && candidates.find((other) => other !== best && isWider(other));
  if (wider)
    throw new UnreadableFile(
      `the header has one field, and most rows have more. If it is a title, set skipLines. If the file has one column, set delimiter: ','.`,
      layout.headerLine,
      [{ skipLines: (wider.rows.find(({ cells }) => cells.length > 1)?.line ?? 1) - 1 }, { delimiter: ',' }],
    );
  return { ...syntax, layout, begun: best.begun };
}

import { parse } from 'csv-parse/sync';
import { MAX_COLUMNS, UnreadableFile } from './limits.js';
import { columnName, type ReadingRules } from './records.js';

const DELIMITERS = [',', ';', '\t', '|'];
const ROWS_COMPARED = 50;

export interface CsvDialect {
  delimiter: string;
  /** A space follows every delimiter, and is no part of the value. */
  isSpaced: boolean;
  /** The header's place among the records, from 0. Every line counts, blank or not. */
  headerIndex: number;
  /** For each field, its column's name; undefined for one that must be empty. */
  header: (string | undefined)[];
  /** The number of fields in a usual row. */
  width: number;
}

export function csvOptions({ delimiter, isSpaced }: Pick<CsvDialect, 'delimiter' | 'isSpaced'>): object {
  return {
    delimiter,
    ltrim: isSpaced,
    record_delimiter: '\n',
    bom: true,
    relax_column_count: true,
    relax_quotes: true,
  };
}

function filled(row: string[] = []): string[] {
  return row.map(columnName).filter(Boolean);
}

/** Only a row that cannot be the header is skipped as a title: a header that is merely too short must fail. */
function isTitle(row: string[], rest: string[][]): boolean {
  const cells = filled(row);
  if (cells.length === 0 || /^sep=.?$/i.test(row.join(''))) return true;
  const next = rest.map(filled).find((later) => later.length > cells.length);
  if (!next || next.some((cell) => /^[-+]?[\d.,]+$/.test(cell))) return false;
  return (
    cells.length === 1 || cells[0]?.startsWith('#') || filled(rest[0]).length === 0 || 2 * cells.length <= next.length
  );
}

function candidate(
  head: string,
  delimiter: string,
  known: Set<string>,
  isSpaced = false,
): Omit<CsvDialect, 'header' | 'width'> & { rows: string[][]; score: number[] } {
  const rows: string[][] = parse(head, {
    ...csvOptions({ delimiter, isSpaced }),
    skip_records_with_error: true,
    to: 2 * ROWS_COMPARED,
  });
  const hits = rows
    .slice(0, ROWS_COMPARED)
    .map((row) => filled(row).filter((cell) => known.has(cell.toLowerCase())).length);
  const mostHits = Math.max(0, ...hits);
  const untitled = rows.findIndex((row, index) => !isTitle(row, rows.slice(index + 1, index + 10)));
  const headerIndex = mostHits > (hits[untitled] ?? 0) ? hits.indexOf(mostHits) : Math.max(0, untitled);
  const width = filled(rows[headerIndex]).length;
  const body = rows.slice(headerIndex + 1).filter((row) => filled(row).length > 0);
  const startsSpaced = (row: string[] = []): boolean => row[1]?.startsWith(' ') === true;
  if (!isSpaced && delimiter !== '\t' && [rows[headerIndex], ...body].every(startsSpaced))
    return candidate(head, delimiter, known, true);
  const fitting = body.filter(
    (row) => row.length >= width && filled(row.slice(rows[headerIndex]?.length)).length === 0,
  );
  const isEven = 2 * fitting.length >= body.length;
  return {
    rows,
    headerIndex,
    delimiter,
    isSpaced,
    score: [mostHits, Number(width > 1 && isEven), Number(width > 1), -headerIndex, width, Number(isEven)],
  };
}

/** Finds the delimiter and the header in the first lines of a text. Undefined if it has nothing but blanks. */
export function detectDialect(head: string, rules: ReadingRules): CsvDialect | undefined {
  const stated = /^\uFEFF?"?sep=(.)/i.exec(head)?.[1] ?? rules.delimiter;
  const known = new Set(
    [...rules.known.map((column) => column.name), ...rules.required, ...rules.expected].map((name) =>
      name.toLowerCase(),
    ),
  );
  const present = DELIMITERS.filter((delimiter) => delimiter === ',' || head.includes(delimiter));
  const { rows, headerIndex, delimiter, isSpaced } = (stated ? [stated] : present)
    .map((one) => candidate(head, one, known))
    .reduce((best, other) =>
      (other.score.map((score, index) => score - (best.score[index] ?? 0)).find(Boolean) ?? 0) > 0 ? other : best,
    );
  const names = (rows[headerIndex] ?? []).map(columnName);
  if (!names.some(Boolean)) {
    if (/[^\s,;|]/.test(head))
      throw new UnreadableFile(
        'it has no header that can be read. Check its quotes, and the length of its first lines.',
        1,
      );
    return undefined;
  }
  if (names.length > MAX_COLUMNS)
    throw new UnreadableFile(`it has more than ${MAX_COLUMNS} columns. Split it.`, headerIndex + 1);

  const body = rows.slice(headerIndex + 1).filter((row) => filled(row).length > 0);
  const lastNamed = names.findLastIndex(Boolean);
  const header = names
    .slice(0, lastNamed + 1)
    .map((name, index) => name || (body.some((row) => row[index]?.trim()) ? `column${index + 1}` : undefined));
  const lowered = header.flatMap((name) => name?.toLowerCase() ?? []);
  const twice = lowered.find((name, index) => lowered.indexOf(name) < index);
  if (twice) throw new UnreadableFile(`the header has the column ${twice} twice. Rename one.`, headerIndex + 1);
  return { delimiter, isSpaced, headerIndex, header, width: Math.max(header.length, body[0]?.length ?? 0) };
}

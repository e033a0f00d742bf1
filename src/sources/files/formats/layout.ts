/** Finds the header among the first rows of a CSV file or a sheet. */
import { DuckDBTypeId, VARCHAR } from '@duckdb/node-api';
import { shown, UnreadableFile } from '../limits.js';
import { hasName, knownColumn, type ReadingRules } from '../reading-rules.js';
import { columnName, isFilled, type GridRow } from '../records.js';
import { meansNull } from '../values/column-profile.js';
import { narrowed, parseNumber } from '../values/numbers.js';
import { familyOf } from '../values/types.js';

/** Only these rows decide, so that the size of a file does not. */
export const FIRST_ROWS = 100;

/** The rows below a header that tell whether a column holds values. */
const ROWS_COMPARED = 12;
const MAX_ROWS_OF_UNITS = 5;

export interface Layout {
  /** For each field, its column's name; undefined for one that must be empty. */
  names: (string | undefined)[];
  /** The header as it is spelled, if the file has one. */
  header: string[] | undefined;
  headerLine: number;
  /** The lines that the header takes. */
  headerLines: number;
  /** The rows start after this line. */
  linesAbove: number;
  /** The number of fields in a usual row. */
  width: number;
  /** The fields that most of the first rows fill, and those that they fill with numbers or times. */
  filledFields: number[];
  valueFields: number[];
  firstRows: GridRow[];
  /** Bars stand on both sides, and values are padded to meet them. */
  isFramed: boolean;
  /** Most of the first rows fill more than two fields, or all of them fill more than one. */
  hasFullRows: boolean;
}

// prettier-ignore
export const WORDS_OF_TOTALS = [
  'total', 'totals', 'subtotal', 'totale', 'totaal', 'sum', 'summe', 'zwischensumme', 'summa', 'suma', 'somme', 'gesamt',
  'gesamtsumme', 'gesamtergebnis', 'ergebnis', 'average', 'avg', 'mean', 'mittelwert', 'итого', '合計', '合计', '小計',
];

/** A label that starts or ends with such a word, or is made of stars. */
export const TOTALS = new RegExp(
  String.raw`^\*+$|^(${WORDS_OF_TOTALS.join('|')})(\s|:|$)|(\s|^sub-)(${WORDS_OF_TOTALS.join('|')})\s*:?$`,
  'i',
);

/** The cell that a row starts with. */
export function labelOf({ cells }: GridRow): string {
  return cells.find(isFilled)?.trim() ?? '';
}

export function shapeOf(text: string): string {
  return text.replace(/\p{L}+( \p{L}+)*/gu, 'a').replace(/\d+/g, '9');
}

/** A line of dashes, as under a header or around a list. */
export function isRuledLine({ cells }: GridRow): boolean {
  return cells.every((cell) => /^[-=_+|\s]*$/.test(cell)) && cells.some((cell) => /[-=_]{3}/.test(cell));
}

/** Whether a cell is spelled like a number or a time, as the name of a column seldom is. */
export function isValue(cell: string | undefined, { times }: ReadingRules): boolean {
  const text = narrowed(cell?.trim() ?? '');
  if (!/\d/.test(text)) return false;
  if (/^-?\d+([.,]\d+)?$|^0x[\da-fA-F]+$|^\d\d?:\d\d(:\d\d)?/.test(text)) return true;
  return times.looksLikeTime(text) || (parseNumber(text, '.') ?? parseNumber(text, ',')) !== undefined;
}

export function isWord(cell: string | undefined, rules: ReadingRules): boolean {
  return !meansNull(cell?.trim() ?? '', rules) && !isValue(cell, rules);
}

function namesIn({ cells }: GridRow): string[] {
  return cells.map((cell) => columnName(cell).toLowerCase()).filter(Boolean);
}

/** The fields that have a value in some of these rows, and a word in none. */
function valueFieldsOf(rows: GridRow[], rules: ReadingRules): number[] {
  const compared = rows.slice(0, ROWS_COMPARED);
  return [...(compared[0]?.cells.keys() ?? [])].filter(
    (field) =>
      compared.some(({ cells }) => isValue(cells[field], rules)) &&
      !compared.some(({ cells }) => isWord(cells[field], rules)),
  );
}

function valueCount(row: GridRow | undefined, rules: ReadingRules): number {
  return row?.cells.filter((cell) => isValue(cell, rules)).length ?? 0;
}

function isComment(row: GridRow): boolean {
  return row.cells.find(isFilled)?.trimStart().startsWith('#') === true;
}

/** Whether the rows above a header can be passed over. None may look like another header, or like a row of a table. */
function isBelowPreamble(rows: GridRow[], index: number, rules: ReadingRules): boolean {
  const header = rows[index] as GridRow;
  const names = namesIn(header);
  return rows.slice(0, index).every((row, at) => {
    const cells = namesIn(row);
    if (isComment(row) || (cells.length === 1 && names.length > 1)) return true;
    const fitsHeader =
      cells.length === names.length || (cells.length > names.length && row.cells.length === header.cells.length);
    if (fitsHeader || isValue(cells[0], rules) || cells.every((cell) => names.includes(cell))) return false;
    const next = at + 1 < index ? rows[at + 1] : undefined;
    const valuesBelow = next && namesIn(next).length === cells.length ? valueCount(next, rules) : 0;
    const isOtherHeader = valuesBelow > 0 && cells.some((cell, field) => cell === names[field]);
    return !isOtherHeader && Math.min(valuesBelow, valueCount(row, rules)) < 2;
  });
}

/** For a file in which no row has a name that the pipeline knows: whether its shape shows this row to be the header. */
function followsTitle(rows: GridRow[], index: number, rules: ReadingRules): boolean {
  const [row, next] = [rows[index] as GridRow, rows[index + 1]];
  const width = namesIn(row).length;
  const titles = rows.slice(0, index).filter((above) => !isComment(above));
  const widths = titles.map((title) => namesIn(title).length);
  if (widths.some((other) => other >= width) || valueCount(row, rules) > 0) return false;
  // Loggers call their first column #, or write the header as the last comment.
  if (isComment(row) && (next?.cells.length !== row.cells.length || isComment(next) || valueCount(next, rules) === 0))
    return false;
  if (titles.length === 0 && rows[index - 1]?.cells.length !== row.cells.length) return true;
  if (!next || width < 2 || next.cells.slice(row.cells.length).some(isFilled)) return false;
  const isSetOff = row.line > (rows[index - 1]?.lastLine ?? 0) + 1 && next.line === row.lastLine + 1;
  // A spreadsheet pads a title to the width of its table.
  const isPadded =
    titles.length > 0 &&
    titles.every(({ cells, kinds }, at) => widths[at] === 1 && (kinds ?? cells.length >= row.cells.length));
  const isNarrow = widths.every((other) => 2 * other <= width);
  const hasValuesBelow = (): boolean => valueFieldsOf(rows.slice(index + 1, index + 4), rules).length > 0;
  return isSetOff || isPadded || (isNarrow && hasValuesBelow());
}

/** The header's place among the rows, and how many of its names the pipeline knows. */
export function findHeader(rows: GridRow[], rules: ReadingRules): { index: number; hits: number } {
  const { header, skipLines } = rules.options;
  const hitsIn = (row: GridRow | undefined): number =>
    row && header !== false ? namesIn(row).filter((name) => rules.expected.has(name)).length : 0;
  const first = { index: 0, hits: hitsIn(rows[0]) };
  if (!rows[0] || header === false || skipLines !== undefined) return first;
  const firstNames = namesIn(rows[0]);
  if (firstNames.length > 1 && 2 * first.hits > firstNames.length) return first;

  const hits = rows.map(hitsIn);
  const mostHits = Math.max(...hits);
  const known = hits.indexOf(mostHits);
  if (mostHits > 0 && isBelowPreamble(rows, known, rules)) return { index: known, hits: mostHits };
  if (first.hits > 0) return first;
  const index = rows.findIndex((_, at) => at > 0 && followsTitle(rows, at, rules) && isBelowPreamble(rows, at, rules));
  return index > 0 ? { index, hits: hits[index] ?? 0 } : first;
}

/** The fullest of the later rows of words that have values soon after them, for a refusal to point at. */
function likelierHeader(rows: GridRow[], index: number, rules: ReadingRules): GridRow | undefined {
  const values = rows.map((row) => valueCount(row, rules));
  const candidates = rows.filter(
    (row, at) =>
      at > index &&
      values[at] === 0 &&
      namesIn(row).length > 1 &&
      values.slice(at, at + 1 + MAX_ROWS_OF_UNITS).some(Boolean),
  );
  return candidates.sort((a, b) => namesIn(b).length - namesIn(a).length)[0];
}

function refuseWrongHeader(rows: GridRow[], index: number, hits: number, rules: ReadingRules): void {
  const [row, body] = [rows[index] as GridRow, rows.slice(index + 1, index + 1 + ROWS_COMPARED)];
  const { key, options } = rules;
  const names = namesIn(row);
  const width = row.cells.findLastIndex(isFilled) + 1;
  const fitsBadly = ({ cells, kinds }: GridRow): boolean =>
    cells.slice(width).some(isFilled) ||
    cells.filter(isFilled).length > 2 * names.length ||
    (!kinds && !options.shortRows && cells.length < width);
  const isTrusted = hits > 0 && key.every((name) => names.includes(name.toLowerCase()));
  const isDoubtful = (): boolean =>
    rows.slice(index + 1).some(fitsBadly) || (!options.header && valueCount(row, rules) > 0);
  const found = !isTrusted && isDoubtful() && likelierHeader(rows, index, rules);
  const likelier = found && (namesIn(found).length !== names.length || valueCount(row, rules) > 0) && found;
  if (likelier)
    throw new UnreadableFile(
      `this line does not fit the rows as a header, and line ${likelier.line} may. If that is the header, set skipLines: ${likelier.line - 1}, and skipFooter for any lines below the rows. Otherwise correct the file.`,
      row.line,
      [{ skipLines: likelier.line - 1 }],
    );

  if (hits > 0 || options.header) return;
  const others = body.filter((other) => namesIn(other).join() !== names.join());
  const recurring = row.cells.filter(
    (cell, field) => isFilled(cell) && others.some(({ cells }) => cells[field] === cell),
  );
  const recursInWords = 2 * recurring.length >= names.length && others.every((other) => valueCount(other, rules) === 0);
  const isListOfValues = (cell: string): boolean =>
    names.length === 1 && cell.split(/\s+/).filter((word) => isValue(word, rules)).length > 2;
  const value =
    row.cells.find((cell) => isValue(cell, rules) || isListOfValues(cell)) ??
    (recursInWords ? recurring[0] : undefined);
  if (value !== undefined)
    throw new UnreadableFile(
      `the header has ${shown(value)}, so it looks like a row. If it is one, set header: false and name the columns in order under columns. Otherwise set header: true, or skipLines if the header is further down.`,
      row.line,
      [{ header: false }, { header: true }],
    );
}

/** Rows of words right under the header, in columns that hold values from there on. */
function refuseUnits(body: GridRow[], names: Layout['names'], linesAbove: number, rules: ReadingRules): void {
  const count = body.slice(0, MAX_ROWS_OF_UNITS + 1).findIndex((row) => valueCount(row, rules) > 0);
  if (count < 1) return;
  const [first, last, below] = [body[0] as GridRow, body[count - 1] as GridRow, body.slice(count)];
  const contradicted = valueFieldsOf(below, rules).filter((field) => {
    const known = knownColumn(rules, names[field] ?? '');
    return isWord(first.cells[field], rules) && (known?.type.typeId !== DuckDBTypeId.VARCHAR || known.isUntyped);
  });
  if (contradicted.length === 0) return;
  // One code among numbers is common, so a single word needs more against it.
  const looksLikeUnits =
    contradicted.length > 1 ||
    below.length >= ROWS_COMPARED ||
    rules.times.looksLikeTime(below[0]?.cells[contradicted[0] ?? 0]?.trim() ?? '') ||
    first.cells.slice(0, names.length).some((cell) => /^\s*$|[/%°[(]/.test(cell));
  if (!looksLikeUnits) return;
  const skipAfterHeader = last.lastLine - linesAbove;
  throw new UnreadableFile(
    `the row has words such as ${shown(first.cells[contradicted[0] ?? 0] ?? '')} where later rows have values. If it holds units, set skipAfterHeader: ${skipAfterHeader}. If it is data, set nullValues, or skipAfterHeader: 0.`,
    first.line,
    [{ skipAfterHeader }],
  );
}

/**
 * The second column of a name gets a number, and so does a column without a name if it has values.
 * Names that differ only in letter case, such as t and T, keep the numbers that they got first.
 */
function uniqueNames(header: string[], body: GridRow[], { memory }: ReadingRules): Layout['names'] {
  const known = new Set(memory.columns.map(({ name }) => name));
  const spelled = header.map(columnName).map((name) => {
    const numbered = !known.has(name) && [2, 3, 4].map((number) => `${name}_${number}`).find((one) => known.has(one));
    const hasKnownNumber = numbered && hasName([...known], name) && !header.includes(numbered);
    return hasKnownNumber && header.filter((other) => columnName(other) === name).length === 1 ? numbered : name;
  });
  const taken = new Set(spelled.map((name) => name.toLowerCase()));
  const used = new Set<string>();
  return spelled.slice(0, spelled.findLastIndex(Boolean) + 1).map((given, field) => {
    if (!given && !body.some(({ cells }) => isFilled(cells[field]))) return undefined;
    const wanted = given || `column${field + 1}`;
    let name = wanted;
    const isFree = (): boolean => !used.has(name.toLowerCase()) && (name === given || !taken.has(name.toLowerCase()));
    for (let number = 2; !isFree(); number++) name = `${wanted}_${number}`;
    used.add(name.toLowerCase());
    return name;
  });
}

export function withoutRuledLines(rows: GridRow[]): GridRow[] {
  return rows.every(isRuledLine) ? rows : rows.filter((row) => !isRuledLine(row));
}

/** `all` are the first rows that are not blank, and there is at least one. @throws UnreadableFile */
export function layoutOf(all: GridRow[], rules: ReadingRules): Layout {
  const { header, skipAfterHeader, skipFooter = 0 } = rules.options;
  const rows = withoutRuledLines(all);
  const { index, hits } = findHeader(rows, rules);
  const row = rows[index] as GridRow;
  const lastFilled = row.cells.findLastIndex(isFilled);
  const hasHeader = header !== false;
  const linesAbove = hasHeader ? row.lastLine + (skipAfterHeader ?? 0) : row.line - 1;
  const footerLine = all.length < FIRST_ROWS && skipFooter > 0 ? (all.at(-skipFooter)?.line ?? 0) : Infinity;
  const kept = rows.filter(({ line }, at) => at <= index || line < footerLine);
  const body = kept.filter(({ line }) => line > linesAbove);
  if (hasHeader) refuseWrongHeader(kept, index, hits, rules);
  const numbered = row.cells.slice(0, lastFilled + 1).map((_, field) => `column${field + 1}`);
  const names = hasHeader
    ? uniqueNames(row.cells, body, rules)
    : rules.declared.length > 0
      ? rules.declared.map(({ name }) => name)
      : numbered;
  if (hasHeader && skipAfterHeader === undefined) refuseUnits(body, names, linesAbove, rules);
  const usual = (body.length > 1 ? body.slice(0, -1) : body).slice(0, ROWS_COMPARED);
  const unlabelled = usual.filter((one) => !TOTALS.test(labelOf(one)));
  const plain = unlabelled.length > 0 ? unlabelled : usual;
  const inMost = (test: (cell: string | undefined) => boolean): number[] =>
    [...names.keys()].filter((field) => 2 * plain.filter(({ cells }) => test(cells[field])).length > plain.length);
  const filled = usual.map(({ cells }) => cells.filter(isFilled).length);
  return {
    names,
    header: hasHeader ? row.cells : undefined,
    headerLine: row.line,
    headerLines: hasHeader ? row.lastLine - row.line + 1 : 0,
    linesAbove,
    width: Math.max(names.length, body[0]?.cells.length ?? 0),
    filledFields: inMost(isFilled),
    valueFields:
      body.length > 0
        ? [...new Set([...valueFieldsOf(plain, rules), ...inMost((cell) => isValue(cell, rules))])]
        : [...names.keys()].filter(
            (field) => familyOf(knownColumn(rules, names[field] ?? '')?.type ?? VARCHAR) !== 'other',
          ),
    firstRows: body,
    isFramed: row.cells[0] === '' && row.cells.at(-1) === '' && all.length > rows.length,
    hasFullRows: filled.every((count) => count > 1) || 2 * filled.filter((count) => count > 2).length > filled.length,
  };
}

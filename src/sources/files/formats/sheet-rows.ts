import type { Entry } from 'yauzl';
import { MAX_FIELDS, MAX_RECORD_LENGTH, rowTooLong, TooManyColumns, UnreadableFile } from '../limits.js';
import { isFilled, type CellKind, type Grid, type GridRow } from '../records.js';
import type { Archive } from './archive.js';
import type { SharedTexts } from './shared-texts.js';
import { numberCell, textCell, type NumberStyle } from './workbook-cells.js';
import { parseXml, unescaped, type Attributes, type XmlHandlers } from './workbook-xml.js';

/** The most that a spreadsheet has. */
const SHEET_COLUMNS = 16_384;

/** What the cells of every sheet refer to. */
export interface CellTables {
  texts: SharedTexts;
  styles: NumberStyle[];
  isFrom1904: boolean;
}

interface Cell {
  field: number;
  attributes: Attributes;
  value?: string;
  /** A text that stands in the cell itself. Some writers add a value to it, which is not what the cell shows. */
  inline?: string;
  hasFormula?: boolean;
}

interface StoredRow {
  line: number;
  cells: Cell[];
}

/** From 0, for an address such as AB12. */
function fieldOf(address: string): number {
  const letters = /^[A-Z]*/.exec(address.toUpperCase())?.[0] ?? '';
  return [...letters].reduce((field, letter) => 26 * field + letter.charCodeAt(0) - 64, 0) - 1;
}

function cellText(cell: Cell, line: number, tables: CellTables): [string, CellKind] {
  const { attributes, inline, hasFormula } = cell;
  const { t: type, s: styleIndex = '0', r: address = '' } = attributes;
  const style = tables.styles[Number(styleIndex)] ?? { shows: 'number' };
  if (inline !== undefined && (type === 'inlineStr' || !cell.value)) return textCell(unescaped(inline), style);
  const { value } = cell;
  if (hasFormula && (value === undefined || (value === '' && type !== 'str')))
    throw new UnreadableFile(
      `the formula in cell ${address} has no stored result. Open the workbook in a spreadsheet, and save it.`,
      line,
    );
  if (!value) return ['', undefined];
  switch (type) {
    case 's': {
      const text = tables.texts.at(Number(value));
      if (text !== undefined) return textCell(text, style);
      throw new UnreadableFile(`the text of cell ${address} is missing. Save the workbook again.`, line);
    }
    case 'b':
      return [String(['1', 'true'].includes(value)), 'exact'];
    case 'd':
      return [value, 'exact'];
    case 'n':
    case undefined:
      return numberCell(value.trim(), style, tables.isFrom1904);
    default:
      return [unescaped(value), 'text'];
  }
}

function gridRow({ line, cells: stored }: StoredRow, tables: CellTables): GridRow {
  const row: Required<Omit<GridRow, 'usual'>> = { line, lastLine: line, cells: [], kinds: [] };
  let length = 0;
  for (const cell of stored) {
    const [content, kind] = cellText(cell, line, tables);
    if (content === '') continue;
    if (cell.field >= MAX_FIELDS) throw new TooManyColumns(line);
    if ((length += content.length) > MAX_RECORD_LENGTH) throw rowTooLong(line);
    while (row.cells.length < cell.field) row.cells.push('');
    row.cells[cell.field] = content;
    row.kinds[cell.field] = kind;
  }
  return row;
}

/** Gathers the cells that hold something from the elements of a sheet. */
function rowCollector(rows: StoredRow[]): XmlHandlers {
  let row: StoredRow = { line: 0, cells: [] };
  let cell: Cell = { field: -1, attributes: {} };
  let [field, length] = [-1, 0];
  return {
    open(name, attributes, parent) {
      if (name === 'row' && parent === 'sheetData') {
        [row, field, length] = [{ line: Math.max(row.line + 1, Number(attributes.r) || 0), cells: [] }, -1, 0];
      } else if (name === 'c') {
        field = Math.max(0, attributes.r ? fieldOf(attributes.r) : field + 1);
        cell = { field, attributes };
      }
    },
    close(name, text, parent) {
      if (name === 'f') cell.hasFormula = true;
      else if (name === 'v') cell.value = text;
      else if (name === 't' && parent !== 'rPh') cell.inline = (cell.inline ?? '') + text;
      else if (name === 'row' && parent === 'sheetData') rows.push(row);
      else if (name === 'c' && parent === 'row' && (cell.value || cell.inline || cell.hasFormula)) row.cells.push(cell);
      if ((name === 'v' || name === 't') && (length += text.length) > MAX_RECORD_LENGTH) throw rowTooLong(row.line);
      if (row.cells.length > SHEET_COLUMNS) throw new TooManyColumns(row.line);
    },
  };
}

function lastSharedText(rows: StoredRow[]): number {
  let last = -1;
  for (const { cells } of rows)
    for (const { attributes, value } of cells) if (attributes.t === 's') last = Math.max(last, Number(value) || 0);
  return last;
}

/** A row's line is its number in the sheet. A reading that stops early leaves the rest of the workbook packed. */
export function sheetGrid(archive: Archive, part: Entry, tables: CellTables): Grid {
  const grid = { read, lineCount: 0 };
  async function* read(): AsyncGenerator<GridRow[]> {
    const stored: StoredRow[] = [];
    const parsing = parseXml(archive, part, rowCollector(stored));
    try {
      while (!(await parsing.next()).done) {
        await tables.texts.readUpTo(lastSharedText(stored));
        const rows = stored
          .splice(0)
          .map((row) => gridRow(row, tables))
          .filter(({ cells }) => cells.some(isFilled));
        grid.lineCount = rows.at(-1)?.line ?? grid.lineCount;
        yield rows;
      }
      // Their checksum comes at their end.
      await tables.texts.readUpTo(Infinity);
    } finally {
      await parsing.return(undefined);
      await tables.texts.close();
    }
  }
  return grid;
}

import type { Entry } from 'yauzl';
import { MAX_COLUMNS, MAX_RECORD_LENGTH, rowTooLong, TooManyColumns, UnreadableFile } from '../limits.js';
import { isFilled, type CellKind, type Grid, type GridRow } from '../records.js';
import type { Archive } from './archive.js';
import { numberCell, type NumberStyle } from './workbook-cells.js';
import { parseXml, unescaped, type Attributes, type XmlHandlers } from './workbook-xml.js';

/** What the cells of every sheet refer to. */
export interface CellTables {
  texts: string[];
  styles: NumberStyle[];
  isFrom1904: boolean;
}

interface Cell {
  attributes: Attributes;
  value?: string;
  hasFormula?: boolean;
}

/** From 0, for an address such as AB12. */
function fieldOf(address: string): number {
  const letters = /^[A-Z]*/.exec(address.toUpperCase())?.[0] ?? '';
  return [...letters].reduce((field, letter) => 26 * field + letter.charCodeAt(0) - 64, 0) - 1;
}

function cellText({ attributes, value, hasFormula }: Cell, line: number, tables: CellTables): [string, CellKind] {
  const { t: type, s: style = '0', r: address = '' } = attributes;
  if (hasFormula && (value === undefined || (value === '' && type !== 'str')))
    throw new UnreadableFile(
      `the formula in cell ${address} has no stored result. Open the workbook in a spreadsheet, and save it.`,
      line,
    );
  if (!value) return ['', undefined];
  switch (type) {
    case 's': {
      const text = tables.texts[Number(value)];
      if (text !== undefined) return [text, 'text'];
      throw new UnreadableFile(`the text of cell ${address} is missing. Save the workbook again.`, line);
    }
    case 'b':
      return [String(['1', 'true'].includes(value)), 'exact'];
    case 'd':
      return [value, 'exact'];
    case 'n':
    case undefined:
      return numberCell(value.trim(), tables.styles[Number(style)] ?? { shows: 'number' }, tables.isFrom1904);
    default:
      return [unescaped(value), 'text'];
  }
}

/** Gathers the rows that are not blank from the elements of a sheet. */
function rowCollector(rows: GridRow[], tables: CellTables): XmlHandlers {
  let row: Required<GridRow> = { line: 0, lastLine: 0, cells: [], kinds: [] };
  let cell: Cell = { attributes: {} };
  let [field, length] = [-1, 0];
  return {
    open(name, attributes, parent) {
      if (name === 'row' && parent === 'sheetData') {
        const line = Math.max(row.line + 1, Number(attributes.r) || 0);
        [row, field, length] = [{ line, lastLine: line, cells: [], kinds: [] }, -1, 0];
      } else if (name === 'c') {
        cell = { attributes };
        field = Math.max(0, attributes.r ? fieldOf(attributes.r) : field + 1);
      }
    },
    close(name, text, parent) {
      if (name === 'f') cell.hasFormula = true;
      else if (name === 'v' || (name === 't' && parent !== 'rPh')) cell.value = (cell.value ?? '') + text;
      else if (name === 'row' && parent === 'sheetData' && row.cells.some(isFilled)) rows.push(row);
      else if (name === 'c' && parent === 'row') {
        const [content, kind] = cellText(cell, row.line, tables);
        if (content === '') return;
        if (field >= MAX_COLUMNS) throw new TooManyColumns(row.line);
        while (row.cells.length < field) row.cells.push('');
        row.cells[field] = content;
        row.kinds[field] = kind;
        length += content.length;
      }
      if (Math.max(length, cell.value?.length ?? 0) > MAX_RECORD_LENGTH) throw rowTooLong(row.line);
    },
  };
}

/** A row's line is its number in the sheet. */
export function sheetGrid(archive: Archive, part: Entry, tables: CellTables): Grid {
  const grid = { read, lineCount: 0 };
  async function* read(): AsyncGenerator<GridRow[]> {
    const rows: GridRow[] = [];
    const parsing = parseXml(archive, part, rowCollector(rows, tables));
    try {
      while (!(await parsing.next()).done) {
        grid.lineCount = rows.at(-1)?.line ?? grid.lineCount;
        yield rows.splice(0);
      }
    } finally {
      await parsing.return(undefined);
    }
  }
  return grid;
}

/**
 * What a format itself says of a cell. `text` is a string, so that "12" stays text. `exact` is a number with a decimal
 * point or an ISO time, whatever the options say. CSV says neither.
 */
export type CellKind = 'text' | 'exact' | undefined;

/** One row of a table, with a cell for each name. */
export interface TextRecord {
  line: number;
  cells: (string | null | undefined)[];
  kinds?: CellKind[];
}

export interface TextRecords {
  /** With JSON it grows as the records are read. */
  names: string[];
  /** Reads from the start, a batch at a time. */
  read(): AsyncIterable<TextRecord[]>;
  /** Of a CSV file. */
  delimiter?: string;
  /** After a whole reading: the lines that are neither the header nor part of a row. */
  skippedLines: number;
}

/** A row of a CSV file or a sheet, before the header is known. */
export interface GridRow {
  line: number;
  /** A quoted value may span lines. */
  lastLine: number;
  cells: string[];
  kinds?: CellKind[];
}

export interface Grid {
  /** Reads the rows that are not blank, from the start and a batch at a time. */
  read(): AsyncIterable<GridRow[]>;
  /** Known after a whole reading. */
  lineCount: number;
  /** Of a CSV file. */
  delimiter?: string;
}

export function columnName(text: string): string {
  return text.trim().normalize();
}

export function isFilled(cell: string | undefined): boolean {
  return cell !== undefined && cell.trim() !== '';
}

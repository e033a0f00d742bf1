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
  /** In the place of one row: lines of the copy whose cells are all usual, and so need no closer look. */
  usual?: { lines: string; count: number };
}

/** The cells that would tell a column nothing new: any, or those that match a pattern. */
export type UsualCells = 'any' | { pattern: string; example: string }[];

export interface UsualColumn {
  isRequired: boolean;
  cells(kind: CellKind): UsualCells;
}

/** Undefined while every row has to be looked at. It gives the same list until a column learns something. */
export type UsualColumns = () => UsualColumn[] | undefined;

export interface TextRecords {
  /** With JSON it grows as the records are read. */
  names: string[];
  /** The names as the file spells them, if it has some twice. */
  spellings?: string[];
  read(usual: UsualColumns): AsyncIterable<TextRecord[]>;
  /** Of a CSV file. */
  delimiter?: string;
  /** The form of the CSV copy that DuckDB reads. With `hasEmptyTexts`, `""` is not NULL. */
  copy: { delimiter: string; hasEmptyTexts: boolean; width(): number; fieldOf(column: number): number };
}

/** A row of a CSV file or a sheet, before the header is known. */
export interface GridRow extends TextRecord {
  /** A quoted value may span lines. */
  lastLine: number;
  cells: string[];
}

export interface Grid {
  /** Reads the rows that are not blank, from the start and a batch at a time. */
  read(): AsyncIterable<GridRow[]>;
  /** Known after a whole reading. */
  lineCount: number;
}

export function columnName(text: string): string {
  return text.trim().normalize();
}

export function isFilled(cell: string | undefined): boolean {
  return cell !== undefined && cell.trim() !== '';
}

/** Makes something of the usual cells, and again whenever they change. */
export function following<Made>(usual: UsualColumns, make: (columns: UsualColumn[]) => Made): () => Made | undefined {
  let [last, made]: [UsualColumn[]?, Made?] = [];
  return () => {
    const columns = usual();
    if (columns !== last) [last, made] = [columns, columns && make(columns)];
    return made;
  };
}

/** For a regular expression. */
export function escaped(text: string): string {
  return text.replace(/[\\^$.*+?()[\]{}|]/g, '\\$&');
}

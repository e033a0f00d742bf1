/** What lets a writer copy column chunks from the files that its rows were read from. */
import { BIGINT, INTEGER } from '@duckdb/node-api';
import type { Column, Relation } from '../workspace/relation.js';

/** The index of a row's file among those that were read, and the row's number within that file. */
export const PLACE_COLUMNS: [file: Column, row: Column] = [
  { name: 'place_file', type: INTEGER },
  { name: 'place_row', type: BIGINT },
];

export interface SourceFile {
  /** Local. Of a section, it may have only the footer and the row groups that were read. */
  path: string;
  /** The number of the first row that was read, and of the one after the last. */
  rowRange: [first: number, end: number];
  /** For each of the table's columns whose stored values need no change of calendar: its name in the file. */
  storedNames: Map<string, string>;
}

export interface PlacedRows {
  /** The table's columns, and then the two of the place. */
  rows: Relation;
  files: SourceFile[];
}

export interface Origin {
  files: SourceFile[];
  /** About how much memory a source row takes, or 0 if the files are too small for that to matter. */
  rowBytes: number;
}

/** Rows that each come from a source row of their own. A relation that is made from them is no longer traced. */
export class TracedRows implements Relation {
  readonly sql: string;
  readonly columns: Column[];

  constructor(
    rows: Relation,
    /** The same rows, followed by the two columns of the place. */
    readonly placed: Relation,
    /** For each column that has the type and values of one of the source's: the name of that one. */
    readonly unchanged: Map<string, string>,
    readonly origin: Origin,
  ) {
    this.sql = rows.sql;
    this.columns = rows.columns;
  }
}

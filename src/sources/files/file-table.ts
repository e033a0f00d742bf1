import type { ReadingOptions } from '../../definition/sources/files.js';
import type { KnownColumn, Memory } from './reading-rules.js';
import type { ColumnPlan } from './values/column-plan.js';
import type { TypedRows } from './values/typed-rows.js';

/** The rows of a file, or of a member of an archive. */
export interface FileTable {
  /** With the types that they have from this file on. */
  columns: KnownColumn[];
  rows: TypedRows;
  rowCount: number;
  skippedLines: number;
  /** How each column of a text file or a sheet was read. */
  plans?: ColumnPlan[];
  /** It names only the columns that have values, as JSON may. */
  isSparse?: boolean;
  notices?: string[];
  lastClocks?: Memory['lastClocks'];
  /** What the file showed in the place of these options. */
  found?: Pick<ReadingOptions, 'delimiter' | 'sheet'>;
}

import type { ReadingOptions } from '../../definition/sources/files.js';
import type { Relation } from '../../workspace/relation.js';
import type { KnownColumn, Memory } from './memory.js';
import type { ReadingRules } from './reading-rules.js';
import type { ColumnPlan } from './values/column-plan.js';

/** CSV with the fields `f0`, `f1`…, and SQL for the value of each column. */
export interface RowText {
  delimiter: string;
  width: number;
  /** `""` is an empty text, and not NULL. */
  hasEmptyTexts: boolean;
  values: string[];
  /** With `unpivot`, the lists of REPLACE that make a row of each cell, and then read it. */
  replaces?: string[];
}

/** Columns named `c0`, `c1`…, or the lines of a small table, which can be read in one statement with others like it. */
export type TypedRows = Relation | HeldRows;
/** `ending` has the last fields, which are the same in every line. */
export type HeldRows = RowText & { lines: string[]; ending?: string };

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
  /** The columns in which JSON had objects. */
  nested?: string[];
  precedent?: Precedent;
  notices?: string[];
  lastClocks?: Memory['lastClocks'];
  /** What the file showed in the place of these options. */
  found?: Pick<ReadingOptions, 'delimiter' | 'sheet'>;
}

/** Reads the text of a later file, if that only has more rows like those of one table. */
export type Precedent = (text: string) => FileTable | undefined;

/** The rules, with the precedents of the latest tables that were read under them. */
export type RulesSoFar = ReadingRules & { precedents?: Precedent[] };

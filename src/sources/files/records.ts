import type { Column } from '../../workspace/relation.js';
import type { DecimalSeparator } from './numbers.js';
import type { TimeReader } from './times.js';

/** One row of a text file. */
export interface TextRecord {
  line: number;
  cells: (string | null | undefined)[];
  /** Which cells JSON marks as strings, so that "12" stays text. */
  quoted?: boolean[];
}

export interface TextRecords {
  /** A name for each cell. With JSON it grows as the records are read. */
  names: string[];
  /** Reads from the start, a batch at a time. */
  read(): AsyncIterable<TextRecord[]>;
  /** The decimal separator that goes with the file's format. */
  usualSeparator: DecimalSeparator;
  /** The other separator could just as well be meant, so 1,234 or 1.234 alone is in doubt. */
  isSeparatorOpen: boolean;
}

/** What is known of a file before it is read. */
export interface ReadingRules {
  /** Declared, or settled by earlier files. */
  known: (Column & { isDeclared: boolean })[];
  /** Columns that every row must fill. */
  required: string[];
  /** Other names that the header probably has. */
  expected: string[];
  times: TimeReader;
  decimalSeparator?: DecimalSeparator;
  delimiter?: string;
  encoding?: string;
}

export function columnName(text: string): string {
  return text.trim().normalize();
}

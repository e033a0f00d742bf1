import type { ReadingOptions } from '../../definition/sources/files.js';
import { DataError } from '../../errors.js';

export const MAX_FILE_BYTES = 4 * 2 ** 30;

/** Of a CSV row, a row of a sheet, or a JSON object. */
export const MAX_RECORD_LENGTH = 2_000_000;
export const MAX_NESTING = 50;
export const MAX_COLUMNS = 1000;
/** With `unpivot`, which stores few columns, there is room for that many tags and more. */
export const MAX_FIELDS = 2000;
export const MAX_MEMBERS = 1000;

/** Of the parts of a workbook that are held in memory: its shared texts, its styles and its list of sheets. */
export const MAX_WORKBOOK_PART_BYTES = 128 * 2 ** 20;

/** Real data shrinks far less than a file that is made to exhaust the disk. */
export function maxExpandedBytes(compressedBytes: number): number {
  return Math.min(MAX_FILE_BYTES, Math.max(64 * 2 ** 20, 200 * compressedBytes));
}

/** The file itself is at fault, so trying again will not help. */
export class UnreadableFile extends DataError {
  constructor(
    problem: string,
    line?: number,
    /** Options with which the file may load, for `init` to try. Of several, only the user can choose. */
    readonly choices: Partial<ReadingOptions>[] = [],
  ) {
    super(line ? `line ${line}: ${problem}` : problem);
  }
}

export class TooManyColumns extends UnreadableFile {
  constructor(line?: number) {
    super(`it has more than ${MAX_COLUMNS} columns, or with unpivot, ${MAX_FIELDS}. Split it.`, line);
  }
}

export function rowTooLong(line: number): UnreadableFile {
  return new UnreadableFile(
    `the row is longer than ${MAX_RECORD_LENGTH} characters. Check its quotes and line ends.`,
    line,
  );
}

/** A value as a message shows it. */
export function shown(text: string): string {
  return JSON.stringify(text.slice(0, 100));
}

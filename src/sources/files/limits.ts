import { DataError } from '../../errors.js';

export const MAX_FILE_BYTES = 4 * 2 ** 30;

/** Of a CSV row, or a JSON object. */
export const MAX_RECORD_LENGTH = 2_000_000;
export const MAX_NESTING = 50;
export const MAX_COLUMNS = 1000;

/** Real data shrinks far less than a file that is made to exhaust the disk. */
export function maxExpandedBytes(compressedBytes: number): number {
  return Math.min(MAX_FILE_BYTES, Math.max(64 * 2 ** 20, 200 * compressedBytes));
}

/** The file itself is at fault, so trying again will not help. */
export class UnreadableFile extends DataError {
  constructor(problem: string, line?: number) {
    super(line === undefined ? problem : `line ${line}: ${problem}`);
  }
}

import type { FileAction } from '../log/actions.js';

/** Some rows of one data file. */
export interface RowSet {
  /** A bit for each row from the first on, the highest bit of a byte first. It may end before the file does. */
  bits: Buffer;
  count: number;
}

/** A data file as an open transaction has it. Its `lostRows` are gone, though the file has not been rewritten yet. */
export type LiveFile = FileAction & { lostRows?: RowSet };

/** The two sets must have no row in common. */
export function bothSets(a: RowSet, b: RowSet): RowSet {
  const bits = Buffer.alloc(Math.max(a.bits.length, b.bits.length));
  for (let at = 0; at < bits.length; at++) bits[at] = (a.bits[at] ?? 0) | (b.bits[at] ?? 0);
  return { bits, count: a.count + b.count };
}

/** The rest of a file's rows. */
export function otherRows({ bits, count }: RowSet, rowCount: number): RowSet {
  const others = Buffer.alloc(Math.ceil(rowCount / 8));
  for (let at = 0; at < others.length; at++) others[at] = ~(bits[at] ?? 0);
  return { bits: others, count: rowCount - count };
}

export function numbersIn({ bits }: RowSet): number[] {
  const numbers = [];
  for (const [at, byte] of bits.entries())
    for (let bit = 0; byte !== 0 && bit < 8; bit++) if (byte & (0x80 >> bit)) numbers.push(8 * at + bit);
  return numbers;
}

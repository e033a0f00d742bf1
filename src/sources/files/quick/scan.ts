import { open, type FileHandle } from 'node:fs/promises';
import type { Text } from '../formats/text.js';

/** A record is matched only with this much text ahead of it, so that a mismatch never means that the text ran out. */
const LOOKAHEAD = 2 ** 17;

/** Where the records of a text are, and what they look like. */
export interface ScanRules {
  /** The place of the first record. */
  start: number;
  /** Sticky patterns for a record with what ends it, or for what may stand between records. */
  patterns: RegExp[];
  /** Takes the end of the text, from the start of a record on. Gives the part that holds records, each with its ending. */
  recordsOfTail(tail: string): string;
}

export type Scanned =
  /** How often each pattern matched. */
  | { counts: number[] }
  /** The text from the first record that no pattern matches. */
  | { mismatch: string };

/** Matches every record of a text. With `copy`, the records are written there. */
export async function scan(text: Text, { start, patterns, recordsOfTail }: ScanRules, copy?: string): Promise<Scanned> {
  const counts = patterns.map(() => 0);
  const file: FileHandle | undefined = copy === undefined ? undefined : await open(copy, 'w');
  let pending = '';

  async function matchUpTo(end: number): Promise<boolean> {
    let [at, index] = [0, 0];
    for (let pattern; at < end && (pattern = patterns[index]);) {
      pattern.lastIndex = at;
      if (pattern.test(pending)) {
        counts[index] = (counts[index] ?? 0) + 1;
        [at, index] = [pattern.lastIndex, 0];
      } else index++;
    }
    await file?.writeFile(pending.slice(0, at));
    pending = pending.slice(at);
    return at >= end;
  }

  try {
    let toSkip = start;
    for await (const piece of text.read()) {
      pending += piece.slice(toSkip);
      toSkip = Math.max(0, toSkip - piece.length);
      if (pending.length > 8 * LOOKAHEAD && !(await matchUpTo(pending.length - LOOKAHEAD)))
        return { mismatch: pending };
    }
    if (!(await matchUpTo(pending.length - LOOKAHEAD))) return { mismatch: pending };
    pending = recordsOfTail(pending);
    return (await matchUpTo(pending.length)) ? { counts } : { mismatch: pending };
  } finally {
    await file?.close();
  }
}

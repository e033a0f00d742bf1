import type { Column } from '../../workspace/relation.js';
import type { DecimalSeparator } from './values/numbers.js';
import type { LastClock } from './values/time-zones.js';

export interface KnownColumn extends Column {
  isDeclared: boolean;
  /** It has had no value yet. It is stored as text, and takes the type of its first values. */
  isUntyped: boolean;
  /** Every stored value prints as its file spelled it, so the column can still become text without a loss. */
  isSpelled: boolean;
}

/** What earlier files have shown. It settles types. Of spellings, it only ever makes a doubtful value a refusal. */
export interface Memory {
  columns: KnownColumn[];
  separators: DecimalSeparator[];
  /** The columns in which a value such as "1,250" was read as 1250 for want of any other sign. */
  assumedThousands: string[];
  /** The columns that a target had as text before the journal had them. */
  textInTargets: string[];
  /** A path has had a second content, so the landed files no longer hold every row. */
  hasReplacedFiles: boolean;
  /** With `timeZone`: where each column's times left off, so that the next file can go on in a repeated hour. */
  lastClocks?: Record<string, LastClock>;
  /** From `shapeOfRows`, if the journal has a row for each cell. */
  unpivot?: string;
}

export const NO_MEMORY: Memory = {
  columns: [],
  separators: [],
  assumedThousands: [],
  textInTargets: [],
  hasReplacedFiles: false,
};

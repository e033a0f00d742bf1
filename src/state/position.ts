import type { KnownVersion } from '../delta/reader.js';

/** Who writes a table. State and journal stay under the names that they began with, so that a rename moves nothing. */
export interface Owner {
  mode: string;
  targetType: string;
  /** The pipeline's file. */
  file: string;
  /** The function app that last wrote the table from Azure. */
  app?: string;
  /** Tells the source from others, as far as its definition does. */
  source: string;
  /** In the state's id, and in a Delta target's `txn` action. */
  stateName: string;
  /** In the journal's id, and in the name of the pipeline's lock. */
  journalName: string;
  /** The pipeline's name before its last rename. */
  previousName?: string;
}

/** Tells one state of a lookup's query, and of the decisions about it, from all others. */
export interface GraphMark {
  /** Unset if the query has too many rows, or may give others each time. */
  digest?: string;
  /** The most rows that were worth a digest. */
  maxRows: number;
}

/** By the lookup's name. */
export type GraphMarks = Record<string, GraphMark>;

/** The `details` column of a watermark. */
export interface PositionDetails {
  bookmark: string;
  columnIdentities: string[];
  /** Of the pipeline's fields that decide what is stored. */
  definitionHash: string;
  /** The target began in the middle of the feed, so it lacks the source's older rows. */
  partial: boolean;
  /** Whether any key has hidden rows. False spares each pass a look at them. */
  hasKeysWithHiddenRows: boolean;
  writtenColumns: string[];
  /** The columns that we created, and so may widen. */
  ownedColumns: string[];
  keepsHistory?: boolean;
  /** The column that marks retired nodes or edges. */
  retireColumn?: string;
  /** The definitions of the summaries that are up to date, as JSON. */
  summaries?: string;
  /** A Delta target as the step left it, with the `lastUpdated` of its `txn` action. */
  gold?: { known: KnownVersion | undefined; stamp: number };
  /** The last scaled-out step that was published. */
  publishedJob?: string;

  // State that an earlier release wrote lacks the rest, until its next pass.

  /** A SQL target as the step left it. */
  sql?: {
    tableId: string | undefined;
    hasRows: boolean;
    /** Set by another pipeline that appends to it. */
    wasErased?: true;
    /** Of the table at each end of an edge. */
    nodeTableIds?: (string | null)[];
  };
  /** The target has at least this many source rows. It spares the guard a count. */
  sourceRows?: number;
  owner?: Owner;
  /** The columns with answers that `repair: false` has kept. */
  keptColumns?: string[];
  /** The rows have followed every decision that was taken back up to this time. */
  takenBackMs?: number;
  /** While a lookup has the same mark, its stored answers need not be compared with the graph. */
  graphMarks?: GraphMarks;
}

/** One field has another name in the stored format. */
export type StoredDetails = Omit<PositionDetails, 'hasKeysWithHiddenRows'> & { hasSpecialKeys: boolean };

export interface Position extends PositionDetails {
  version: number;
  tableId: string;
}

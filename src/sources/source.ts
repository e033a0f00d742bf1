import type { Pipeline } from '../definition/pipeline.js';
import type { DeltaReader } from '../delta/reader.js';
import type { Connections } from '../runtime/connections.js';
import type { Column, Relation } from '../workspace/relation.js';
import type { Conversion } from '../table/conversion.js';

export interface SourceContext extends Connections {
  pipeline: Pipeline;
  /** The name under which the pipeline keeps its journal, which outlasts a rename. */
  journalName: string;
}

/** A landed file that cannot be read. */
export interface Rejection {
  file: string;
  error: string;
}

export interface UpdateOptions {
  full?: boolean;
  dryRun?: boolean;
  /** Reads the landed files again with today's options, and rebuilds the targets. */
  reread?: boolean;
  /** The source is the same one at another address, so its journal goes on. */
  moved?: boolean;
  /** Lets the pass through the guard, and lets `reread` erase the rows of files that are gone. */
  allowLoss?: boolean;
  /** On the runtime's clock. After it no new step starts, and the report says `behind`. */
  deadlineMs?: number;
  /** Leaves the remote folder of `collect` alone. */
  skipsCollect?: boolean;
}

/** What an update has passed over or assumed, for the report. */
export interface UpdateNotes {
  skippedLines: number;
  notices: string[];
}

export interface UpdateProblems {
  notes?: UpdateNotes;
  /** Gains each file that is refused. */
  rejected: Rejection[];
  /** Takes a failure that need not stop the update. It throws if the pass should start again. */
  note(error: unknown): void;
}

export interface SourceTable extends DeltaReader {
  /** True if it knows a quick proof that every row has this key, and no two have the same. */
  hasUniqueKey?(version: number, key: string[]): Promise<boolean>;
}

/** Where a pipeline's rows come from, seen as a table with numbered versions. */
export interface Source {
  /** For messages and state. It holds no secret. */
  readonly url: string;
  readonly table: SourceTable;
  /** A new target takes the commits from this version on, instead of a snapshot. */
  readonly startingVersion?: number;
  /** What a rebuild may cost once versions are lost, as a sentence. */
  readonly rebuildWarning?: string;
  /** What to tell its user while the table has no change feed. */
  readonly changeFeedAdvice?: string;
  /** After an `update` that failed: its versions came from another place, so no target may take them. */
  readonly hasOtherPlacesRows?: boolean;
  /** Turns what has arrived into versions. Call it under the pipeline's lock, or as a dry run. */
  update(options: UpdateOptions, problems: UpdateProblems): Promise<void>;
  /** False until the first rows have arrived. */
  hasVersions(): Promise<boolean>;
  /** Whether something has arrived since this version was the latest. */
  hasNewsAfter(version: number | undefined): Promise<boolean>;
  /** Whether the versions up to this one are deliveries that waited for the first pass, and can all still be read. */
  hasEarlyDeliveries?(latest: number): boolean;
  /** After `update`: whether every delete since this version was stated, though the source has to be compared at times. */
  hasStatedDeletesAfter?(version: number): boolean;
  /** After `update`: why it has found nothing, if that is likely to be a mistake. */
  whyEmpty?(): string | undefined;
  /** For a source whose types can change: how a column's stored values take another type. Undefined if one would be lost. */
  convert?(values: Relation, to: Column): Promise<Conversion | undefined>;
  /** Drops old versions. Call it only when every target has the latest. */
  tidy?(): Promise<void>;
  /** After `update`: clears what it keeps about files that are long gone. */
  forgetOldRecords?(): Promise<void>;
  /** The landed files that wait, and those that were refused. */
  backlog?(): Promise<{ waiting: number; rejected: Rejection[] }>;
}

export interface SourceKind<Definition> {
  openSource(context: SourceContext, definition: Definition): Promise<Source>;
}

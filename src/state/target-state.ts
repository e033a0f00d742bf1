import type { Database } from '../database/database.js';
import type { KnownVersion } from '../delta/reader.js';
import { idOf } from '../digest.js';
import { ContextualizerError } from '../errors.js';
import { namesOf, type Relation } from '../workspace/relation.js';
import { quoteText } from '../workspace/sql.js';
import type { Workspace } from '../workspace/workspace.js';
import { ANSWERS, FORMAT_VERSION, KEYS_WITH_HIDDEN_ROWS, QUARANTINE, WATERMARKS } from './layouts.js';
import { StateTable } from './state-table.js';
import { keyId } from './values-text.js';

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
  /** The definitions of the summaries that are up to date, as JSON. */
  summaries?: string;
  /** A Delta target as the step left it, with the `lastUpdated` of its `txn` action. */
  gold?: { known: KnownVersion | undefined; stamp: number };
  /** The last scaled-out rebuild that was published. */
  publishedJob?: string;
}

/** One field has another name in the stored format. */
type StoredDetails = Omit<PositionDetails, 'hasKeysWithHiddenRows'> & { hasSpecialKeys: boolean };

export interface Position extends PositionDetails {
  version: number;
  tableId: string;
}

interface WatermarkRow {
  last_commit_version: string;
  table_id: string;
  format_version: number;
  details: string;
  updated_ms: string;
}

/** What the database remembers of one pipeline's target. */
export class TargetState {
  readonly id: string;
  readonly answers: StateTable;
  readonly keysWithHiddenRows: StateTable;
  readonly quarantine: StateTable;
  private readonly watermarks: StateTable;

  constructor(
    private readonly workspace: Workspace,
    readonly database: Database,
    readonly pipeline: string,
    readonly target: string,
    /** Spells the target in one way. It is part of the stored format. */
    identity: string[],
  ) {
    this.id = idOf(JSON.stringify([pipeline, ...identity]));
    this.answers = new StateTable(workspace, database, ANSWERS);
    this.keysWithHiddenRows = new StateTable(workspace, database, KEYS_WITH_HIDDEN_ROWS);
    this.quarantine = new StateTable(workspace, database, QUARANTINE);
    this.watermarks = new StateTable(workspace, database, WATERMARKS);
  }

  async position(): Promise<(Position & { updatedMs: number }) | undefined> {
    const stored = await this.watermarks.read({ target_id: this.id });
    const [row] = await this.workspace.rows<WatermarkRow>(
      `SELECT *, epoch_ms(updated_at) AS updated_ms FROM ${stored.sql}`,
    );
    if (!row) return undefined;
    if (row.format_version > FORMAT_VERSION) {
      throw new ContextualizerError(
        `The state of ${this.target} has format ${row.format_version}, and this release reads up to ${FORMAT_VERSION}. Upgrade Contextualizer.`,
      );
    }
    const { hasSpecialKeys, ...details } = JSON.parse(row.details) as StoredDetails;
    return {
      ...details,
      hasKeysWithHiddenRows: hasSpecialKeys,
      version: Number(row.last_commit_version),
      tableId: row.table_id,
      updatedMs: Number(row.updated_ms),
    };
  }

  async savePosition(position: Position, sourceUrl: string, nowMs: number): Promise<void> {
    const { version, tableId, hasKeysWithHiddenRows, ...rest } = position;
    const details: StoredDetails = { ...rest, hasSpecialKeys: hasKeysWithHiddenRows };
    await this.watermarks.writeRecords([
      {
        target_id: this.id,
        table_name: sourceUrl,
        pipeline: this.pipeline,
        target: this.target,
        last_commit_version: version,
        updated_at: new Date(nowMs).toISOString(),
        table_id: tableId,
        format_version: FORMAT_VERSION,
        details: JSON.stringify(details),
      },
    ]);
  }

  /** Stores `key_id`, `reason` and `row_json` of invalid rows. `staleKeys` is a query for the `key_id`s whose entries go. */
  async saveQuarantine(invalid: Relation, version: number, staleKeys?: string): Promise<void> {
    const id = `${quoteText(this.id)} AS target_id`;
    await this.quarantine.write(
      `SELECT *, ${id}, ${quoteText(this.pipeline)} AS pipeline, ${quoteText(this.target)} AS target, ${version} AS source_version FROM ${invalid.sql}`,
      staleKeys && `SELECT ${id}, key_id FROM (${staleKeys})`,
    );
  }

  /** These keys as the state tables hold them: `target_id` and `key_id`. */
  idsOf(keys: Relation): Promise<Relation> {
    return this.workspace.view(
      `SELECT ${quoteText(this.id)} AS target_id, ${keyId(namesOf(keys.columns))} AS key_id FROM ${keys.sql}`,
    );
  }

  /** Forgets all but the position, ahead of a rebuild in the same transaction. */
  async clear(): Promise<void> {
    for (const table of [this.answers, this.keysWithHiddenRows, this.quarantine])
      await table.remove({ target_id: this.id });
  }
}

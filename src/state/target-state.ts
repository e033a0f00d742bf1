import { idOf } from '../digest.js';
import type { Database } from '../database/database.js';
import { parseTableName } from '../database/table-name.js';
import type { KnownVersion } from '../delta/reader.js';
import { ContextualizerError } from '../errors.js';
import type { Workspace } from '../workspace/workspace.js';
import { ANSWERS, FORMAT_VERSION, QUARANTINE, SPECIAL_KEYS, WATERMARKS } from './layouts.js';
import { StateTable } from './state-table.js';

/** The `details` column of a watermark. */
export interface PositionDetails {
  bookmark: string;
  columnIdentities: string[];
  /** Of the pipeline's fields that decide what is stored. */
  definitionHash: string;
  /** The target began in the middle of the feed, so it lacks the source's older rows. */
  partial: boolean;
  /** False spares each pass a look at the special keys. */
  hasSpecialKeys: boolean;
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
  readonly specialKeys: StateTable;
  readonly quarantine: StateTable;
  private readonly watermarks: StateTable;

  constructor(
    private readonly workspace: Workspace,
    readonly database: Database,
    readonly pipeline: string,
    readonly target: string,
    type: 'sql' | 'delta' = 'sql',
  ) {
    const table = type === 'sql' && parseTableName(target);
    const identity = JSON.stringify(
      table ? [pipeline, table.schema.toLowerCase(), table.name.toLowerCase()] : [pipeline, target],
    );
    this.id = idOf(identity);
    this.answers = new StateTable(workspace, database, ANSWERS);
    this.specialKeys = new StateTable(workspace, database, SPECIAL_KEYS);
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
    const details = JSON.parse(row.details) as PositionDetails;
    return {
      ...details,
      version: Number(row.last_commit_version),
      tableId: row.table_id,
      updatedMs: Number(row.updated_ms),
    };
  }

  async savePosition({ version, tableId, ...details }: Position, sourceUrl: string, nowMs: number): Promise<void> {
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

  /** Forgets all but the position, ahead of a rebuild in the same transaction. */
  async clear(): Promise<void> {
    for (const table of [this.answers, this.specialKeys, this.quarantine]) await table.remove({ target_id: this.id });
  }
}

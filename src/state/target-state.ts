import type { Database } from '../database/database.js';
import { namesOf, type Relation } from '../workspace/relation.js';
import { quoteText } from '../workspace/sql.js';
import type { Workspace } from '../workspace/workspace.js';
import { ANSWERS, KEYS_WITH_HIDDEN_ROWS, QUARANTINE } from './layouts.js';
import type { Position } from './position.js';
import { StateTable } from './state-table.js';
import { StoredAnswers } from './stored-answers.js';
import { keyId } from './values-text.js';
import { Watermarks, type Watermark } from './watermarks.js';

/** What the database remembers of one pipeline's writes to one table. */
export class TargetState {
  readonly answers: StateTable;
  readonly keysWithHiddenRows: StateTable;
  readonly quarantine: StateTable;
  readonly storedAnswers: StoredAnswers;
  /** What `savePosition` last wrote. */
  saved: Watermark | undefined;
  private readonly watermarks: Watermarks;

  constructor(
    private readonly workspace: Workspace,
    readonly database: Database,
    readonly pipeline: string,
    readonly target: string,
    readonly id: string,
  ) {
    this.answers = new StateTable(workspace, database, ANSWERS);
    this.storedAnswers = new StoredAnswers(workspace, database, this.answers, id);
    this.keysWithHiddenRows = new StateTable(workspace, database, KEYS_WITH_HIDDEN_ROWS);
    this.quarantine = new StateTable(workspace, database, QUARANTINE);
    this.watermarks = new Watermarks(workspace, database);
  }

  async savePosition(position: Position, sourceUrl: string, updatedMs: number): Promise<void> {
    const { id, pipeline, target } = this;
    this.saved = { id, pipeline, target, sourceUrl, updatedMs, position };
    await this.watermarks.write(this.saved);
  }

  /** Puts the pipeline's name on the quarantined rows that an earlier name left. */
  async relabelQuarantine(): Promise<void> {
    await this.quarantine.update(['target_id'], { target_id: this.id, pipeline: this.pipeline });
  }

  /** Forgets the target altogether. */
  async remove(): Promise<void> {
    await this.clear();
    await this.watermarks.remove(this.id);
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

import type { Database } from '../database/database.js';
import type { Workspace } from '../workspace/workspace.js';
import { MESSAGES } from './layouts.js';
import { StateTable } from './state-table.js';

/** Each row is a branch of one statement. */
const ROWS_PER_WRITE = 100;

export type Topic = 'report' | 'pipeline';

export interface SentMessage {
  /** Of the report or the pipeline. */
  name: string;
  recipientId: string;
  /** The last day of the report's period, or the pipeline's troubles with commas between them. Empty if there is none. */
  sent: string;
  /** Why the last try failed. */
  error: string | null;
}

/** The messages about all reports, or about all pipelines. */
export class SentMessages {
  private readonly table: StateTable;

  constructor(
    private readonly workspace: Workspace,
    private readonly database: Database,
    private readonly topic: Topic,
  ) {
    this.table = new StateTable(workspace, database, MESSAGES);
  }

  async read(): Promise<SentMessage[]> {
    const stored = await this.table.view({});
    return this.workspace.rows<SentMessage>(
      `SELECT subject[${this.topic.length + 2}:] AS name, recipient_id AS "recipientId", sent, error
       FROM ${stored.sql} WHERE starts_with(subject, '${this.topic}:') ORDER BY ALL`,
    );
  }

  /** Call it under the recipient's lock. */
  async write(messages: SentMessage[], nowMs: number): Promise<void> {
    const rows = messages.map(({ name, recipientId, sent, error }) => ({
      subject: `${this.topic}:${name}`,
      recipient_id: recipientId,
      sent,
      error,
      tried_at: new Date(nowMs).toISOString(),
    }));
    for (let at = 0; at < rows.length; at += ROWS_PER_WRITE)
      await this.database.transaction(() => this.table.writeRecords(rows.slice(at, at + ROWS_PER_WRITE)));
  }
}

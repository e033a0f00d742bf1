import { randomUUID } from 'node:crypto';
import type { Database } from '../database/database.js';
import type { Workspace } from '../workspace/workspace.js';
import { KEYS_WITH_HIDDEN_ROWS } from './layouts.js';
import { StateTable } from './state-table.js';

/**
 * A random text that the database stores before a Delta target's first commit. It tells a first pass that was cut short
 * from a database that has never written the table. It lies among the keys, under an id that no target has, so that it needs
 * no table of its own.
 */
export class FirstStepToken {
  private readonly table: StateTable;

  constructor(
    private readonly workspace: Workspace,
    database: Database,
    private readonly id: string,
  ) {
    this.table = new StateTable(workspace, database, KEYS_WITH_HIDDEN_ROWS);
  }

  async find(): Promise<string | undefined> {
    const stored = await this.table.view({ target_id: this.id });
    return (await this.workspace.rows<{ key_id: string }>(`SELECT key_id FROM ${stored.sql}`))[0]?.key_id;
  }

  async create(): Promise<string> {
    const token = randomUUID().replaceAll('-', '');
    await this.table.writeRecords([{ target_id: this.id, key_id: token, crowded: 'false' }]);
    return token;
  }

  remove(): Promise<void> {
    return this.table.remove({ target_id: this.id });
  }
}

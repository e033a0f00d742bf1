import type { Database } from '../database/database.js';
import { quoteText } from '../workspace/sql.js';
import type { Workspace } from '../workspace/workspace.js';
import { DECISION_WRITES } from './layouts.js';
import { StateTable } from './state-table.js';

/** The request that stored some decisions. They share its time, which no other decision of the pipeline has. */
export interface DecisionWrite {
  id: string;
  decidedAt: string;
  decidedBy: string | null;
}

/** Who stored decisions, and under which id. It is a table of its own, so that the decisions keep their layout. */
export class DecisionWrites {
  private readonly table: StateTable;

  constructor(
    private readonly workspace: Workspace,
    database: Database,
  ) {
    this.table = new StateTable(workspace, database, DECISION_WRITES);
  }

  async has(pipeline: string, id: string): Promise<boolean> {
    return (await this.table.count({ pipeline, write_id: id })) > 0;
  }

  add(pipeline: string, { id, decidedAt, decidedBy }: DecisionWrite): Promise<void> {
    return this.table.writeRecords([{ pipeline, write_id: id, decided_at: decidedAt, decided_by: decidedBy }]);
  }

  /** Who made the decisions of each time, in milliseconds. */
  async makers(pipeline: string): Promise<Map<number, string>> {
    const rows = await this.workspace.rows<{ ms: number; maker: string }>(
      `SELECT epoch_ms(decided_at)::DOUBLE AS ms, decided_by AS maker
       FROM ${(await this.table.view({ pipeline })).sql} WHERE decided_by IS NOT NULL`,
    );
    return new Map(rows.map(({ ms, maker }) => [ms, maker]));
  }

  async copy(from: string, to: string): Promise<void> {
    const rows = await this.table.read({ pipeline: from });
    if ((await this.workspace.count(rows)) > 0)
      await this.table.write(`SELECT * REPLACE (${quoteText(to)} AS pipeline) FROM ${rows.sql}`);
  }

  remove(pipeline: string): Promise<void> {
    return this.table.remove({ pipeline });
  }
}

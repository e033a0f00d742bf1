import type { Database } from '../database/database.js';
import type { Workspace } from '../workspace/workspace.js';
import { RUNS } from './layouts.js';
import { StateTable } from './state-table.js';

/** Each pass overwrites the oldest of this many rows, so the table stops growing. */
const RUNS_KEPT = 1000;

/** Holds the latest pass. Idle passes go only here, so that they do not push out the ones that matter. */
const LATEST_SLOT = -1;

export class RunHistory<Run extends { status: string; startedAt: string }> {
  private readonly table: StateTable;

  constructor(
    private readonly workspace: Workspace,
    private readonly database: Database,
    private readonly pipeline: string,
  ) {
    this.table = new StateTable(workspace, database, RUNS);
  }

  /** Call it under the pipeline's lock. */
  async record(run: Run): Promise<void> {
    const isKept = run.status !== 'idle';
    const runNumber = Number((await this.latestRow())?.run_number ?? 0) + (isKept ? 1 : 0);
    const row = {
      pipeline: this.pipeline,
      run_number: runNumber,
      started_at: run.startedAt,
      status: run.status,
      report: JSON.stringify(run),
    };
    const slots = isKept ? [LATEST_SLOT, runNumber % RUNS_KEPT] : [LATEST_SLOT];
    await this.database.transaction(() => this.table.writeRecords(slots.map((slot) => ({ ...row, slot }))));
  }

  async latest(): Promise<Run | null> {
    const row = await this.latestRow();
    return row ? (JSON.parse(row.report) as Run) : null;
  }

  /** Applied and failed passes, newest first. */
  async recent(limit: number): Promise<Run[]> {
    const stored = await this.table.view({ pipeline: this.pipeline });
    const rows = await this.workspace.rows<{ report: string }>(
      `SELECT report FROM ${stored.sql} WHERE slot <> ${LATEST_SLOT} ORDER BY run_number DESC LIMIT ${limit}`,
    );
    return rows.map((row) => JSON.parse(row.report) as Run);
  }

  private async latestRow(): Promise<{ run_number: string; report: string } | undefined> {
    const stored = await this.table.view({ pipeline: this.pipeline, slot: LATEST_SLOT });
    return (await this.workspace.rows<{ run_number: string; report: string }>(`FROM ${stored.sql}`))[0];
  }
}

import type { Database } from '../database/database.js';
import type { Workspace } from '../workspace/workspace.js';
import { RUNS } from './layouts.js';
import { StateTable } from './state-table.js';

/** Each pass overwrites the oldest of this many rows, so the table stops growing. */
const RUNS_KEPT = 1000;

/** Holds the latest pass. Idle passes go only here, so that they do not push out the ones that matter. */
const LATEST_SLOT = -1;

/** Who has written a Delta target, as far as its log has been read. */
export interface TableWriters {
  nextVersion: number;
  isMadeByUs: boolean;
  /** When another writer's files were last found in it. */
  othersSeenMs?: number;
}

/** What a pipeline remembers of its daily clearing. It travels with the latest pass, and so costs no statement. */
export interface UpkeepNote {
  doneMs: number;
  /** By the table's id. */
  tables?: Record<string, TableWriters>;
}

export class RunHistory<Run extends { status: string; startedAt: string }> {
  private readonly table: StateTable;

  constructor(
    private readonly workspace: Workspace,
    private readonly database: Database,
    private readonly pipeline: string,
  ) {
    this.table = new StateTable(workspace, database, RUNS);
  }

  /** Call it under the pipeline's lock. Returns the note of the last clearing. A first pass has nothing to clear. */
  async record(run: Run): Promise<UpkeepNote | undefined> {
    const isKept = run.status !== 'idle';
    const latest = await this.latestRow();
    const runNumber = (latest?.runNumber ?? 0) + (isKept ? 1 : 0);
    const upkeep = latest ? latest.upkeep : { doneMs: Date.parse(run.startedAt) };
    await this.write(run, runNumber, upkeep, isKept ? [LATEST_SLOT, runNumber % RUNS_KEPT] : [LATEST_SLOT]);
    return upkeep;
  }

  /** Call it under the pipeline's lock, after `record`. */
  async saveUpkeep(upkeep: UpkeepNote): Promise<void> {
    const latest = await this.latestRow();
    if (latest) await this.write(latest.run, latest.runNumber, upkeep, [LATEST_SLOT]);
  }

  async latest(): Promise<Run | null> {
    return (await this.latestRow())?.run ?? null;
  }

  /** Applied and failed passes, newest first. */
  async recent(limit: number): Promise<Run[]> {
    const stored = await this.table.view({ pipeline: this.pipeline });
    const rows = await this.workspace.rows<{ report: string }>(
      `SELECT report FROM ${stored.sql} WHERE slot <> ${LATEST_SLOT} ORDER BY run_number DESC LIMIT ${limit}`,
    );
    return rows.map((row) => JSON.parse(row.report) as Run);
  }

  private write(run: Run, runNumber: number, upkeep: UpkeepNote | undefined, slots: number[]): Promise<void> {
    const rows = slots.map((slot) => ({
      pipeline: this.pipeline,
      slot,
      run_number: runNumber,
      started_at: run.startedAt,
      status: run.status,
      report: JSON.stringify(slot === LATEST_SLOT ? { ...run, upkeep } : run),
    }));
    return this.database.transaction(() => this.table.writeRecords(rows));
  }

  private async latestRow(): Promise<{ runNumber: number; run: Run; upkeep?: UpkeepNote } | undefined> {
    const stored = await this.table.view({ pipeline: this.pipeline, slot: LATEST_SLOT });
    const [row] = await this.workspace.rows<{ run_number: string; report: string }>(`FROM ${stored.sql}`);
    if (!row) return undefined;
    const { upkeep, ...run } = JSON.parse(row.report) as { upkeep?: UpkeepNote };
    return { runNumber: Number(row.run_number), run: run as Run, upkeep };
  }
}

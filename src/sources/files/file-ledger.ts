import { idOf } from '../../digest.js';
import { StateTable, type StateTableLayout } from '../../state/state-table.js';
import type { SourceContext } from '../source.js';

/** A row of `contextualizer_deliveries`. All but `tag`, `error` and `rules_hash` describe the last content that was stored. */
export type Delivery = {
  path: string;
  tag: string;
  content_hash: string | null;
  row_count: string | number | null;
  source_version: string | number | null;
  error: string | null;
  rules_hash: string | null;
  pipeline: string;
  seen_at: string;
};

/** A state table with a row for each path. */
export class FileLedger<Row extends { path: string; [column: string]: string | number | null }> {
  private readonly table: StateTable;

  constructor(
    private readonly context: SourceContext,
    layout: StateTableLayout,
    private readonly journalId: string,
  ) {
    this.table = new StateTable(context.workspace, context.database, layout);
  }

  async read(): Promise<Map<string, Row>> {
    const stored = await this.table.read({ journal_id: this.journalId });
    return new Map(
      (await this.context.workspace.rows<Row>(`FROM ${stored.sql} ORDER BY path`)).map((row) => [row.path, row]),
    );
  }

  write(row: Row): Promise<void> {
    const id = idOf(row.path);
    return this.table.writeRecords([{ ...row, journal_id: this.journalId, file_id: id }]);
  }
}

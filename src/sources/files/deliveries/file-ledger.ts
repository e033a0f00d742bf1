import { idOf } from '../../../digest.js';
import { StateTable, type StateTableLayout } from '../../../state/state-table.js';
import { encodeAll } from '../../../workspace/encode.js';
import { emptyRelation, namesOf } from '../../../workspace/relation.js';
import { storeTextRows } from '../../../workspace/text-rows.js';
import type { SourceContext } from '../../source.js';

/** A row of `contextualizer_deliveries`. All but `tag`, `error`, `rules_hash` and `seen_at` describe the last content that was stored. */
export type Delivery = {
  path: string;
  tag: string;
  content_hash: string | null;
  row_count: string | number | null;
  source_version: string | number | null;
  error: string | null;
  rules_hash: string | null;
  pipeline: string;
  /** When the latest content first came to be read, which is its place among the deliveries. */
  seen_at: string;
};

/** A state table with a row for each path. */
export class FileLedger<Row extends { path: string; [column: string]: string | number | null }> {
  private readonly table: StateTable;

  constructor(
    private readonly context: SourceContext,
    private readonly layout: StateTableLayout,
    private readonly journalId: string,
  ) {
    this.table = new StateTable(context.workspace, context.database, layout);
  }

  async read(): Promise<Map<string, Row>> {
    const stored = await this.table.read({ journal_id: this.journalId });
    const rows = (await encodeAll(this.context.workspace, stored)) as Row[];
    return new Map(rows.map((row) => [row.path, row]));
  }

  async remove(paths: string[]): Promise<void> {
    if (paths.length === 0) return;
    const ids = paths.map((path) => [this.journalId, idOf(path)]);
    const keys = await storeTextRows(this.context.workspace, ['journal_id', 'file_id'], ids);
    await this.table.write(`FROM ${emptyRelation(this.layout.columns).sql}`, `FROM ${keys.sql}`);
  }

  async write(...rows: Row[]): Promise<void> {
    const names = namesOf(this.layout.columns);
    const lists = rows.map((row) => {
      const whole: Record<string, string | number | null> = {
        ...row,
        journal_id: this.journalId,
        file_id: idOf(row.path),
      };
      return names.map((name) => whole[name]?.toString() ?? null);
    });
    if (rows.length > 0)
      await this.table.write(`FROM ${(await storeTextRows(this.context.workspace, names, lists)).sql}`);
  }
}

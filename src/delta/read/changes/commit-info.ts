/** What a commit's writer says that it did. Any of it may be missing. */
import type { Commit } from '../../log/log.js';

/** These change some rows and leave the others, so the files that they write also hold copies of unchanged rows. */
const CHANGES_SOME_ROWS = ['DELETE', 'UPDATE', 'MERGE', 'RESTORE', 'REMOVE COLUMN MAPPING'];
const INSERTS_NO_ROWS = ['DELETE', 'UPDATE', 'REMOVE COLUMN MAPPING'];
const REPLACES_ALL_ROWS = /^((CREATE OR )?REPLACE TABLE|STREAMING UPDATE|CLONE)/;

export class CommitInfo {
  private readonly operation: string;
  private readonly parameters: Record<string, unknown>;
  private readonly metrics: Record<string, unknown>;

  constructor({ actions }: Commit) {
    const info = actions.find((action) => action.commitInfo)?.commitInfo;
    this.operation = String(info?.operation ?? '');
    this.parameters = { ...(info?.operationParameters as object) };
    this.metrics = { ...(info?.operationMetrics as object) };
  }

  /** Spark may rewrite files in a MERGE that changes no row. */
  get isEmptyMerge(): boolean {
    const counts = ['Inserted', 'Updated', 'Deleted'].map((kind) => this.metrics[`numTargetRows${kind}`]);
    return this.operation === 'MERGE' && counts.every((count) => count === '0');
  }

  /**
   * Whether a row that is both in the removed and in the added files was only copied. An overwrite copies nothing: it
   * deletes every row and inserts its own, as the change feed would say too.
   */
  copiesRows(hasChangeFeed: boolean): boolean {
    if (CHANGES_SOME_ROWS.includes(this.operation)) return true;
    if (hasChangeFeed || REPLACES_ALL_ROWS.test(this.operation)) return false;
    return !this.isOverwrite || (Boolean(this.parameters.predicate) && this.count('numCopiedRows') !== 0);
  }

  /** How many of the rows that are new in the commit were inserted, not updated. Undefined if it does not say. */
  get insertedRows(): number | 'all' | undefined {
    if (INSERTS_NO_ROWS.includes(this.operation)) return 0;
    if (this.isOverwrite) return 'all';
    if (this.operation !== 'MERGE') return undefined;
    const inserted = this.count('numTargetRowsInserted');
    return inserted !== 0 && this.count('numTargetRowsUpdated') === 0 ? 'all' : inserted;
  }

  private get isOverwrite(): boolean {
    return this.parameters.mode === 'Overwrite';
  }

  /** Spark writes `numCopiedRows` as text, and delta-rs `num_copied_rows` as a number. */
  private count(name: string): number | undefined {
    const value = this.metrics[name] ?? this.metrics[name.replace(/[A-Z]/g, (capital) => `_${capital.toLowerCase()}`)];
    return /^\d+$/.test(String(value)) ? Number(value) : undefined;
  }
}
